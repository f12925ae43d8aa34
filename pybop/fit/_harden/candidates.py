"""The cells that most need labels: those that show a fault, and those that a run reaches although
they are unlike the data."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import CalculationFailed
from ase.md.langevin import Langevin

from ...calculator import BOP, unwarned
from ...model import Model
from .._data.cover import cover
from .._recipe.schema import HardenSection

_MOST_ATOMS, _LEAST_ATOMS = 64, 16  # in a cell to heat: few enough for DFT, and enough to melt
_RUNS, _STEPS, _EVERY = 4, 300, 15
_STEP, _FRICTION = 2 * units.fs, 0.01 / units.fs
_CHOICE = 3  # candidates of the highest grades, for each cell to choose
_VACUUM = 7.0  # A, around a dimer


def most_in_need(
    model: Model,
    faulty: Sequence[Atoms],
    visited: Sequence[Atoms],
    known: Sequence[Atoms],
    section: HardenSection,
    rng: np.random.Generator,
) -> list[Atoms]:
    """Faults get up to half of the places. Each cell has its highest grade in its `info`."""
    calculator = BOP(model, mode="exact", scftol=1e-3)

    def graded(cells: Sequence[Atoms]) -> Iterator[Atoms]:
        for atoms in map(boxed, cells):
            with suppress(CalculationFailed):
                grades = calculator.get_extrapolation_grades(atoms) if model.learned else [0]
                atoms.info["grade"] = float(max(grades))
                yield atoms

    with unwarned():
        chosen = sorted(graded(faulty), key=_grade)[: (section.cells + 1) // 2]
        reached = [*visited, *_heated(calculator, known, section.temperature, rng)]
        outside = [atoms for atoms in graded(reached) if _grade(atoms) > 1]
    count = min(section.cells - len(chosen), len(outside))
    outside = sorted(outside, key=_grade, reverse=True)[: _CHOICE * count]
    return chosen + [outside[index] for index in cover(outside, count)]


def _grade(atoms: Atoms) -> float:
    return float(atoms.info["grade"])


def bare(atoms: Atoms) -> Atoms:
    """A copy with nothing but its starting moments."""
    plain = Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=atoms.pbc)
    if atoms.get_initial_magnetic_moments().any():
        plain.set_initial_magnetic_moments(atoms.get_initial_magnetic_moments())
    return plain


def boxed(atoms: Atoms) -> Atoms:
    """A bare and periodic copy, which any DFT code takes."""
    plain = bare(atoms)
    plain.pbc = True
    if not atoms.pbc.all():
        plain.center(vacuum=_VACUUM, axis=np.flatnonzero(~atoms.pbc).tolist())
    return plain


def _heated(
    calculator: BOP, known: Sequence[Atoms], kelvin: float, rng: np.random.Generator
) -> list[Atoms]:
    """Snapshots of a few training cells, while they heat up to that temperature."""
    if not kelvin:
        return []
    small = [atoms for atoms in known if len(atoms) <= _MOST_ATOMS]
    snapshots = []
    for index in rng.permutation(len(small))[:_RUNS]:
        atoms = boxed(small[index])
        while len(atoms) < _LEAST_ATOMS:
            atoms = atoms.repeat(1 + np.eye(3, dtype=int)[atoms.cell.lengths().argmin()])
        atoms.calc = calculator
        run = Langevin(atoms, _STEP, temperature_K=kelvin, friction=_FRICTION, fixcm=False, rng=rng)
        with suppress(CalculationFailed):
            for _ in range(_STEPS // _EVERY):
                run.run(_EVERY)
                snapshots.append(atoms.copy())
    return snapshots
