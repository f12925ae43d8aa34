"""The ASE face of the kernel."""

import os
import threading
import warnings
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from ase import Atoms
from ase.calculators.calculator import (
    CalculationFailed,
    Calculator,
    PropertyNotImplementedError,
    SCFError,
    all_changes,
)
from ase.data import atomic_numbers, chemical_symbols

from ._neighbours import PairList
from .kernel._engine import MEMORY_WIDTH
from .kernel._failures import Status, describe
from .kernel._hardware import thread_count
from .kernel._kernel import PROPERTIES, TERMS, Kernel, count_spins, parse_mode
from .model import Model, load_model
from .model._values import Floats

_VOIGT = [0, 1, 2, 5, 4, 3]  # from the kernel's xx yy zz xy xz yz
_ERRORS = {Status.NOT_CONVERGED: SCFError, Status.NO_MEMORY: MemoryError}


class BOP(Calculator):
    """The analytic bond-order potential.

    `potential` is a shipped name, the path of a `.bx` file, or a `Model`. `model` chooses among
    the models of a file. `mode` is "exact", or "fast" for molecular dynamics. Any other keyword
    overrides the global `.bx` key of that name, such as `scftol` or `moments`.
    """

    implemented_properties = [  # noqa: RUF012
        "energy",
        "free_energy",
        "energies",
        "forces",
        "stress",
        "stresses",
        "charges",
        "magmom",
        "magmoms",
    ]
    ignored_changes: ClassVar[set[str]] = {"initial_charges"}  # type: ignore[misc]

    def __init__(
        self,
        potential: str | os.PathLike[str] | Model,
        *,
        model: str | None = None,
        mode: str = "exact",
        atoms: Atoms | None = None,
        **settings: Any,
    ) -> None:
        super().__init__()
        self._idle = threading.Lock()
        self.set(potential=potential, model=model, mode=mode, **settings)
        if atoms is not None:
            atoms.calc = self

    @property
    def model(self) -> Model:
        """The model in use, with the overrides applied."""
        return self._model

    def set(self, **parameters: Any) -> dict[str, Any]:
        """Change keywords of the constructor. A refused change leaves the calculator as it was."""
        given = {key.lower(): value for key, value in parameters.items()}
        if not given:
            return {}
        if "potential" in given:
            given.setdefault("model", None)
        merged = {**self.parameters, **given}
        reread = "model" in given
        base = load_model(merged["potential"], merged["model"]) if reread else self._base
        overrides = {k: v for k, v in merged.items() if k not in ("potential", "model", "mode")}
        model, mode = base.with_settings(**overrides), parse_mode(merged["mode"])

        changed = {k: v for k, v in given.items() if self.parameters.get(k, ...) != v}
        if changed or base != self._base:
            self._base: Model = base
            self._model, self._mode = model, mode
            self.parameters.update(given)
            self.reset()
        return changed

    def reset(self) -> None:
        """Drop the results, and the levels that the next evaluation would start from."""
        super().reset()
        self._kernel: Kernel | None = None
        self._numbers = np.zeros(0, dtype=int)
        self._start_moments = np.zeros(0)
        self._memory = np.zeros((0, MEMORY_WIDTH))
        self._last_positions: Floats | None = None
        self._last_step: Floats | None = None

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """The parameters as plain values, which trajectory files and databases store."""
        plain = {key: value for key, value in self.parameters.items() if value is not None}
        potential = plain["potential"]
        plain["potential"] = potential.name if isinstance(potential, Model) else str(potential)
        return plain

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_idle": None, "_kernel": None, "_memory": self._memory.copy()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _idle=threading.Lock())

    def get_energy_terms(self, atoms: Atoms | None = None) -> dict[str, float]:
        """The energy by term in eV: bond, promotion, ionic, magnetic, pair, embedding and
        environment."""
        self.get_property("energy", atoms)
        return dict(self._details["terms"])

    def get_fermi_level(self, atoms: Atoms | None = None) -> float:
        """In eV, on the scale where the levels' mean shift from the free atoms' is zero."""
        self.get_property("energy", atoms)
        return float(self._details["fermi_level"])

    def get_levels(self, atoms: Atoms | None = None) -> Floats:
        """Each atom's on-site level in eV, averaged over its orbitals and spins."""
        self.get_property("energy", atoms)
        return np.array(self._details["level"])

    def get_convergence(self, atoms: Atoms | None = None) -> dict[str, float]:
        """The `residual`, max |dU/dE_i| in electrons, and the `sweeps` that the result took."""
        self.get_property("energy", atoms)
        return {key: self._details[key] for key in ("residual", "sweeps")}

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(all_changes),
    ) -> None:
        if not self._idle.acquire(blocking=False):
            raise RuntimeError("this calculator is in use; give each thread its own")
        try:
            self._calculate(atoms, properties)
        finally:
            self._idle.release()

    def _calculate(self, atoms: Atoms | None, properties: Sequence[str]) -> None:
        self.results = {}
        if atoms is not None:
            self.atoms = atoms.copy()
        if self.atoms is None:
            raise ValueError("the calculator has no atoms; pass them, or set atoms.calc")
        if {"stress", "stresses"} & set(properties) and not _volume(self.atoms):
            raise PropertyNotImplementedError("stress needs a cell with a volume")
        self._store(self._evaluate(self.atoms), _volume(self.atoms))

    def _evaluate(self, atoms: Atoms) -> dict[str, Any]:
        if not (finite := np.isfinite(atoms.positions).all(axis=1)).all():
            raise ValueError(describe(Status.BAD_POSITION, [int(finite.argmin())], 0, 0))
        kernel = self._prepare(atoms)
        positions, cell = self._pair_list.update(atoms)
        status, result = kernel.engine.evaluate(
            np.ascontiguousarray(positions),
            self._elements,
            cell,
            self._pair_list.pairs,
            self._start_moments,
            self._memory,
            self._is_time_step(atoms),
            thread_count(),
        )
        if status != Status.OK:
            culprits = [atom for atom in result["culprits"] if atom >= 0]
            message = describe(status, culprits, result["measured"], result["limit"])
            raise _ERRORS.get(Status(status), CalculationFailed)(message)
        return result

    def _prepare(self, atoms: Atoms) -> Kernel:
        """The kernel for these elements, with the memory of levels fit for these atoms."""
        moments = _collinear_moments(atoms)
        if not (
            np.array_equal(atoms.numbers, self._numbers)
            and np.array_equal(moments, self._start_moments)
        ):
            self._memory = np.zeros((len(atoms), MEMORY_WIDTH))
            self._last_positions = None
        elif self._kernel is not None:
            return self._kernel

        model = self._model.subset(chemical_symbols[z] for z in np.unique(atoms.numbers))
        spins, warning = count_spins(model, bool(moments.any()))
        if warning:
            warnings.warn(warning, stacklevel=2)
        kernel = self._kernel
        if kernel is None or (kernel.compiled.model, kernel.compiled.spins) != (model, spins):
            self._kernel = kernel = Kernel(model, spins=spins, mode=self._mode)
            self._pair_list = PairList(kernel.compiled.cutoff)
        element_of = np.zeros(len(chemical_symbols), dtype=np.int32)
        element_of[[atomic_numbers[symbol] for symbol in model.symbols]] = range(len(model.symbols))
        self._elements = element_of[atoms.numbers]
        self._numbers, self._start_moments = atoms.numbers.copy(), moments
        return kernel

    def _is_time_step(self, atoms: Atoms) -> bool:
        """Whether the atoms have moved along their velocities, by much the same step as before.

        ASE does not tell a calculator what drives it, and only dynamics passes this test.
        """
        last_positions, last_step = self._last_positions, self._last_step
        self._last_positions, self._last_step = atoms.positions, None
        if last_positions is None or not atoms.has("momenta"):
            return False
        step, velocities = atoms.positions - last_positions, atoms.get_velocities()
        length = _norm(step)
        if not np.sum(step * velocities) > 0.9 * length * _norm(velocities):
            return False
        self._last_step = step
        return last_step is None or _norm(step - last_step) < 0.5 * length

    def _store(self, result: dict[str, Any], volume: float) -> None:
        per_atom = dict(zip(PROPERTIES, result["properties"].T.copy(), strict=True))
        energy = sum(result["terms"])
        self.results = {
            "energy": energy,
            "free_energy": energy,
            "energies": result["energies"],
            "forces": result["forces"],
            "charges": per_atom["charge"],
            "magmoms": per_atom["moment"],
            "magmom": float(per_atom["moment"].sum()),
        }
        if volume:
            self.results["stresses"] = -result["virials"][:, _VOIGT] / volume
            self.results["stress"] = self.results["stresses"].sum(axis=0)
        # Kept apart from `results`, whose keys ASE's writers take for standard properties.
        self._details: dict[str, Any] = {
            "terms": dict(zip(TERMS, result["terms"], strict=True)),
            "level": per_atom["level"],
            "residuals": per_atom["residual"],
            **{key: result[key] for key in ("fermi_level", "residual", "sweeps")},
        }


def _norm(array: Floats) -> float:
    # np.linalg.norm would wake the BLAS threads, which then spin beside the kernel's.
    return float(np.sqrt(np.sum(array * array)))


def _volume(atoms: Atoms) -> float:
    return float(abs(np.linalg.det(atoms.cell.array)))


def _collinear_moments(atoms: Atoms) -> Floats:
    moments: Floats = atoms.get_initial_magnetic_moments().astype(float)
    if not np.isfinite(moments).all():
        raise ValueError("the initial magnetic moments are not finite")
    if moments.ndim == 2:
        if moments[:, :2].any():
            raise ValueError(
                "non-collinear magnetic moments are not supported; give one number each"
            )
        moments = moments[:, 2].copy()
    return moments
