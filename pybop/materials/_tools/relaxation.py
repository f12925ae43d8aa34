"""Relaxations that either converge or raise an error."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, CalculationFailed
from ase.filters import UnitCellFilter
from ase.optimize import BFGS, LBFGS

from ..._output import ForceCountdown, Journal, progress, trials
from ...model import Floats
from ...structures import Crystal, Defect

FORCE_TOLERANCE = 2e-3  # eV/A
MAX_STEPS = 600
_SAVED_EVERY = 10  # steps
_STIFFNESS = 20.0  # eV/A^2, typical of a metal; ASE's 70 makes the first steps too short
_MANY_ATOMS = 60  # from here on, diagonalising the whole Hessian costs more than the forces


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


def relax(
    atoms: Atoms,
    calculator: BaseCalculator,
    fmax: float = FORCE_TOLERANCE,
    strains: Sequence[int] | None = None,
    each_step: Callable[[int, Atoms], None] | None = None,
) -> tuple[Atoms, float]:
    """A relaxed copy and its energy. `strains` marks the free components of the cell. Only its
    end is evidence for a result."""
    atoms = atoms.copy()
    atoms.calc = calculator
    system = UnitCellFilter(atoms, mask=np.array(strains)) if strains else atoms
    with trials():
        for step, converged in enumerate(optimiser(system).irun(fmax, MAX_STEPS)):
            if converged:
                break
            if each_step:
                each_step(step, atoms)
        else:
            raise NoResult(
                f"the relaxation of {atoms.get_chemical_formula()} did not converge: a force of "
                f"{largest_force(system):.2g} eV/A is left after {MAX_STEPS} steps"
            )
    return atoms.copy(), float(atoms.get_potential_energy())


def so_far(key: str) -> str:
    """The checkpoint's key for work that is under way."""
    return f"{key}/so_far"


def relax_resumably(
    atoms: Atoms,
    calculator: BaseCalculator,
    journal: Journal,
    key: str,
    title: str,
    fmax: float = FORCE_TOLERANCE,
) -> Atoms:
    """For a large cell: shows its progress, and saves it under `key`."""
    under_way = so_far(key)

    def save(step: int, moving: Atoms) -> None:
        countdown.fall_to(force := largest_force(moving))
        if step % _SAVED_EVERY == 0:
            journal.save(under_way, moving.copy())
            progress.info("  step %d: largest force %.4f eV/A", step, force)

    start = wrapped_like(journal.get(under_way) or atoms, atoms)
    with ForceCountdown(fmax) as countdown, trials():
        saved = journal.once(key, lambda: relax(start, calculator, fmax, each_step=save)[0], title)
    relaxed = wrapped_like(saved, atoms)
    calculator.get_potential_energy(relaxed)  # for its evidence, on which all that follows rests
    return relaxed


def wrapped_like(saved: Atoms, start: Atoms) -> Atoms:
    """A copy without the moves by a whole period since `start`. An atom on a face of the cell
    may have been saved on either side."""
    periods = start.cell.scaled_positions(saved.positions - start.positions) * start.pbc
    atoms: Atoms = saved.copy()
    atoms.positions -= np.where(abs(periods) > 0.75, periods.round(), 0) @ start.cell
    return atoms


def largest_force(system: Any) -> float:
    return float(np.linalg.norm(system.get_forces(), axis=1).max())


def relax_defect(
    defect: Defect, crystal: Crystal, calculator: BaseCalculator
) -> tuple[Atoms, float]:
    """Its relaxed atoms, and its formation energy."""
    atoms, energy = relax(defect.atoms, calculator, strains=defect.strains)
    return atoms, defect.scale * (energy - len(atoms) * crystal.energy)


def formation_energy(defect: Defect, crystal: Crystal, calculator: BaseCalculator) -> float:
    return relax_defect(defect, crystal, calculator)[1]


def formation_of(
    defect: Callable[..., Defect], *case: object
) -> Callable[[Crystal, BaseCalculator], float]:
    """A measurement of the formation energy of `defect(crystal, *case)`."""
    return lambda crystal, calculator: formation_energy(defect(crystal, *case), crystal, calculator)
