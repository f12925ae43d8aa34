"""Seeded cells of iron, of the kinds on which a search for the moments is hardest."""

import numpy as np
from ase import Atoms
from ase.build import bulk, surface
from ase.neighborlist import neighbor_list

A = 2.85
MOMENT = 2.5


def _parted(atoms, closest):
    for _ in range(80):
        first, vectors, lengths = neighbor_list("iDd", atoms, closest)
        if not len(first) or lengths.min() > closest - 0.02:
            break
        np.add.at(atoms.positions, first, -0.4 * vectors * (closest / lengths - 1)[:, None])
    return atoms


def _shaken(atoms, rng, low, high):
    atoms.positions += rng.normal(scale=rng.uniform(low, high), size=(len(atoms), 3))
    return _parted(atoms, 1.9)


def hot_bulk(rng, size):
    crystal = bulk("Fe", a=A * rng.uniform(0.97, 1.03), cubic=True).repeat(size)
    return _shaken(crystal, rng, 0.1, 0.22)


def liquid(rng, size):
    count = 2 * size**3
    edge = (count * rng.uniform(11.5, 14)) ** (1 / 3)
    atoms = Atoms(f"Fe{count}", rng.uniform(0, edge, (count, 3)), cell=[edge] * 3, pbc=True)
    return _parted(atoms, rng.uniform(2.0, 2.3))


def slab(rng, size):
    plane = [(1, 0, 0), (1, 1, 0), (1, 1, 1), (1, 1, 2)][rng.integers(4)]
    atoms = surface(bulk("Fe", a=A, cubic=True), plane, size + 1, vacuum=6, periodic=True)
    atoms = atoms.repeat((size, size - 1, 1))
    atoms.positions[atoms.positions[:, 2].argmax(), 2] += rng.uniform(0, 2.5)  # an atom that lands
    return _shaken(atoms, rng, 0.03, 0.15)


def interstitial(rng, size):
    atoms = bulk("Fe", a=A, cubic=True).repeat(size) + Atoms("Fe", [rng.uniform(0, A, 3)])
    return _shaken(_parted(atoms, rng.uniform(1.8, 2.1)), rng, 0.01, 0.08)


def cluster(rng, size):
    count = rng.integers(2, 8 * size)
    atoms = Atoms(f"Fe{count}", rng.normal(scale=0.6 * count ** (1 / 3), size=(count, 3)))
    return _parted(atoms, rng.uniform(2.1, 2.5))


KINDS = hot_bulk, liquid, slab, interstitial, cluster


def hard_cell(seed, size=2):
    """The kinds take turns. In every third cell, a fifth of the spins start reversed."""
    rng = np.random.default_rng(seed)
    atoms = KINDS[seed % len(KINDS)](rng, size)
    reversed_spins = (seed % 3 == 0) & (rng.random(len(atoms)) < 0.2)
    atoms.set_initial_magnetic_moments(np.where(reversed_spins, -MOMENT, MOMENT))
    return atoms
