"""Functions of a sparse Hamiltonian as Chebyshev series."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from numbers import Integral

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import eigsh

from ..model import Floats, ModelError
from ._hamiltonian import Matrix

MAX_ORDER = 20000
_MARGIN = 0.02  # of the spectrum's width, at either end
# In eV. The ends move in such steps only, so that results are smooth in levels and positions.
_GRID = 0.25
_FEW_ORBITALS = 200  # whose eigenvalues are all found


def check_order(order: object) -> None:
    if not (isinstance(order, Integral) and 2 <= int(order) <= MAX_ORDER):
        raise ModelError(f"order: {order} is no whole number from 2 to {MAX_ORDER}")


def _extremes(matrix: sparse.csr_array) -> Floats:
    if matrix.shape[0] <= _FEW_ORBITALS:
        return np.linalg.eigvalsh(matrix.toarray())[[0, -1]]
    # The shift keeps both ends from zero, where a relative tolerance could not be met.
    shift = 1 + 2 * abs(matrix).sum(axis=1).max()
    shifted = matrix + shift * sparse.eye_array(matrix.shape[0])
    start = np.random.default_rng(0).normal(size=matrix.shape[0]).astype(matrix.dtype)
    ends = [eigsh(shifted, 1, which=end, v0=start, tol=1e-4)[0][0] for end in ("SA", "LA")]
    return np.asarray(np.array(ends) - shift)


@dataclass(frozen=True)
class Window:
    """The energies that are mapped onto -1 to 1."""

    centre: float
    half_width: float

    @classmethod
    def around(cls, matrices: list[sparse.csr_array]) -> "Window":
        ends = np.array([_extremes(matrix) for matrix in matrices])
        margin = _MARGIN * np.ptp(ends) + _GRID / 10
        low = _GRID * np.floor((ends.min() - margin) / _GRID)
        high = _GRID * np.ceil((ends.max() + margin) / _GRID)
        return cls(float(low + high) / 2, float(high - low) / 2)

    def scaled(self, matrix: sparse.csr_array) -> sparse.csr_array:
        centre = self.centre * sparse.eye_array(matrix.shape[0])
        return sparse.csr_array((matrix - centre) / self.half_width)

    def series(self, function: Callable[[Floats], Floats], order: int) -> Floats:
        """The coefficients of T_0 to T_(order-1). The energy is the function's last axis."""
        nodes = np.cos(np.pi * (np.arange(2 * order) + 0.5) / (2 * order))
        values = function(self.centre + self.half_width * nodes)
        coefficients: Floats = fft.dct(values)[..., :order] / (2 * order)
        coefficients[..., 0] /= 2
        return coefficients


def _waves(scaled: sparse.csr_array, orbitals: np.ndarray) -> Iterator[Matrix]:
    """Those columns of T_0(h), T_1(h) ..."""
    last = np.zeros((scaled.shape[0], len(orbitals)), dtype=scaled.dtype)
    last[orbitals, range(len(orbitals))] = 1
    yield last
    wave, doubled = scaled @ last, 2 * scaled
    while True:
        yield wave
        last, wave = wave, np.subtract(doubled @ wave, last)


def moments(scaled: sparse.csr_array, orbitals: np.ndarray, order: int) -> Floats:
    """<i|T_n(h)|i>, (orbitals, order). Each product gives two, as 2 T_m T_n = T_(m+n) + T_(m-n)."""
    waves, found = _waves(scaled, orbitals), []
    last = next(waves)
    for wave in islice(waves, (order + 1) // 2):
        found += [np.einsum("io,io->o", last.conj(), other).real for other in (last, wave)]
        last = wave
    products = np.array(found).T
    both: Floats = 2 * products - np.tile(products[:, :2], len(found) // 2)
    return both[:, :order]


def columns(scaled: sparse.csr_array, orbitals: np.ndarray, coefficients: Floats) -> Matrix:
    """Those of the series."""
    terms = zip(coefficients, _waves(scaled, orbitals), strict=False)
    return np.asarray(sum(coefficient * wave for coefficient, wave in terms))
