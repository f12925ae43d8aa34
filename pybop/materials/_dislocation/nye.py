"""The density of Burgers vector at each atom."""

import numpy as np
from ase import Atoms
from ase.neighborlist import neighbor_list
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...model import Floats
from .cells import Cell

_NEAREST = 1.2  # times the nearest distance: the first shell, and bcc's second
_LARGEST_TURN = np.radians(27)  # of a bond; half the least angle between two bonds of bcc
_PEAK = 0.5  # of the highest density; the atoms above it belong to a partial
_SEARCHED = 0.6  # of the radius


def bond_cutoff(cell: Cell) -> float:
    reach = 1.6 * np.cbrt(cell.geometry.crystal.volume)
    return float(_NEAREST * neighbor_list("d", cell.geometry.unit, reach).min())


def boxed(atoms: Atoms) -> Atoms:
    """Inside a box that is periodic along z alone; atoms outside one overload ASE's bins."""
    inside: Atoms = atoms.copy()
    inside.pbc = False, False, True
    inside.cell = [*np.ptp(inside.positions[:, :2], axis=0) + 2, inside.cell[2, 2]]
    inside.positions[:, :2] -= inside.positions[:, :2].min(axis=0) - 1
    inside.wrap()
    return inside


def nye_tensor(cell: Cell, atoms: Atoms) -> Floats:
    """The Burgers vector per area of dislocations along z, at each atom: (atoms, 3), in 1/A.

    It is minus the curl of the matrix that maps an atom's bonds back to the perfect crystal's
    (C. S. Hartley and Y. Mishin, Acta Mater. 53, 1313 (2005)).
    """
    cutoff = bond_cutoff(cell)
    owners, perfect = neighbor_list("iD", cell.geometry.unit, cutoff)
    first, second, bonds = neighbor_list("ijD", boxed(atoms), cutoff)
    by_atom = np.split(np.arange(len(first)), np.searchsorted(first, range(1, len(atoms))))
    maps = np.array(
        [
            _map_to_perfect(bonds[own], perfect[owners == site])
            for own, site in zip(by_atom, atoms.arrays["site"], strict=True)
        ]
    )
    density = np.zeros((len(atoms), 3))
    for atom, own in enumerate(by_atom):
        changes = (maps[second[own]] - maps[atom]).reshape(-1, 9)
        gradient = np.linalg.lstsq(bonds[own], changes, rcond=None)[0].reshape(3, 3, 3)
        density[atom] = gradient[1, 0] - gradient[0, 1]
    return density


def peak_atoms(cell: Cell, atoms: Atoms, place: Floats) -> Atoms:
    """Those round `place` that hold most of the Burgers vector."""
    distances, reach = cell.distances(place), _SEARCHED * cell.radius
    around = distances < reach + 2 * bond_cutoff(cell)  # the tensor needs two shells
    density = abs(nye_tensor(cell, atoms[around]) @ cell.geometry.burgers)
    density[distances[around] > reach] = 0
    peaks: Atoms = atoms[around][density > _PEAK * density.max()]
    return peaks


def count_partials(cell: Cell, atoms: Atoms, place: Floats) -> int:
    """The separate peaks of the density along b, on whichever planes they lie."""
    peaks = peak_atoms(cell, atoms, place)
    first, second = neighbor_list("ij", boxed(peaks), bond_cutoff(cell))
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(len(peaks), len(peaks)))
    return int(connected_components(graph)[0])


def _map_to_perfect(bonds: Floats, perfect: Floats) -> Floats:
    """The matrix G that best gives perfect = bonds @ G. Each bond is paired with the perfect one
    nearest in direction; where two claim the same, the one nearer to the shortest length wins."""
    lengths, perfect_lengths = np.linalg.norm(bonds, axis=1), np.linalg.norm(perfect, axis=1)
    cosines = bonds @ perfect.T / np.outer(lengths, perfect_lengths)
    order = np.argsort(abs(lengths - perfect_lengths.min()), kind="stable")
    order = order[cosines[order].max(axis=1) > np.cos(_LARGEST_TURN)]
    partners, winners = np.unique(cosines[order].argmax(axis=1), return_index=True)
    if not len(partners):
        return np.eye(3)
    return np.asarray(np.linalg.lstsq(bonds[order[winners]], perfect[partners], rcond=None)[0])
