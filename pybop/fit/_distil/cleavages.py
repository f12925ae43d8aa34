"""Crystals that part along a plane. Random cells are too coarse to make that curve smooth."""

from collections.abc import Iterator

from ase import Atoms
from numpy.random import Generator

from ..._checks import Bench, usual_crystal, usual_volume
from ...structures import CLEAVAGES, Crystal, at_volume, build_crystal, slab
from .._start.network import size_of

CLEAVAGE = "cleavage"  # the kind of these cells
_THICKNESS, _WIDEST_GAP = 3.3, 1.15  # in sizes
_SWELLING, _RATTLE = (0.98, 1.05), 0.005  # of the usual volume, and in A


def parting_crystals(rng: Generator, symbol: str, count: int) -> Iterator[Atoms]:
    """So many for each plane of the metal's own lattice, with evenly spread gaps."""
    lattice, size = Bench.host_lattice(symbol), size_of(symbol)
    cell = usual_crystal(symbol) if lattice == "hcp" else build_crystal(lattice, symbol)
    for plane in CLEAVAGES[lattice]:
        for step in range(count):
            swollen = at_volume(cell, rng.uniform(*_SWELLING) * usual_volume(symbol))
            atoms = slab(Crystal(swollen, lattice, 0), plane, _THICKNESS * size)
            atoms.cell[1, 1] += _WIDEST_GAP * size * (step + rng.random()) / count
            atoms.positions += rng.normal(0, _RATTLE, (len(atoms), 3))
            yield atoms
