"""What the ASE calculators share: a model with its overrides, and the checks on a structure."""

import os
import threading
import warnings
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, PropertyNotImplementedError, all_changes
from ase.data import atomic_numbers

from ..kernel import COLLAPSE_WARNING, COLLAPSED_MOMENT
from ..model import Floats, Model, load_model
from ._spins import MagnetismWarning, Spins, relaxed_axes, starting_spins


class ModelCalculator(Calculator):
    ignored_changes: ClassVar[set[str]] = {"initial_charges"}  # type: ignore[misc]
    _own_keywords: ClassVar[tuple[str, ...]] = ()  # those that are no global .bx keys
    _has_collapsed = False  # at the last evaluation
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
            self.parameters.update(given)
            self.reset()
        return changed

    def _check_own(self, parameters: dict[str, Any]) -> None:
        raise NotImplementedError

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """The parameters as plain values, which trajectory files and databases store."""
        plain = {key: value for key, value in self.parameters.items() if value is not None}
        potential = plain["potential"]
        plain["potential"] = potential.name if isinstance(potential, Model) else str(potential)
        return plain

    def get_magnetic_torques(self, atoms: Atoms | None = None) -> Floats:
        """The torque -e x dU/de on each atom's spin axis e. Collinear spin has none.

        Args:
            atoms: The structure; by default the one that was computed last.

        Returns:
            An array of shape (atoms, 3), in eV.
        """
        self.get_property("free_energy", atoms)
        if self._axes_and_torques is None:
            return np.zeros((len(self.results["charges"]), 3))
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
        return starting_spins(atoms, self._model.settings.magconfig)

    def _watch_for_collapse(self, atoms: Atoms, started: Floats, found: Floats) -> None:
        """For a result with spin. Warns once each time that all moments go."""
        magnetic = [atomic_numbers[e.symbol] for e in self._model.elements if e.stoner]
        watched = found[np.isin(atoms.numbers, magnetic) & (started != 0)]
        had_collapsed = self._has_collapsed
        self._has_collapsed = bool(len(watched) and np.abs(watched).max() < COLLAPSED_MOMENT)
        if self._has_collapsed and not had_collapsed:
            warnings.warn(COLLAPSE_WARNING, MagnetismWarning, stacklevel=2)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_idle": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _idle=threading.Lock())

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(all_changes),
    ) -> None:
        if not self._idle.acquire(blocking=False):
            raise RuntimeError("this calculator is in use; give each thread its own")
        try:
            self.results = {}
            if atoms is not None:
                self.atoms = atoms.copy()
            if self.atoms is None:
                raise ValueError("the calculator has no atoms; pass them, or set atoms.calc")
            if {"stress", "stresses"} & set(properties) and not volume_of(self.atoms):
                raise PropertyNotImplementedError("stress needs a cell with a volume")
            self._calculate(self.atoms, properties)
        finally:
            self._idle.release()

    def _calculate(self, atoms: Atoms, properties: Sequence[str]) -> None:
        raise NotImplementedError


def volume_of(atoms: Atoms) -> float:
    return float(abs(np.linalg.det(atoms.cell.array)))
