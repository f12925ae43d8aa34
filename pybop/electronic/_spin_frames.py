"""Non-collinear spin in exact tight binding, with each atom's spin along and against its own axis.

In those frames the levels stay on the diagonal. A hop gains the overlap of the two atoms' spinors.
Matrices with spin are ordered by spin first, and then by orbital.
"""

import numpy as np

from ..model import Floats
from ._hamiltonian import Hamiltonian, Matrix

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_CANCELLED = 1e-6  # Bohr magnetons; a smaller sum of moments has no direction


class SpinFrames:
    def __init__(self, hamiltonian: Hamiltonian, moments: Floats, axes: Floats) -> None:
        """As in the kernel, an atom without an axis takes that of its neighbours' moments, or z."""
        around = hamiltonian.sum_over_neighbours(moments[:, None] * axes)
        chosen = np.where(axes.any(axis=1, keepdims=True), axes, around)
        chosen[np.linalg.norm(chosen, axis=1) <= _CANCELLED] = 0, 0, 1
        self.axes: Floats = chosen / np.linalg.norm(chosen, axis=1)[:, None]
        self._atom_of = hamiltonian.atom_of
        # (atoms, component along z, spin along and against the axis)
        self._spinors = np.linalg.eigh(-np.tensordot(self.axes, _PAULI, 1))[1]
        columns = self._spinors[self._atom_of].transpose(1, 2, 0).reshape(2, -1)
        self._overlaps = columns.conj().T @ columns

    def with_spin(self, matrix: Matrix) -> Matrix:
        return np.asarray(np.tile(matrix, (2, 2)) * self._overlaps)

    def without_spin(self, density: Matrix) -> Matrix:
        """Its trace with any matrix is that of `density` with the same matrix `with_spin`."""
        size = len(self._atom_of)
        return np.asarray((density * self._overlaps.T).reshape(2, size, 2, size).sum(axis=(0, 2)))

    def turning_moments(self, density: Matrix) -> Floats:
        """Each atom's axis, crossed with its vector moment."""
        size = len(self._atom_of)
        blocks = np.zeros(self._spinors.shape, dtype=complex)
        np.add.at(blocks, self._atom_of, np.einsum("soto->ost", density.reshape(2, size, 2, size)))
        along_z = self._spinors @ blocks @ self._spinors.conj().transpose(0, 2, 1)
        return np.asarray(np.cross(self.axes, np.einsum("ast,xts->ax", along_z, _PAULI).real))
