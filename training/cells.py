"""Random cells of any of the elements: crystals, alloys, defects, liquids and clusters.

A shape is built with one atom to each unit of volume, and then gets its elements and its size.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from ase import Atoms
from ase.build import bulk, make_supercell, minimize_tilt, surface
from ase.spacegroup import crystal
from matscipy.neighbours import neighbour_list
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from .elements import METALS, PAIR_CONTACTS, SOLUTES, element_indices

Key = TypeVar("Key")

_FAMILIES = {
    tuple(METALS): 0.66,
    ("Ti", "Zr", "Hf", "V", "Nb", "Ta", "Cr", "Mo", "W", "Re", "Al"): 0.14,
    ("Cr", "Mn", "Fe", "Co", "Ni", "Cu", "Al", "Ti", "Mo", "V"): 0.2,
}
_ELEMENT_COUNTS = {1: 0.27, 2: 0.36, 3: 0.14, 4: 0.1, 5: 0.1, 7: 0.03}
_SOLUTE_VOLUMES = {"H": 2.5, "C": 7.0, "N": 6.5}  # A^3 that each adds to a metal
_WITH_SOLUTES = 0.22
_VACUUM = 3.2  # in units of length, each of which is about 0.9 of a bond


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
    _prototype(191, 0.612, (0, 0, 0), (1 / 3, 2 / 3, 1 / 2)),  # omega
    _prototype(223, None, (0, 0, 0), (1 / 4, 0, 1 / 2)),  # A15
    _prototype(227, None, (0, 0, 0), (5 / 8, 5 / 8, 5 / 8)),  # C15
    _prototype(194, 1.63, (1 / 3, 2 / 3, 0.063), (0, 0, 0), (0.83, 0.66, 1 / 4)),  # C14
    _prototype(194, 3.26, (0, 0, 0), (1 / 3, 2 / 3, 1 / 4)),  # double hcp
]


class Start(NamedTuple):
    """A cell, and how the labeller is to go on from it."""

    atoms: Atoms
    kind: str
    frames: int  # that are labelled, each a step downhill from the last
    noise: float  # A; the rms displacement that is added in each step
    relaxes_volume: bool


def _supercell(rng: Generator, primitive: Atoms, size: int) -> Atoms:
    """Of about this many atoms, in one of the more compact of a few random shapes."""
    cells = max(1, round(size / len(primitive)))

    def shape() -> np.ndarray:
        a = rng.choice([k for k in range(1, cells + 1) if cells % k == 0])
        b = rng.choice([k for k in range(1, cells + 1) if cells // a % k == 0])
        c = cells // (a * b)
        return np.array([[a, rng.integers(b), rng.integers(c)], [0, b, rng.integers(c)], [0, 0, c]])

    def reduced(matrix: np.ndarray) -> np.ndarray:
        return type(primitive.cell)(matrix @ primitive.cell).minkowski_reduce()[1] @ matrix

    shapes = [reduced(shape()) for _ in range(1 if size < 12 else 4)]
    return make_supercell(primitive, min(shapes, key=lambda m: ((m @ primitive.cell) ** 2).sum()))


def _layers(rng: Generator, lattice: str, size: int) -> Atoms:
    """A crystal whose first two axes span a plane of low indices. It is open along the third."""
    planes = [
        (0, 0, 1),
        (1, 1, 0),
        (1, 1, 1),
        (1, 0, 0),
        (1, 0, 1),
        (1, 1, 2),
        (2, 1, 0),
        (3, 1, 0),
    ]
    plane = np.array(planes[rng.choice(8, p=[0.2, 0.18, 0.2, 0.08, 0.08, 0.14, 0.06, 0.06])])
    primitive = _PRIMITIVE[lattice]
    indices = np.rint(2 * primitive.cell @ _CONVENTIONAL[lattice].cell.reciprocal().T @ plane)
    indices = indices.astype(int) // np.gcd.reduce(indices.astype(int))
    area = surface(primitive, indices, 1).cell.area(2)
    slab = surface(primitive, indices, int(np.ceil(rng.uniform(4, 7) * area / len(primitive))))
    slab.cell[2] = 0, 0, len(slab) / area
    slab.pbc = True
    minimize_tilt(slab, order=[0, 1])
    while 2 * len(slab) <= size:
        slab *= (2, 1, 1) if slab.cell.lengths()[0] < slab.cell.lengths()[1] else (1, 2, 1)
    return slab


def _crystal(rng: Generator, lattice: str) -> Atoms:
    """A few atoms: perfect, strained, or on a path between two lattices."""
    if rng.random() < 0.25:
        return _RARE_CRYSTALS[rng.integers(len(_RARE_CRYSTALS))].copy()
    atoms = _supercell(rng, _PRIMITIVE[lattice], rng.choice([1, 2, 2, 3, 4, 4, 6, 8]))
    if rng.random() < 0.2:
        axis = np.array([[0, 0, 1], [1, 1, 1], [1, 1, 0]][rng.integers(3)])
        stretch = np.eye(3) + rng.uniform(-0.2, 0.45) * np.outer(axis, axis) / (axis @ axis)
        atoms.set_cell(atoms.cell @ stretch, scale_atoms=True)
    return _unit_volume(atoms)


def _bulk(rng: Generator, lattice: str) -> Atoms:
    return _supercell(rng, _PRIMITIVE[lattice], rng.choice([16, 18, 24, 32, 36]))


def _vacancies(rng: Generator, lattice: str) -> Atoms:
    atoms = _supercell(rng, _PRIMITIVE[lattice], rng.choice([24, 32, 36, 48]))
    vectors = atoms.get_distances(0, range(len(atoms)), mic=True, vector=True)
    nearest = np.argsort(np.linalg.norm(vectors, axis=1) + 0.3 * rng.random(len(atoms)))
    count = rng.choice([1, 1, 1, 2, 3, 5])
    if rng.random() < 0.3:  # a neighbour on its way into the vacancy
        atoms.positions[nearest[count]] -= rng.uniform(0.3, 0.5) * vectors[nearest[count]]
    del atoms[nearest[:count]]
    return atoms


def _interstitials(rng: Generator, lattice: str) -> Atoms:
    atoms = _supercell(rng, _PRIMITIVE[lattice], rng.choice([32, 36, 48, 54]))
    for host in rng.choice(len(atoms), rng.choice([1, 1, 2]), replace=False):
        direction = rng.integers(-1, 2, 3) + rng.normal(0, 0.1, 3)
        half = rng.uniform(0.35, 0.45) * direction / np.linalg.norm(direction)
        atoms += Atoms("H", [atoms.positions[host] + half])
        atoms.positions[host] -= half
    return atoms


def _slab(rng: Generator, lattice: str) -> Atoms:
    atoms = _layers(rng, lattice, rng.choice([12, 24, 40]))
    atoms.cell[2, 2] += _VACUUM if rng.random() < 0.75 else rng.uniform(0.1, 1.4)  # or a crack
    if len(atoms) > 16 and rng.random() < 0.5:  # steps and adatoms
        height = atoms.positions[:, 2] + 0.3 * rng.random(len(atoms))
        del atoms[np.argsort(-height)[: rng.integers(1, 5)]]
    return atoms


def _fault(rng: Generator, lattice: str) -> Atoms:
    atoms = _layers(rng, lattice, rng.choice([12, 24]))
    atoms.cell[2] += rng.random(2) @ atoms.cell[:2] + [0, 0, rng.uniform(0, 0.1)]
    return atoms


def _grain(rng: Generator, lattice: str) -> Atoms:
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


def _liquid(rng: Generator, lattice: str) -> Atoms:
    atoms = _supercell(rng, _PRIMITIVE[lattice], rng.choice([24, 32, 48]))
    atoms.positions += rng.normal(0, 0.3, (len(atoms), 3))
    return atoms


def _cluster(rng: Generator, lattice: str) -> Atoms:
    block = _CONVENTIONAL[lattice] * 4
    centre = block.positions.mean(axis=0) + rng.normal(0, 0.3, 3)
    distances = np.linalg.norm(block.positions - centre, axis=1) + 0.3 * rng.random(len(block))
    atoms = block[np.argsort(distances)[: rng.choice([2, 3, 4, 6, 9, 13, 19, 28])]]
    atoms.positions += rng.normal(0, rng.uniform(0.02, 0.2), (len(atoms), 3))
    atoms.center(vacuum=_VACUUM)
    return atoms


class _Kind(NamedTuple):
    shape: Callable[[Generator, str], Atoms]
    share: float  # of the starts
    frames: int
    volume: float  # over the crystal's
    noise: tuple[float, float]  # in bond lengths
    relaxes_volume: bool = True


KINDS = {
    "crystal": _Kind(_crystal, 0.4, 3, 1.0, (0.0005, 0.03)),
    "compound": _Kind(_crystal, 0.13, 2, 1.0, (0.004, 0.05)),
    "bulk": _Kind(_bulk, 0.15, 3, 1.01, (0.008, 0.06)),
    "vacancies": _Kind(_vacancies, 0.05, 3, 1.0, (0.002, 0.045)),
    "interstitials": _Kind(_interstitials, 0.03, 4, 1.025, (0.002, 0.04)),
    "slab": _Kind(_slab, 0.1, 3, 1.0, (0.002, 0.05), False),
    "fault": _Kind(_fault, 0.06, 3, 1.0, (0.002, 0.04)),
    "grain": _Kind(_grain, 0.025, 5, 1.05, (0.004, 0.04)),
    "liquid": _Kind(_liquid, 0.05, 5, 1.13, (0.015, 0.05), False),
    "cluster": _Kind(_cluster, 0.035, 3, 0.92, (0.01, 0.05), False),
    "collision": _Kind(_bulk, 0.07, 1, 1.02, (0.02, 0.07), False),
    "squeezed": _Kind(_bulk, 0.06, 1, 1.0, (0.004, 0.07), False),
    "stretched": _Kind(_liquid, 0.008, 4, 1.0, (0.005, 0.03), False),
}


def random_start(rng: Generator) -> Start:
    name = _draw(rng, {name: kind.share for name, kind in KINDS.items()})
    kind = KINDS[name]
    metals = rng.choice(_draw(rng, _FAMILIES), _draw(rng, _ELEMENT_COUNTS), replace=False)
    lattice = METALS[metals[0]].lattice if rng.random() < 0.7 else rng.choice(list(_PRIMITIVE))
    atoms = kind.shape(rng, lattice)
    _occupy(rng, atoms, metals)
    if name == "compound":
        atoms = _supercell(rng, atoms, rng.choice([16, 24]))

    volume, is_ambient = _volume_factor(rng, name)
    volume *= kind.volume * np.mean([METALS[symbol].volume for symbol in atoms.symbols])
    strain = rng.normal(0, rng.choice([0.002, 0.01, 0.035]), (3, 3))
    atoms.set_cell(atoms.cell @ (np.eye(3) + strain) * np.cbrt(volume), scale_atoms=True)
    bond = 1.09 * np.cbrt(volume)
    if rng.random() < _WITH_SOLUTES * min(1, len(atoms) / 12):
        _dissolve(rng, atoms)
    noise = bond * (rng.uniform(*np.sqrt(kind.noise)) ** 2)
    atoms.positions += rng.normal(0, noise, (len(atoms), 3))
    squeeze = min(1, bond / PAIR_CONTACTS.diagonal()[element_indices(atoms.numbers)].mean())
    _push_apart(atoms, squeeze * rng.uniform(0.72, 0.84))
    if name == "collision":
        _collide(rng, atoms)
    return Start(atoms, name, kind.frames if is_ambient else 1, noise, kind.relaxes_volume)


def _draw(rng: Generator, shares: dict[Key, float]) -> Key:
    weights = np.array(list(shares.values()))
    return list(shares)[rng.choice(len(weights), p=weights / weights.sum())]


def _occupy(rng: Generator, atoms: Atoms, metals: np.ndarray) -> None:
    """By sublattices if the shape has any, and otherwise at random, concentrated or dilute."""
    if len(set(atoms.numbers)) > 1 and rng.random() < 0.7:
        atoms.symbols = metals[(atoms.numbers - 1) % len(metals)]
        return
    shares = rng.dirichlet(np.full(len(metals), 2.0))
    if len(atoms) > 12 and rng.random() < 0.25:
        shares = 0.08 * shares + 0.92 * (np.arange(len(metals)) == 0)
    symbols = rng.choice(metals, len(atoms), p=shares)
    symbols[rng.permutation(len(atoms))[: len(metals)]] = metals[: len(atoms)]
    atoms.symbols = symbols


def _volume_factor(rng: Generator, kind: str) -> tuple[float, bool]:
    """And whether the labeller goes on from that volume."""
    if kind == "squeezed":
        return rng.uniform(0.55, 0.9), True
    if kind == "stretched":
        return rng.uniform(1.2, 2.2), True
    if kind == "crystal" and rng.random() < 0.45:
        return np.exp(rng.uniform(np.log(0.55), np.log(rng.choice([1.4, 1.4, 2.0, 5.0])))), False
    return rng.normal(1, 0.07 if kind == "liquid" else 0.025), True


def _dissolve(rng: Generator, atoms: Atoms) -> None:
    """Light atoms, each in the best of a few random holes."""
    solutes = rng.choice(list(SOLUTES), rng.choice([1, 1, 1, 2]), p=[0.4, 0.33, 0.27])
    count, is_dense = (
        rng.integers(1, max(2, len(atoms) // 6 + 1)),
        atoms.get_volume() < 35 * len(atoms),
    )
    for symbol in rng.choice(solutes, count):
        around = atoms.positions[-1 if rng.random() < 0.3 else rng.integers(len(atoms))]
        directions = rng.normal(size=(rng.choice([6, 40]), 3))
        radii = rng.uniform(1.2, 2.4, (len(directions), 1))
        places = around + radii * directions / np.linalg.norm(directions, axis=1)[:, None]
        offsets = (places[:, None] - atoms.positions) @ atoms.cell.reciprocal().T
        room = np.linalg.norm((offsets - np.rint(offsets)) @ atoms.cell.array, axis=2).min(axis=1)
        atoms += Atoms(symbol, [places[room.argmax()]])
        if is_dense:
            growth = 1 + rng.uniform(0.3, 1) * _SOLUTE_VOLUMES[symbol] / atoms.get_volume()
            atoms.set_cell(atoms.cell * np.cbrt(growth), scale_atoms=True)


def _push_apart(atoms: Atoms, closest: float) -> None:
    """Until no pair is much nearer than this many contacts."""
    elements = element_indices(atoms.numbers)
    limits = closest * PAIR_CONTACTS[np.ix_(elements, elements)]
    for _ in range(10):
        first, second, r, vectors = neighbour_list("ijdD", atoms, limits.max())
        overlap = np.maximum(limits[first, second] - r, 0)
        if overlap.max(initial=0) < 0.05:
            return
        np.add.at(atoms.positions, first, -0.5 * (overlap / r)[:, None] * vectors)


def _collide(rng: Generator, atoms: Atoms) -> None:
    """Moves a few atoms close to one of their neighbours."""
    elements = element_indices(atoms.numbers)
    for atom in rng.choice(len(atoms), 2, replace=False):
        vectors = atoms.get_distances(atom, range(len(atoms)), mic=True, vector=True)
        target = np.argsort(np.linalg.norm(vectors, axis=1))[rng.integers(1, 9)]
        aim = vectors[target] + rng.normal(0, 0.4, 3)
        gap = rng.uniform(0.52, 0.76) * PAIR_CONTACTS[elements[atom], elements[target]]
        atoms.positions[atom] += vectors[target] - gap * aim / np.linalg.norm(aim)
