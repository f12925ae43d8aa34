"""What the ASE calculators share: a model with its overrides, and the checks on a structure."""

import os
import threading
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, PropertyNotImplementedError, all_changes

from ..model import Floats, Model, load_model


class ModelCalculator(Calculator):
    ignored_changes: ClassVar[set[str]] = {"initial_charges"}  # type: ignore[misc]
    _own_keywords: ClassVar[tuple[str, ...]] = ()  # those that are no global .bx keys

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
        """Change keywords of the constructor. A refused change leaves the calculator as it was."""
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


def collinear_moments(atoms: Atoms) -> Floats:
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
