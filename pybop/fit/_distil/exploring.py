"""Cells that a student reaches by itself, and so must learn to describe."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import CalculationFailed
from numpy.random import Generator

from ..._checks import Bench, examine
from ...calculator import BOP
from ...model import Model
from .._harden.candidates import boxed
from .starts import Palette, random_start

_KINDS = "compound", "bulk", "vacancies", "interstitials", "slab", "grain", "liquid", "cluster"
_STEPS, _EVERY, _SETTLING = 120, 20, 40  # the first steps still remember the start
# All atoms get one mass, since only their positions matter.
_MASS, _STEP, _FRICTION = 60.0, 4 * units.fs, 0.04  # the last is a share of the velocity in a step
_LONGEST_MOVE = 0.15  # A
_HOTTEST = 0.07  # kT over the cohesive energy; metals melt at about half of that
_SEARCHES, _MOST_CELLS, _MOST_ATOMS = 4, 30, 64  # of one check
_DENSEST = 0.4  # of the usual volume; the checks go on far beyond what a teacher has seen
FAULTY = "faulty"  # the kind of cells that show a fault


def from_dynamics(rng: Generator, student: BOP, palette: Palette) -> Iterator[Atoms]:
    """The snapshot of one short run that has the highest grade."""
    atoms = random_start(rng, palette, _KINDS).atoms
    atoms.calc, snapshots = student, []
    with suppress(CalculationFailed):
        cohesion = max(-atoms.get_potential_energy() / len(atoms), 1.0)
        speed = np.sqrt(rng.uniform(0, _HOTTEST) * cohesion / _MASS)
        velocities = rng.normal(0, speed, (len(atoms), 3))
        for step in range(1, _STEPS + 1):
            velocities += _STEP / _MASS * atoms.get_forces() - _FRICTION * velocities
            velocities += rng.normal(0, speed * np.sqrt(2 * _FRICTION), velocities.shape)
            velocities = velocities.clip(-_LONGEST_MOVE / _STEP, _LONGEST_MOVE / _STEP)
            atoms.positions += _STEP * velocities
            if step >= _SETTLING and step % _EVERY == 0:
                snapshots.append((student.get_extrapolation_grades(atoms).max(), atoms.copy()))
    if snapshots:
        yield max(snapshots, key=lambda snapshot: snapshot[0])[1]


def pairs_to_check(rng: Generator, palette: Palette, count: int) -> list[list[str]]:
    """Every element comes once before any comes again. A solute always has a host."""
    pairs: list[list[str]] = []
    while len(pairs) < count:
        hosts = list(map(str, rng.permutation(palette.hosts)))
        own = [[*palette.some_hosts(rng, 1), solute] for solute in palette.solutes]
        own += [hosts[first : first + 2] for first in range(0, len(hosts), 2)]
        pairs += [own[k] for k in rng.permutation(len(own))]
    return pairs[:count]


def from_check(rng: Generator, student: Model) -> Iterator[tuple[Atoms, str]]:
    """With their kinds: the cells of the faults that `pybop check` finds, with some along the rest
    of each faulty curve, and some that its searches reach."""
    bench = Bench(student)
    found = examine(bench, searches=_SEARCHES, seed=int(rng.integers(2**31)))
    names = {fault.name for fault in found.faults}
    curves = {shape.name: shape.cells for shape in found.shapes if shape.name in names}
    faulty = [atoms for fault in found.faults for atoms in fault.cells]

    def some(cells: Sequence[Atoms], kind: str) -> Iterator[tuple[Atoms, str]]:
        usable = [
            atoms
            for atoms in map(boxed, cells)
            if len(atoms) <= _MOST_ATOMS
            and atoms.get_volume() > _DENSEST * len(atoms) * bench.volume(list(atoms.symbols))
        ]
        return ((usable[k], kind) for k in rng.permutation(len(usable))[:_MOST_CELLS])

    for cells in faulty, *curves.values():
        yield from some(cells, FAULTY)
    yield from some(found.visited, "check")
