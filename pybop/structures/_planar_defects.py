"""Cells with surfaces, stacking faults or grain boundaries, all normal to y."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from ase import Atoms, units
from ase.constraints import FixCartesian
from ase.geometry import get_duplicate_atoms

from ..model import Floats
from ._crystal import Crystal, with_moment_of
from ._defect import ALONG_Y, Defect
from ._orientation import Indices, direction, oriented_cell

_SLAB, _CLEAVED, _FAULT_SPACING, _GRAIN, _VACUUM = 35.0, 14.0, 24.0, 20.0, 16.0  # A
_PER_SQUARE_METRE = units.m**2 / units.J

SURFACES = {
    "bcc": ("100", "110", "111", "112"),
    "fcc": ("100", "110", "111"),
    "hcp": ("0001", "10-10", "11-20"),
    "other": ("100", "110", "111", "001"),
}
CLEAVAGES = {"bcc": ("100", "110"), "fcc": ("100", "111"), "hcp": ("0001", "10-10")}
# By plane: the slip, which ends in the perfect crystal or in a stable fault.
SLIPS = {
    "bcc": {"110": "1/2[1-11]", "112": "1/2[-1-11]"},
    "fcc": {"111": "1/6[11-2]"},
    "hcp": {"0001": "1/3[1-100]", "10-10": "1/3[1-210]"},
}
# The layers of a periodic cell, and the faults in it.
STACKINGS = {
    "fcc": {"intrinsic": ("ABC" * 4 + "AB", 1), "extrinsic": ("ABC" * 4 + "B", 1)},
    "hcp": {
        "intrinsic": ("AB" * 5 + "AC" * 5, 2),  # I1, which has one cubic layer, and comes by growth
        "I2": ("AB" * 4 + "CA" * 4 + "BC" * 4, 3),  # it has two, and comes by slip
        "extrinsic": ("AB" * 6 + "C", 1),
    },
}


class Boundary(NamedTuple):
    plane: str
    line: str
    shifts: tuple[float, ...]  # of one grain along the line, in its periods
    mergings: tuple[float, ...]  # atoms closer than this, in atomic spacings, become one


_SIGMA5 = Boundary("310", "001", (0, 1 / 4), (0.65, 0.9))
# By Sigma. The twin of bcc is a mirror image, or else shifted so that its triangles are isosceles.
BOUNDARIES = {
    "bcc": {3: Boundary("112", "11-1", (0, 1 / 6), (0.65,)), 5: _SIGMA5},
    "fcc": {3: Boundary("111", "1-10", (0,), (0.65,)), 5: _SIGMA5},
}


def _planar(atoms: Atoms, count: int, strains: tuple[int, ...] | None = ALONG_Y) -> Defect:
    return Defect(atoms, float(_PER_SQUARE_METRE / (count * atoms.cell.area(1))), strains)


def _stack(crystal: Crystal, plane: Indices, thickness: float) -> tuple[Atoms, Floats]:
    unit, axes = oriented_cell(crystal, plane)
    return unit.repeat((1, int(np.ceil(thickness / unit.cell[1, 1])), 1)), axes


def slab(
    crystal: Crystal, plane: Indices, thickness: float, width: float = 1.0, vacuum: float = 0.0
) -> Atoms:
    """At least so thick along y, and so wide. Without a vacuum it is the perfect crystal."""
    atoms, _ = _stack(crystal, plane, thickness)
    if vacuum:
        atoms.cell[1] = 0, atoms.cell[1, 1] + vacuum, 0
    across, _, along = np.ceil(width / atoms.cell.lengths()).astype(int)
    wide: Atoms = atoms.repeat((across, 1, along))
    return wide


def surface(crystal: Crystal, plane: Indices) -> Defect:
    return _planar(slab(crystal, plane, _SLAB, vacuum=_VACUUM), 2, None)


def cleaved(crystal: Crystal, plane: str, gaps: Floats) -> list[Atoms]:
    """Cells in which two rigid halves of the crystal have parted along y."""
    whole = slab(crystal, plane, _CLEAVED)
    cells = [whole.copy() for _ in gaps]
    for atoms, gap in zip(cells, gaps, strict=True):
        atoms.cell[1, 1] += gap
    return cells


def shifted(crystal: Crystal, plane: Indices, shift: Floats) -> Defect:
    """One half of the crystal moved over the other; atoms relax along the normal only."""
    atoms, axes = _stack(crystal, plane, _FAULT_SPACING)
    atoms.cell[1] += axes @ shift
    atoms.set_constraint(FixCartesian(range(len(atoms)), (True, False, True)))
    return _planar(atoms, 1)


def slip_of(crystal: Crystal, plane: str, indices: Indices | None = None) -> Floats:
    """Of the two senses of a slip, the one that keeps the layers farther apart."""
    slip = direction(crystal, indices or SLIPS[crystal.structure][plane])

    def closest(vector: Floats) -> float:
        distances = shifted(crystal, plane, vector).atoms.get_all_distances(mic=True)
        return round(float(distances[distances > 0].min()), 3)

    return max(slip, -slip, key=closest)


def stacking_fault(crystal: Crystal, name: str) -> Defect:
    letters, count = STACKINGS[crystal.structure][name]
    unit, _ = oriented_cell(crystal, next(iter(SLIPS[crystal.structure])))
    a, spacing = unit.cell[2, 2], unit.cell[1, 1] / len(unit)
    cell = [(a * 3**0.5 / 2, 0, a / 2), (0, spacing * len(letters), 0), (0, 0, a)]
    sites = ["ABC".index(letter) / 3 for letter in letters]
    scaled = [(site, layer / len(letters), site) for layer, site in enumerate(sites)]
    atoms = Atoms([unit[0].symbol] * len(letters), scaled_positions=scaled, cell=cell, pbc=True)
    return _planar(with_moment_of(crystal, atoms), count, None)


def prism_fault(crystal: Crystal) -> Defect:
    """Half a lattice vector along a, in the prism plane of hcp. All atoms are free, and start off
    the symmetry, since the fault may lower its energy by a shuffle."""
    fault = shifted(crystal, "10-10", slip_of(crystal, "10-10") / 2)
    del fault.atoms.constraints
    fault.atoms.rattle(0.01)
    return fault


def tilt_boundaries(crystal: Crystal, boundary: Boundary) -> Iterator[Defect]:
    """Starting points for a symmetric tilt boundary of a cubic crystal."""
    unit, _ = oriented_cell(crystal, boundary.plane, boundary.line)
    layers = int(np.ceil(_GRAIN / unit.cell[1, 1]))
    grain = unit.repeat((1, layers + 1, 1))
    grain.positions -= grain.positions[0]
    for shift, merging in product(boundary.shifts, boundary.mergings):
        mirrored = grain[1:-1]
        mirrored.positions = mirrored.positions * (1, -1, 1) + shift * unit.cell[2]
        atoms = grain + mirrored
        atoms.cell[1] = 0, 2 * layers * unit.cell[1, 1], 0
        pairs = get_duplicate_atoms(atoms, merging * np.cbrt(crystal.volume))
        for first, second in pairs:
            atoms.positions[first] += atoms.get_distance(first, second, mic=True, vector=True) / 2
        del atoms[[second for _, second in pairs]]
        atoms.rattle(0.02)
        yield _planar(atoms, 2)
