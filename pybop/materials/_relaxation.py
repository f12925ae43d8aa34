"""Relaxations that either converge or raise an error."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, CalculationFailed
from ase.constraints import FixSymmetry
from ase.filters import UnitCellFilter
from ase.optimize import BFGS, LBFGS

from .._output import ForceCountdown, Journal, progress
from ..model import Floats

FORCE_TOLERANCE = 2e-3  # eV/A
MAX_STEPS = 600
_SAVED_EVERY = 10  # steps
_STIFFNESS = 20.0  # eV/A^2, typical of a metal; ASE's 70 makes the first steps too short
_MANY_ATOMS = 60  # from here on, diagonalising the whole Hessian costs more than the forces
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
    kind = BFGS if len(system) < _MANY_ATOMS else _DownhillLBFGS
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
        f"{largest_force(system):.2g} eV/A is left after {MAX_STEPS} steps"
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
        countdown.fall_to(force := largest_force(moving))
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


def largest_force(system: Any) -> float:
    return float(np.linalg.norm(system.get_forces(), axis=1).max())
