"""Point and planar defects as unrelaxed cells, and their formation energies."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import BaseCalculator
from ase.constraints import FixCartesian
from ase.geometry import get_duplicate_atoms

from ..model import Floats
from ._crystal import Crystal
from ._orientation import Indices, direction, oriented_cell
from ._relaxation import ALONG_Y, keeping_symmetry, relax

_SITES = 96  # at least, around a point defect
_SLAB, _FAULT_SPACING, _GRAIN, _VACUUM = 35.0, 24.0, 20.0, 16.0  # A
_PER_SQUARE_METRE = units.m**2 / units.J

SURFACES = {
    "bcc": ("100", "110", "111", "112"),
    "fcc": ("100", "110", "111"),
    "hcp": ("0001", "10-10", "11-20"),
    "other": ("100", "110", "111", "001"),
}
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
# The axis of a dumbbell, or else a site, in units of the conventional cell.
_DUMBBELLS = {"111": (1, 1, 1), "110": (1, 1, 0), "100": (1, 0, 0)}
INTERSTITIALS: dict[str, dict[str, tuple[float, float, float]]] = {
    "bcc": {**_DUMBBELLS, "tetrahedral": (1 / 2, 1 / 4, 0), "octahedral": (1 / 2, 0, 0)},
    "fcc": {**_DUMBBELLS, "tetrahedral": (1 / 4, 1 / 4, 1 / 4), "octahedral": (1 / 2, 0, 0)},
    "hcp": {"0001": (0, 0, 1), "11-20": (1, 1, 0), "octahedral": (0, 0, 0), "basal": (0, 0, 1 / 4)},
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


@dataclass(frozen=True)
class Defect:
    atoms: Atoms
    scale: float = 1.0  # from the cell's excess energy in eV to the result's unit
    strains: tuple[int, ...] | None = None

    def relaxed(self, calculator: BaseCalculator, crystal: Crystal) -> tuple["Defect", float]:
        atoms, energy = relax(self.atoms, calculator, strains=self.strains)
        return replace(self, atoms=atoms), self.scale * (energy - len(atoms) * crystal.energy)


def _planar(atoms: Atoms, count: int, strains: tuple[int, ...] | None = ALONG_Y) -> Defect:
    return Defect(atoms, float(_PER_SQUARE_METRE / (count * atoms.cell.area(1))), strains)


def supercell(crystal: Crystal) -> Atoms:
    """As near to a cube as can be: 128 sites of bcc, 108 of fcc and 96 of hcp."""
    repeats, lengths = np.ones(3, dtype=int), crystal.cell.cell.lengths()
    while repeats.prod() * len(crystal.cell) < _SITES:
        edges = repeats * lengths
        repeats[edges < edges.min() + 1e-3] += 1
    atoms: Atoms = crystal.cell.repeat(repeats)
    return atoms


def vacancy(crystal: Crystal, symbol: str | None = None) -> Defect:
    atoms = supercell(crystal)
    del atoms[atoms.get_chemical_symbols().index(symbol) if symbol else 0]
    return Defect(atoms)


def interstitial(crystal: Crystal, name: str) -> Defect:
    atoms = supercell(crystal)
    vector = np.array(INTERSTITIALS[crystal.structure][name]) @ crystal.cell.cell.array
    atoms += atoms[:1]
    if name[0].isdigit():
        half = 0.42 * np.cbrt(crystal.volume) * vector / np.linalg.norm(vector)
        atoms.positions[[0, -1]] += half, -half
    else:
        atoms.positions[-1] = vector
    return Defect(keeping_symmetry(atoms))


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
    return _planar(crystal._like(atoms), count, None)


def prism_fault(crystal: Crystal) -> Defect:
    """Half a lattice vector along a, in the prism plane of hcp. All atoms are free, and start off
    the symmetry, since the fault may lower its energy by a shuffle."""
    fault = shifted(crystal, "10-10", slip_of(crystal, "10-10") / 2)
    del fault.atoms.constraints
    fault.atoms.rattle(0.01)
    return fault


def divacancy(crystal: Crystal, shell: int) -> Defect:
    """Of first neighbours, second neighbours and so on. In hcp, the first twelve count as one."""
    atoms = supercell(crystal)
    distances = atoms.get_distances(0, range(len(atoms)), mic=True)
    order = np.argsort(distances, kind="stable")
    starts = np.flatnonzero(np.diff(distances[order]) > 0.08 * distances[order[1]]) + 1
    del atoms[[0, order[starts[shell - 1]]]]
    return Defect(atoms)


def named_defect(crystal: Crystal, key: str) -> Defect | None:
    """The cell of a property such as "surface_110", or of a fault such as "shift 111 1/6[11-2]".
    None if this crystal has no such defect."""
    kind, _, name = key.rpartition("_")
    if key == "vacancy":
        return vacancy(crystal)
    if kind == "surface":
        return surface(crystal, name)
    if kind == "interstitial" and name in INTERSTITIALS.get(crystal.structure, ()):
        return interstitial(crystal, name)
    stackings = {own.lower(): own for own in STACKINGS.get(crystal.structure, ())}
    if kind == "fault" and name.lower() in stackings:
        return stacking_fault(crystal, stackings[name.lower()])
    if key == "fault_prism" and crystal.structure == "hcp":
        return prism_fault(crystal)
    if kind == "unstable_fault" and name in SLIPS.get(crystal.structure, ()):
        return shifted(crystal, name, slip_of(crystal, name) / 2)
    if len(words := key.split()) == 3 and words[0] == "shift":
        return shifted(crystal, words[1], slip_of(crystal, *words[1:]))
    return None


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
