"""Relaxations and saddle points that either converge or raise an error."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, CalculationFailed
from ase.calculators.singlepoint import SinglePointCalculator
from ase.constraints import FixSymmetry
from ase.filters import UnitCellFilter
from ase.mep import NEB
from ase.optimize import BFGS, FIRE, LBFGS

from .._output import ForceCountdown, Journal, progress
from ..model import Floats

FORCE_TOLERANCE = 2e-3  # eV/A
MAX_STEPS = 600
_SAVED_EVERY = 10  # steps
_QUICK_STEPS = 80  # of a band, before its slower method takes over
_STIFFNESS = 20.0  # eV/A^2, typical of a metal; ASE's 70 makes the first steps too short
_SPRING = 5.0  # eV/A^2, as stiff as the crystal's soft modes
WHOLE_CELL, ALONG_Y = (1, 1, 1, 1, 1, 1), (0, 1, 0, 0, 0, 0)


class NoResult(CalculationFailed):
    """A calculation ran, but did not end in the state that it was to measure."""


class _DownhillLBFGS(LBFGS):
    """Where the energy curves down, ASE's own would step uphill, and wander there. This one takes
    the size of such a curvature, as ASE's BFGS does."""

    def update(self, pos: Floats, forces: Floats, r0: Any, f0: Any) -> None:
        if r0 is not None and (bend := np.vdot(pos - r0, f0 - forces)) < 0:
            f0 = f0 - 2 * bend * (pos - r0) / np.vdot(pos - r0, pos - r0)
        super().update(pos, forces, r0, f0)


def optimiser(system: Any) -> Any:
    kind = BFGS if len(system) < 60 else _DownhillLBFGS
    return kind(system, logfile=None, alpha=_STIFFNESS, maxstep=0.15)


def keeping_symmetry(atoms: Atoms) -> Atoms:
    """For a structure that may be a saddle point, from which rounding errors would let it slide."""
    atoms = atoms.copy()
    atoms.set_constraint(FixSymmetry(atoms, symprec=1e-3))
    return atoms


def relax(
    atoms: Atoms,
    calculator: BaseCalculator,
    fmax: float = FORCE_TOLERANCE,
    strains: Sequence[int] | None = None,
    each_step: Callable[[int, Atoms], None] | None = None,
) -> tuple[Atoms, float]:
    """A relaxed copy and its energy. `strains` marks the free components of the cell."""
    atoms = atoms.copy()
    atoms.calc = calculator
    system = UnitCellFilter(atoms, mask=np.array(strains)) if strains else atoms
    for step, converged in enumerate(optimiser(system).irun(fmax, MAX_STEPS)):
        if converged:
            return atoms.copy(), float(atoms.get_potential_energy())
        if each_step:
            each_step(step, atoms)
    raise NoResult(
        f"the relaxation of {atoms.get_chemical_formula()} did not converge: a force of "
        f"{_largest_force(system):.2g} eV/A is left after {MAX_STEPS} steps"
    )


def so_far(name: str) -> str:
    """The checkpoint's entry for a relaxation that is under way."""
    return f"{name}, so far"


def relax_resumably(
    atoms: Atoms,
    calculator: BaseCalculator,
    journal: Journal,
    name: str,
    fmax: float = FORCE_TOLERANCE,
) -> Atoms:
    """For a large cell: shows its progress, and saves it under `name`."""
    under_way = so_far(name)

    def save(step: int, moving: Atoms) -> None:
        countdown.fall_to(force := _largest_force(moving))
        if step % _SAVED_EVERY == 0:
            journal.save(under_way, moving.copy())
            progress.info("  step %d: largest force %.4f eV/A", step, force)

    start = wrapped_like(journal.get(under_way) or atoms, atoms)
    with ForceCountdown(fmax) as countdown:
        relaxed = journal.once(name, lambda: relax(start, calculator, fmax, each_step=save)[0])
    return wrapped_like(relaxed, atoms)


def wrapped_like(saved: Atoms, start: Atoms) -> Atoms:
    """A copy without the moves by a whole period since `start`. In the checkpoints of release
    0.1.0, rounding errors chose the side for an atom on a face of the cell."""
    periods = start.cell.scaled_positions(saved.positions - start.positions) * start.pbc
    atoms: Atoms = saved.copy()
    atoms.positions -= np.where(abs(periods) > 0.75, periods.round(), 0) @ start.cell
    return atoms


def _largest_force(system: Any) -> float:
    return float(np.linalg.norm(system.get_forces(), axis=1).max())


class _Remembering(SinglePointCalculator):
    """Lets the images of a band share one calculator, and each be evaluated once a step."""

    implemented_properties = ["energy", "free_energy", "forces"]  # noqa: RUF012

    def __init__(self, atoms: Atoms, shared: BaseCalculator) -> None:
        super().__init__(atoms)
        self._shared = shared

    def get_property(self, name: str, atoms: Any = None, allow_calculation: bool = True) -> Any:
        if not self.results or self.check_state(atoms):
            forces, energy = (
                self._shared.get_forces(atoms),
                self._shared.get_potential_energy(atoms),
            )
            self.atoms = atoms.copy()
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
            force = _largest_force(neb)
            if step % 5 == 0:
                progress.info("  band step %d: largest force %.4f eV/A", step, force)
            if converged:
                energies = np.array([image.get_potential_energy() for image in band])
                moves = np.diff([image.positions for image in band], axis=0)
                lengths = np.cumsum([0, *np.linalg.norm(moves, axis=(1, 2))])
                return lengths / lengths[-1], energies - energies[0]
            if force < least:
                least, best = force, neb.get_positions()
            elif force > 20 * least:
                break
            if each_step:
                each_step(force)
        neb.set_positions(best)
    raise NoResult(f"the elastic band did not converge: a force of {least:.2g} eV/A is left")
