"""A cell's neighbours, and the paths of bonds whose products give the first five moments.

A *hop pair* joins an atom to a site that is at most two bonds away. A *path* is two bonds in a
row, and ends on a hop pair. A *ring* is two hop pairs of one atom, whose ends share a bond.
Bonds and hop pairs are directed, and every periodic image counts as a site of its own.
"""

import numpy as np
from ase import Atoms
from matscipy.neighbours import neighbour_list

from .elements import BOND_REACH, REACH, element_indices

Arrays = dict[str, np.ndarray]

ROW = 8  # neighbours that are summed together, before their sums are added to an atom
_FAR = 20.0, 0.0, 0.0  # A; fills an atom's last row, beyond every cut-off
_IMAGE_DIGITS = np.array([64**2, 64, 1])  # packs an image's three shifts, so that codes add
_IMAGES = 64**3


def graph_of(atoms: Atoms) -> Arrays:
    """Each name starts with what the array has one entry for."""
    elements = element_indices(atoms.numbers)
    present = np.unique(elements)
    first, second, shifts, vectors = neighbour_list(
        "ijSD", _boxed(atoms), REACH[np.ix_(present, present)].max()
    )
    distances = np.linalg.norm(vectors, axis=1)
    near = distances < REACH[elements[first], elements[second]]
    first, second, shifts, vectors = first[near], second[near], shifts[near], vectors[near]

    counts = np.bincount(first, minlength=len(atoms))
    rows = -(-counts // ROW)
    row_atom = np.repeat(np.arange(len(atoms)), rows)
    slots = _ranges(ROW * (np.cumsum(rows) - rows), counts)
    row_neighbours, row_vectors = np.repeat(row_atom, ROW), np.tile(_FAR, (ROW * len(row_atom), 1))
    row_neighbours[slots], row_vectors[slots] = second, vectors

    bonded = distances[near] < BOND_REACH[elements[first], elements[second]]
    return {
        "atom_element": elements,
        "row_atom": row_atom,
        "row_neighbours": row_neighbours.reshape(-1, ROW),
        "row_vectors": row_vectors.reshape(-1, ROW, 3),
        "bond_slot": slots[bonded],
        **_paths(len(atoms), first[bonded], second[bonded], shifts[bonded] @ _IMAGE_DIGITS),
    }


def _boxed(atoms: Atoms) -> Atoms:
    """The neighbour search needs a cell, with the atoms inside it."""
    boxed = atoms.copy()
    boxed.wrap()
    if not boxed.pbc.all():
        boxed.center(vacuum=1.0, axis=np.flatnonzero(~boxed.pbc))
    return boxed


def _paths(size: int, first: np.ndarray, second: np.ndarray, image: np.ndarray) -> Arrays:
    """From bonds that are sorted by their first atom."""

    def key(start: np.ndarray, end: np.ndarray, image: np.ndarray) -> np.ndarray:
        return (start.astype(np.int64) * size + end) * _IMAGES + image + _IMAGES // 2

    def onward(ends: np.ndarray, bonds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every way to go on from one of the ends along one of these bonds."""
        counts = np.bincount(first[bonds], minlength=size)
        chosen = bonds[_ranges((np.cumsum(counts) - counts)[ends], counts[ends])]
        return np.repeat(np.arange(len(ends)), counts[ends]), chosen

    one, two = onward(second, np.arange(len(first)))
    reached = key(first, second, image), key(first[one], second[two], image[one] + image[two])
    keys, hops = np.unique(np.concatenate(reached), return_inverse=True)
    hop_start, hop_end = np.divmod(keys // _IMAGES, size)
    hop_image = keys % _IMAGES - _IMAGES // 2

    # A ring and its reverse have the same product, so one direction of each bond is enough.
    out, bond = onward(hop_end, np.flatnonzero(reached[0] < key(second, first, -image)))
    wanted = key(hop_start[out], second[bond], hop_image[out] + image[bond])
    back = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    closes = keys[back] == wanted
    return {
        "bond_hop": hops[: len(first)],
        "hop_start": hop_start,
        "hop_end": hop_end,
        "path_first": one,
        "path_second": two,
        "path_hop": hops[len(first) :],
        "ring_out": out[closes],
        "ring_bond": bond[closes],
        "ring_back": back[closes],
    }


def _ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges of these starts and lengths, one after another."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
