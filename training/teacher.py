"""Cells that a teacher labels, as it lets them settle from random starts."""

import pkgutil
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from numpy.random import Generator

from .cells import Start, random_start
from .elements import NUMBERS, PAIR_CONTACTS, SYMBOLS, element_indices
from .packs import Labelled
from .recipe import COLLISIONS, FREE_ATOMS, RECIPE, TEACHER
from .zbl import zbl

_LARGEST_FORCE = 80.0  # eV/A; the teacher has seen little beyond 50
_LOWEST_ENERGY = -9.5  # eV an atom; no metal or compound is bound so strongly
_LONGEST_MOVE = 0.3  # A
_COLLISION_RANGE = 0.15, 0.45  # in contacts


def load_teacher(words: Sequence[str]) -> BaseCalculator:
    """From `module:callable` and its arguments."""
    return pkgutil.resolve_name(words[0])(*words[1:])


def label(atoms: Atoms, teacher: BaseCalculator) -> Labelled:
    atoms = atoms.copy()
    atoms.calc = teacher
    energy = atoms.get_potential_energy() - FREE_ATOMS[element_indices(atoms.numbers)].sum()
    return Labelled(atoms, energy, atoms.get_forces(), atoms.get_stress(voigt=False), TEACHER)


def taught_cells(
    rng: Generator, teacher: BaseCalculator, held_out: Sequence[str] = ()
) -> Iterator[Labelled]:
    """Without end. No cell holds one of the pairs `held_out`, each written as "Al-Ni"."""
    apart = {frozenset(pair.split("-")) for pair in held_out}
    while True:
        start = random_start(rng)
        symbols = set(start.atoms.symbols)
        if apart.isdisjoint(map(frozenset, combinations(symbols, 2))):
            if weight := _weight(symbols, start.kind):
                yield from (cell._replace(weight=weight) for cell in _settle(rng, start, teacher))
            if start.kind == "collision":
                yield _collision(rng, rng.choice(len(SYMBOLS), 2))


def _weight(symbols: set[str], kind: str) -> float:
    rules = RECIPE["teacher"]
    if kind == "crystal" and len(symbols) == 1 and symbols <= set(rules["without_crystals"]):
        return 0.0
    weights = [rule["weight"] for rule in rules["outranked"] if symbols <= set(rule["elements"])]
    # A crystal has few atoms, but sets the lattice and the elastic constants.
    return min(weights, default=1.0) * (2.0 if kind == "crystal" else 1.0)


def _settle(rng: Generator, start: Start, teacher: BaseCalculator) -> Iterator[Labelled]:
    """Long steps of overdamped Langevin dynamics, so that the frames have little in common."""
    atoms, last = start.atoms, None
    stiffness = 12.0  # eV/A^2, until a step has measured it
    for _ in range(start.frames):
        cell = label(atoms, teacher)
        if np.abs(cell.forces).max() > _LARGEST_FORCE or cell.energy < _LOWEST_ENERGY * len(atoms):
            return
        yield cell
        if last is not None and len(atoms) > 4:
            move, forces = last
            stiffness = np.clip(((forces - cell.forces) * move).sum() / (move**2).sum(), 3, 40)
        move = 0.7 * cell.forces / stiffness
        move /= np.maximum(1, np.linalg.norm(move, axis=1) / _LONGEST_MOVE)[:, None]
        move += rng.normal(0, start.noise, move.shape)
        atoms.positions += move
        last = move, cell.forces
        if start.relaxes_volume:
            modulus = stiffness / 3 / np.cbrt(atoms.get_volume() / len(atoms))
            shrinking = np.clip(np.trace(cell.stress) / (9 * modulus), -0.03, 0.03)
            strain = rng.normal(0, 0.006, (3, 3)) - shrinking * np.eye(3)
            atoms.set_cell(atoms.cell @ (np.eye(3) + strain), scale_atoms=True)


def _collision(rng: Generator, elements: np.ndarray) -> Labelled:
    """Two atoms too close for the teacher, with the ZBL repulsion as their label."""
    r = rng.uniform(*_COLLISION_RANGE) * PAIR_CONTACTS[*elements]
    inner, energy, outer = zbl(r + np.array([-1e-4, 0, 1e-4]), *NUMBERS[elements], np.exp)
    forces = np.outer([-1, 1], [(inner - outer) / 2e-4, 0, 0])
    atoms = Atoms(NUMBERS[elements], [(0, 0, 0), (r, 0, 0)])
    return Labelled(atoms, energy, forces, None, COLLISIONS)
