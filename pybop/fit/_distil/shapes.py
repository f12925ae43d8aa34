"""Random shapes without elements: crystals, defects, surfaces, liquids and clusters.

Each has one atom to a unit of volume, so the unit of length is about 0.9 of a bond. Atoms of one
sublattice share an atomic number.
"""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from ase import Atoms
from ase.build import bulk, make_supercell, minimize_tilt, surface
from ase.cell import Cell
from ase.spacegroup import crystal
from matscipy.neighbours import neighbour_list
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from ...model import Indices

Key = TypeVar("Key")

LATTICES = "bcc", "fcc", "hcp"
_VACUUM = 3.2
_PLANES = {(0, 0, 1): 10, (1, 1, 0): 9, (1, 1, 1): 10, (1, 0, 0): 4, (1, 0, 1): 4, (1, 1, 2): 7}
_PLANES |= {(2, 1, 0): 3, (3, 1, 0): 3}


def draw(rng: Generator, shares: Mapping[Key, float]) -> Key:
    weights = np.array(list(shares.values()))
    return list(shares)[rng.choice(len(weights), p=weights / weights.sum())]


def _unit_volume(atoms: Atoms) -> Atoms:
    atoms.set_cell(atoms.cell * np.cbrt(len(atoms) / atoms.get_volume()), scale_atoms=True)
    return atoms


def _prototype(group: int, c_over_a: float | None, *sites: tuple[float, float, float]) -> Atoms:
    """Cubic, or hexagonal if it has a c/a. Atoms of one site share an atomic number."""
    lengths = [1, 1, c_over_a, 90, 90, 120] if c_over_a else [1, 1, 1, 90, 90, 90]
    names = ["H", "He", "Li"][: len(sites)]
    atoms = crystal(names, sites, spacegroup=group, cellpar=lengths, primitive_cell=group == 227)
    return _unit_volume(Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=True))


_CONVENTIONAL = {
    "bcc": _unit_volume(bulk("H", "bcc", a=1, cubic=True)),
    "fcc": _unit_volume(bulk("H", "fcc", a=1, cubic=True)),
    "hcp": _unit_volume(bulk("H", "hcp", a=1, covera=1.61)),
}
_PRIMITIVE = _CONVENTIONAL | {name: _unit_volume(bulk("H", name, a=1)) for name in ("bcc", "fcc")}
_RARE_CRYSTALS = [
    _unit_volume(bulk("H", "sc", a=1)),
    _unit_volume(bulk("H", "diamond", a=1)),
    _prototype(191, 0.612, (0, 0, 0), (1 / 3, 2 / 3, 1 / 2)),  # omega
    _prototype(223, None, (0, 0, 0), (1 / 4, 0, 1 / 2)),  # A15
    _prototype(227, None, (0, 0, 0), (5 / 8, 5 / 8, 5 / 8)),  # C15
    _prototype(194, 1.63, (1 / 3, 2 / 3, 0.063), (0, 0, 0), (0.83, 0.66, 1 / 4)),  # C14
    _prototype(194, 3.26, (0, 0, 0), (1 / 3, 2 / 3, 1 / 4)),  # double hcp
]


def supercell(rng: Generator, primitive: Atoms, size: int) -> Atoms:
    """Of about this many atoms, in one of the more compact of a few random shapes."""
    cells = max(1, round(size / len(primitive)))

    def shape() -> Indices:
        a = rng.choice([k for k in range(1, cells + 1) if cells % k == 0])
        b = rng.choice([k for k in range(1, cells + 1) if cells // a % k == 0])
        c = cells // (a * b)
        return np.array([[a, rng.integers(b), rng.integers(c)], [0, b, rng.integers(c)], [0, 0, c]])

    def reduced(matrix: Indices) -> Indices:
        change: Indices = Cell(matrix @ primitive.cell).minkowski_reduce()[1]
        return change @ matrix

    shapes = [reduced(shape()) for _ in range(1 if size < 12 else 4)]
    compact = min(shapes, key=lambda matrix: ((matrix @ primitive.cell) ** 2).sum())
    atoms: Atoms = make_supercell(primitive, compact)
    return atoms


def _layers(rng: Generator, lattice: str, size: int) -> Atoms:
    """A crystal whose first two axes span a plane of low indices. It is open along the third."""
    plane = np.array(draw(rng, _PLANES))
    primitive = _PRIMITIVE[lattice]
    indices = np.rint(2 * primitive.cell @ _CONVENTIONAL[lattice].cell.reciprocal().T @ plane)
    indices = indices.astype(int) // np.gcd.reduce(indices.astype(int))
    area = surface(primitive, indices, 1).cell.area(2)
    count = int(np.ceil(rng.uniform(4, 7) * area / len(primitive)))
    layers: Atoms = surface(primitive, indices, count)
    layers.cell[2] = 0, 0, len(layers) / area
    layers.pbc = True
    minimize_tilt(layers, order=[0, 1])
    while 2 * len(layers) <= size:
        layers *= (2, 1, 1) if layers.cell.lengths()[:2].argmin() == 0 else (1, 2, 1)
    return layers


def small_crystal(rng: Generator, lattice: str) -> Atoms:
    """A few atoms: perfect, strained, or on a path between two lattices."""
    if rng.random() < 0.25:
        return Atoms(_RARE_CRYSTALS[rng.integers(len(_RARE_CRYSTALS))])
    atoms = supercell(rng, _PRIMITIVE[lattice], rng.choice([1, 2, 2, 3, 4, 4, 6, 8]))
    if rng.random() < 0.2:
        axis = np.array([[0, 0, 1], [1, 1, 1], [1, 1, 0]][rng.integers(3)])
        stretch = np.eye(3) + rng.uniform(-0.2, 0.45) * np.outer(axis, axis) / (axis @ axis)
        atoms.set_cell(atoms.cell @ stretch, scale_atoms=True)
    return _unit_volume(atoms)


def large_crystal(rng: Generator, lattice: str) -> Atoms:
    return supercell(rng, _PRIMITIVE[lattice], rng.choice([16, 18, 24, 32, 36]))


def vacancies(rng: Generator, lattice: str) -> Atoms:
    atoms = supercell(rng, _PRIMITIVE[lattice], rng.choice([24, 32, 36, 48]))
    vectors = atoms.get_distances(0, range(len(atoms)), mic=True, vector=True)
    nearest = np.argsort(np.linalg.norm(vectors, axis=1) + 0.3 * rng.random(len(atoms)))
    count = rng.choice([1, 1, 1, 2, 3, 5])
    if rng.random() < 0.3:  # a neighbour on its way into the vacancy
        atoms.positions[nearest[count]] -= rng.uniform(0.3, 0.5) * vectors[nearest[count]]
    del atoms[nearest[:count]]
    return atoms


def interstitials(rng: Generator, lattice: str) -> Atoms:
    atoms = supercell(rng, _PRIMITIVE[lattice], rng.choice([32, 36, 48, 54]))
    for host in rng.choice(len(atoms), rng.choice([1, 1, 2]), replace=False):
        direction = rng.integers(-1, 2, 3) + rng.normal(0, 0.1, 3)
        half = rng.uniform(0.35, 0.45) * direction / np.linalg.norm(direction)
        atoms += Atoms("H", [atoms.positions[host] + half])
        atoms.positions[host] -= half
    return atoms


def slab(rng: Generator, lattice: str) -> Atoms:
    atoms = _layers(rng, lattice, rng.choice([12, 24, 40]))
    atoms.cell[2, 2] += _VACUUM if rng.random() < 0.75 else rng.uniform(0.1, 1.4)  # or a crack
    if len(atoms) > 16 and rng.random() < 0.5:  # steps and adatoms
        height = atoms.positions[:, 2] + 0.3 * rng.random(len(atoms))
        del atoms[np.argsort(-height)[: rng.integers(1, 5)]]
    return atoms


def fault(rng: Generator, lattice: str) -> Atoms:
    atoms = _layers(rng, lattice, rng.choice([12, 24]))
    atoms.cell[2] += rng.random(2) @ atoms.cell[:2] + [0, 0, rng.uniform(0, 0.1)]
    return atoms


def grain(rng: Generator, lattice: str) -> Atoms:
    """A box cut from a crystal at any angle, whose faces meet as boundaries and dislocations."""
    block = _CONVENTIONAL[lattice] * 7
    lengths = rng.permutation([rng.uniform(2.4, 3.4), rng.uniform(3, 4), rng.uniform(4, 6)])
    centred = block.positions - block.positions.mean(axis=0) + rng.random(3)
    turned = Rotation.from_quat(rng.normal(size=4)).apply(centred)
    inside = turned[(np.abs(turned) < lengths / 2).all(axis=1)]
    atoms = Atoms(f"H{len(inside)}", inside, cell=lengths, pbc=True)
    first, second = neighbour_list("ij", atoms, 0.62)
    del atoms[np.unique(first[first < second])]
    return _unit_volume(atoms)


def liquid(rng: Generator, lattice: str) -> Atoms:
    atoms = supercell(rng, _PRIMITIVE[lattice], rng.choice([24, 32, 48]))
    atoms.positions += rng.normal(0, 0.3, (len(atoms), 3))
    return atoms


def cluster(rng: Generator, lattice: str) -> Atoms:
    block = _CONVENTIONAL[lattice] * 4
    centre = block.positions.mean(axis=0) + rng.normal(0, 0.3, 3)
    distances = np.linalg.norm(block.positions - centre, axis=1) + 0.3 * rng.random(len(block))
    atoms: Atoms = block[np.argsort(distances)[: rng.choice([2, 3, 4, 6, 9, 13, 19, 28])]]
    atoms.positions += rng.normal(0, rng.uniform(0.02, 0.2), (len(atoms), 3))
    atoms.center(vacuum=_VACUUM)
    return atoms
