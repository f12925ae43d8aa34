"""Saddle points, by the climbing nudged elastic band."""

from collections.abc import Callable
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from ase.calculators.singlepoint import SinglePointCalculator
from ase.mep import NEB
from ase.optimize import FIRE

from ..._output import Evidence, collecting, note, progress
from ...model import Floats
from .relaxation import MAX_STEPS, NoResult, largest_force, optimiser

_QUICK_STEPS = 80  # of a band, before its slower method takes over
_SPRING = 5.0  # eV/A^2, as stiff as the crystal's soft modes
_DIVERGED = 20  # times the least force so far


class _Remembering(SinglePointCalculator):
    """Lets the images of a band share one calculator, and each be evaluated once a step. It keeps
    the evidence of its last place alone."""

    implemented_properties = ["energy", "free_energy", "forces"]  # noqa: RUF012

    def __init__(self, atoms: Atoms, shared: BaseCalculator) -> None:
        super().__init__(atoms)
        self._shared, self.evidence = shared, Evidence()

    def get_property(self, name: str, atoms: Any = None, allow_calculation: bool = True) -> Any:
        if not self.results or self.check_state(atoms):
            with collecting() as ledger:
                forces = self._shared.get_forces(atoms)
                energy = self._shared.get_potential_energy(atoms)
            self.atoms, self.evidence = atoms.copy(), ledger.total
            self.results = {"energy": energy, "free_energy": energy, "forces": forces}
        return super().get_property(name, atoms, allow_calculation)


def straight_band(first: Atoms, last: Atoms, images: int) -> list[Atoms]:
    band = [first.copy() for _ in range(images)]
    for image, share in zip(band, np.linspace(0, 1, images), strict=True):
        image.positions += share * (last.positions - first.positions)
    return band


def climb(
    band: list[Atoms],
    calculator: BaseCalculator,
    fmax: float,
    each_step: Callable[[float], None] | None = None,
) -> tuple[Floats, Floats]:
    """Relax a nudged elastic band in place. Returns the share of its length at each image, and
    the energies above the first. `each_step` hears the largest force."""
    for image in band:
        image.calc = _Remembering(image, calculator)
    neb = NEB(band, k=_SPRING, climb=True, method="improvedtangent")
    # The band's forces have no potential, so the quick method may wander; the other cannot.
    for search, steps in (
        (optimiser(neb), _QUICK_STEPS),
        (FIRE(neb, logfile=None, dt=0.2), MAX_STEPS),
    ):
        least, best = np.inf, neb.get_positions()
        for step, converged in enumerate(search.irun(fmax, steps)):
            force = largest_force(neb)
            if step % 5 == 0:
                progress.info("  band step %d: largest force %.4f eV/A", step, force)
            if converged:
                energies = np.array([image.get_potential_energy() for image in band])
                for image in band:
                    note(image.calc.evidence)
                moves = np.diff([image.positions for image in band], axis=0)
                lengths = np.cumsum([0, *np.linalg.norm(moves, axis=(1, 2))])
                return lengths / lengths[-1], energies - energies[0]
            if force < least:
                least, best = force, neb.get_positions()
            elif force > _DIVERGED * least:
                break
            if each_step:
                each_step(force)
        neb.set_positions(best)
    raise NoResult(f"the elastic band did not converge: a force of {least:.2g} eV/A is left")
