"""A list of pairs for any ASE cell, kept while the atoms stay within its skin."""

import numpy as np
from ase import Atoms
from ase.geometry import complete_cell, minkowski_reduce
from numpy.typing import NDArray

from ..kernel import Status, describe
from ..model import Floats
from ._pair_search import check_density, find_pairs

SKIN = 0.6  # A
_SKEWED = 2.0  # product of the edges over the volume; fcc's primitive cell has 1.41
_FARTHEST = 1e8  # A; beyond it, rounding would move an atom by more than 1e-8 A


class PairList:
    """Pairs as the kernel takes them, in a reduced cell and with the atoms wrapped into it."""

    def __init__(self, cutoff: float, skin: float = SKIN) -> None:
        self._cutoff, self._skin = cutoff, skin
        self._pbc: tuple[bool, ...] | None = None
        self.pairs = np.zeros((0, 5), dtype=np.int32)  # first, second, image

    def update(self, atoms: Atoms) -> tuple[Floats, Floats]:
        """Rebuild the pairs if need be. Returns the positions and the cell that they refer to."""
        if not (finite := np.isfinite(atoms.positions).all(axis=1)).all():
            raise ValueError(describe(Status.BAD_POSITION, [int(finite.argmin())], 0, 0))
        if (far := np.abs(atoms.positions) > _FARTHEST).any():
            raise ValueError(f"atom {far.argmax() // 3} is over {_FARTHEST:g} A from the origin")
        cell = _periodic_cell(atoms)
        if not self._still_valid(atoms, cell):
            self._rebuild(atoms, cell)
        reduced = self._reduction @ cell
        return atoms.positions - self._wraps @ reduced, reduced

    def within_cutoff(self, atoms: Atoms) -> tuple[NDArray[np.int32], Floats]:
        """The two ends and the vector of each pair, in the order of `pairs`, without the skin's."""
        positions, cell = self.update(atoms)
        ends, images = self.pairs[:, :2], self.pairs[:, 2:]
        vectors = positions[ends[:, 1]] - positions[ends[:, 0]] + images @ cell
        if not self._skin:
            return np.ascontiguousarray(ends), vectors
        inside = np.einsum("px,px->p", vectors, vectors) < self._cutoff**2
        return ends[inside], vectors[inside]

    def _still_valid(self, atoms: Atoms, cell: Floats) -> bool:
        if self._pbc != tuple(atoms.pbc) or len(atoms) != len(self._positions):
            return False
        deformation = np.linalg.solve(self._cell, cell)
        moves = atoms.positions - self._positions @ deformation
        largest_move = np.sqrt(np.einsum("ax,ax->a", moves, moves).max(initial=0))
        shrinkage = np.linalg.svd(deformation, compute_uv=False)[-1]
        return bool(shrinkage * (self._cutoff + self._skin) - 2 * largest_move >= self._cutoff)

    def _rebuild(self, atoms: Atoms, cell: Floats) -> None:
        reduction = np.eye(3)
        if np.prod(np.linalg.norm(cell, axis=1)) > _SKEWED * abs(np.linalg.det(cell)):
            reduction = minkowski_reduce(cell, atoms.pbc)[1]
        reduced = reduction @ cell
        wraps = np.floor(atoms.positions @ np.linalg.inv(reduced)) * atoms.pbc
        wrapped = atoms.positions - wraps @ reduced
        reach = self._cutoff + self._skin
        check_density(wrapped, reduced, atoms.pbc, reach)
        self.pairs = find_pairs(wrapped, reduced, atoms.pbc, reach)
        self._pbc, self._cell, self._positions = tuple(atoms.pbc), cell, atoms.positions.copy()
        self._reduction, self._wraps = reduction, wraps


def _periodic_cell(atoms: Atoms) -> Floats:
    """The periodic vectors, completed by unit vectors at right angles to them."""
    periodic: Floats = atoms.cell.array * atoms.pbc[:, None]
    if not np.isfinite(periodic).all():
        raise ValueError("the cell is not finite")
    if np.linalg.matrix_rank(periodic, tol=1e-8) < atoms.pbc.sum():
        raise ValueError(
            f"pbc is {atoms.pbc.tolist()}, but the periodic cell vectors are zero or parallel"
        )
    return periodic if atoms.pbc.all() else np.array(complete_cell(periodic))
