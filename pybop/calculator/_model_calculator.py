"""What the ASE calculators share: a model with its overrides, and the checks on a structure."""

import os
import threading
import warnings
from collections.abc import Sequence
from copy import copy
from functools import cache
from importlib import metadata
from pickle import UnpicklingError
from typing import Any, ClassVar

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, PropertyNotImplementedError, all_changes
from ase.data import chemical_symbols
from ase.units import GPa

from ..kernel import CANTING_WARNING, describe_extrapolation
from ..model import Floats, Model, describe_departure, describe_missing, load_model
from ._assessment import Assessment, ExtrapolationWarning, listener_in_force, watching
from ._spins import MagnetismWarning, Spins, relaxed_axes, starting_spins

# From ASE's names of results to the kernel's, for those that a local model holds fixed.
_ELECTRONIC = {"charges": "charge", "levels": "level", "magmom": "magmom", "magmoms": "magmom"}


class ModelCalculator(Calculator):
    ignored_changes: ClassVar[set[str]] = {"initial_charges"}  # type: ignore[misc]
    _own_keywords: ClassVar[tuple[str, ...]] = ()  # those that are no global .bx keys
    # What a copy takes over beside the public attributes. It builds or computes all else anew.
    _copied: ClassVar[tuple[str, ...]] = ("_directory", "_assessment", "_told", "_axes_and_torques")
    _assessment: Assessment | None = None  # of the last evaluation
    _magnetic_warnings: Sequence[str] = ()  # which are true of it
    _told: frozenset[str] = frozenset()  # the warnings that are not to be given again
    # Of the last evaluation: the axes and the torques on them, if spin was non-collinear.
    _axes_and_torques: tuple[Floats, Floats] | None = None

    def __init__(
        self, potential: str | os.PathLike[str] | Model, atoms: Atoms | None, **keywords: Any
    ) -> None:
        super().__init__()
        self._idle = threading.Lock()
        self.set(potential=potential, **keywords)
        if atoms is not None:
            atoms.calc, self.atoms = self, atoms.copy()

    @property
    def model(self) -> Model:
        """The model in use, with the overrides applied."""
        return self._model

    def set(self, **parameters: Any) -> dict[str, Any]:
        """Change keywords of the constructor. A refused change leaves the calculator as it was.

        Args:
            **parameters: The keywords and their new values.

        Returns:
            Those that have changed.
        """
        given = {key.lower(): value for key, value in parameters.items()}
        if not given:
            return {}
        if "potential" in given:
            given.setdefault("model", None)
        merged = {**self.parameters, **given}
        reread = "model" in given
        base = load_model(merged["potential"], merged["model"]) if reread else self._base
        own = "potential", "model", *self._own_keywords
        model = base.with_settings(**{k: v for k, v in merged.items() if k not in own})
        self._check_own(merged)

        changed = {k: v for k, v in given.items() if np.any(self.parameters.get(k, ...) != v)}
        if changed or base != self._base:
            self._base: Model = base
            self._model: Model = model
            self.implemented_properties = [
                name for name in type(self).implemented_properties if not self._lack_of(name)
            ]
            self.parameters.update(given)
            self.reset()
        return changed

    def reset(self) -> None:
        super().reset()
        self._assessment, self._told = None, frozenset()

    def _lack_of(self, name: str) -> str:
        return describe_missing(self._model, _ELECTRONIC.get(name, ""))

    def _require(self, *names: str) -> None:
        for name in names:
            require(self._model, _ELECTRONIC.get(name, ""))

    def get_property(
        self, name: str, atoms: Atoms | None = None, allow_calculation: bool = True
    ) -> Any:
        self._require(name)
        before = self._assessment
        found = super().get_property(name, atoms, allow_calculation)
        if found is not None and self._assessment is before:  # `calculate` reports a new one
            self._report()
        return found

    def _check_own(self, parameters: dict[str, Any]) -> None:
        raise NotImplementedError

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """The parameters as plain values, which trajectory files and databases store."""
        plain = {key: value for key, value in self.parameters.items() if value is not None}
        potential = plain["potential"]
        by_name = isinstance(potential, Model) or self._base._plain_name
        plain["potential"] = self._base.name if by_name else str(potential)
        return plain

    def get_magnetic_torques(self, atoms: Atoms | None = None) -> Floats:
        """The torque -e x dU/de on each atom's spin axis e. Collinear spin has none.

        Args:
            atoms: The structure; by default the one that was computed last.

        Returns:
            An array of shape (atoms, 3), in eV.
        """
        self._require("magmoms")
        self.get_property("free_energy", atoms)
        if self._axes_and_torques is None:
            return np.zeros((len(self.results["forces"]), 3))
        return self._axes_and_torques[1].copy()

    def relax_magnetic_axes(self, atoms: Atoms, tolerance: float = 1e-3, steps: int = 500) -> None:
        """Turn the starting moments until the torques on them vanish.

        They keep their lengths, and the atoms stay where they are. An atom without a starting
        moment is not turned by itself: it takes its axis from its neighbours.

        Args:
            atoms: The structure, whose initial magnetic moments are changed in place.
            tolerance: The largest torque that may be left, in eV.
            steps: The most steps to take.
        """
        if not tolerance > 0:
            raise ValueError(f"tolerance: {tolerance} is not positive")
        self._require("magmoms")
        moments, axes = self._spins_of(atoms)
        if axes is None:
            return
        started, trial = moments > 0, atoms.copy()

        def vectors(turned: Floats) -> Floats:
            every = np.zeros_like(axes)
            every[started] = moments[started, None] * turned
            return every

        def energy_and_torques(turned: Floats) -> tuple[float, Floats]:
            trial.arrays["initial_magmoms"] = vectors(turned)
            energy = self.get_property("free_energy", trial)
            return energy, self.get_magnetic_torques(trial)[started]

        if started.any():
            relaxed = relaxed_axes(axes[started], energy_and_torques, tolerance, steps)
            atoms.arrays["initial_magmoms"] = vectors(relaxed)

    def _spins_of(self, atoms: Atoms) -> Spins:
        return starting_spins(atoms, self._model)

    def _grades(self) -> Floats | None:
        return None

    def _assess(self, atoms: Atoms) -> Assessment:
        stress = self.results.get("stress") if atoms.pbc.all() else None
        pressure = None if stress is None else float(-stress[:3].mean() / GPa)
        if pressure is not None and pressure < 0:
            # At zero pressure, the forces of a hot solid balance its atoms' motion. That motion may
            # offset a tension, but adds no compression, which a recoil would feign.
            kinetic = 2 / 3 * atoms.get_kinetic_energy() / volume_of(atoms) / GPa
            pressure = min(0.0, pressure + float(kinetic))
        return Assessment(self._grades(), pressure, tuple(self._magnetic_warnings))

    def _report(self) -> None:
        """To the listener, or else in warnings. Each kind is given once, but a magnetic state that
        has gone and come back is told of again."""
        if self._assessment is None or self.atoms is None:
            return
        if listener := listener_in_force.get():
            listener(self._assessment)
            return
        magnetic = self._assessment.warnings
        lasting = "grade", "composition", "compression", "tension", CANTING_WARNING
        self._told = self._told.intersection((*lasting, *magnetic))
        doubts = self._extrapolations(self._assessment, self.atoms)
        for kind, text in [*zip(magnetic, magnetic, strict=True), *doubts.items()]:
            if text and kind not in self._told:
                self._told |= {kind}
                category = ExtrapolationWarning if kind in doubts else MagnetismWarning
                warnings.warn(text, category, stacklevel=3)

    def _extrapolations(self, assessment: Assessment, atoms: Atoms) -> dict[str, str]:
        """By their kinds; a text is empty if there is nothing to say."""
        model, grades, pressure = self._model, assessment.grades, assessment.pressure
        counts = np.bincount(atoms.numbers)
        by_symbol = {chemical_symbols[z]: int(counts[z]) for z in np.flatnonzero(counts)}
        side = "tension" if pressure and pressure < 0 else "compression"
        found = {
            "composition": describe_departure(model, counts=by_symbol),
            side: describe_departure(model, pressure=pressure, made_of=by_symbol),
        }
        found = {kind: text and f"the structure is {text}" for kind, text in found.items()}
        if grades is not None and grades.max(initial=0) > 1:
            way = "get_extrapolation_grades()"
            found["grade"] = describe_extrapolation(int(grades.argmax()), grades.max(), way)
        return found

    def __getstate__(self) -> dict[str, Any]:
        """The constructor's arguments as they now stand, and the last evaluation.

        The potential goes as it was read: its file may have changed since, or be out of another
        process's reach.
        """
        return {
            "version": _version(),
            "arguments": {**self.parameters, "potential": self._base, "model": None},
            "attributes": {
                name: copy(value)
                for name, value in vars(self).items()
                if name in self._copied or not name.startswith("_")
            },
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("version") != _version():
            raise UnpicklingError(
                "this calculator was pickled by another version of pybop; make a new one from its "
                "potential"
            )
        ModelCalculator.__init__(self, atoms=None, **state["arguments"])
        vars(self).update(state["attributes"])

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(all_changes),
    ) -> None:
        self._require(*properties)
        if not self._idle.acquire(blocking=False):
            raise RuntimeError("this calculator is in use; give each thread its own")
        try:
            self.results, self._assessment = {}, None
            if atoms is not None:
                self.atoms = atoms.copy()
            if self.atoms is None:
                raise ValueError("the calculator has no atoms; pass them, or set atoms.calc")
            if {"stress", "stresses"} & set(properties) and not volume_of(self.atoms):
                raise PropertyNotImplementedError("stress needs a cell with a volume")
            with watching(lambda assessment: None):  # of a calculator that this one uses
                self._calculate(self.atoms, properties)
            self.results = {k: v for k, v in self.results.items() if not self._lack_of(k)}
            self._assessment = self._assess(self.atoms)
        finally:
            self._idle.release()
        self._report()

    def _calculate(self, atoms: Atoms, properties: Sequence[str]) -> None:
        """Sets `results` and `_magnetic_warnings`."""
        raise NotImplementedError


@cache
def _version() -> str:
    return metadata.version("pair-bop")


def require(model: Model, result: str) -> None:
    """Refuse a "charge", "level" or "magmom" that would be a fixed value in place of a result."""
    if lack := describe_missing(model, result):
        raise PropertyNotImplementedError(lack)


def volume_of(atoms: Atoms) -> float:
    return float(abs(np.linalg.det(atoms.cell.array)))
