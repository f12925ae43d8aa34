"""The numbers that describe an atom's surroundings to the learned terms, and their derivatives.

These are the formulas, plainly stated. The fitter uses them, and the kernel is tested against them.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from .._parameters import Element
from .._values import Floats, Indices
from .descriptors import RadialBasis

# eV. The chain's descriptors vanish once b_1 is well below this. The coefficients themselves do
# not: an atom that parts from a surface keeps the surface's b_2 to the last.
WEAK_COUPLING = 0.5


@dataclass(frozen=True)
class Neighbours:
    """Those of a few atoms, by (atom, place). Spare places hold a neighbour at the cut-off."""

    atoms: Indices
    elements: Indices
    distances: Floats
    directions: Floats  # (atom, place, 3), towards the neighbour

    @classmethod
    def within(
        cls, cutoff: float, count: int, ends: Indices, vectors: Floats, elements: Indices
    ) -> "Neighbours":
        """Of the atoms below `count`, from the pairs (atom, neighbour), sorted by their atoms.
        `elements` are those of the atoms that the neighbours index."""
        inside = np.einsum("px,px->p", vectors, vectors) < cutoff**2
        centres, others = ends[inside].T
        places = np.arange(len(centres)) - np.searchsorted(centres, centres)
        atoms = np.zeros((count, places.max(initial=0) + 1), dtype=np.intp)
        padded = np.zeros((*atoms.shape, 3))
        padded[..., 0] = cutoff
        atoms[centres, places], padded[centres, places] = others, vectors[inside]
        distances = np.linalg.norm(padded, axis=2)
        return cls(atoms, elements[atoms], distances, padded / distances[..., None])


def chain_descriptors(chains: Floats, element: Element) -> tuple[Floats, Floats]:
    """b_1, a_1 - a_0, b_2, a_2 - a_0 ..., each times b_1^2 / (b_1^2 + WEAK_COUPLING^2), and then
    averaged over spins and orbitals.

    `chains` is (atoms, spins, shells, moments), in the order a_0, b_1, a_1, b_2 ... Returns the
    descriptors (atoms, moments - 1), and their slopes (atoms, moments - 1, spins, shells, moments).
    """
    _, spins, shells, moments = chains.shape
    shares = np.zeros(shells)
    shares[: len(element.shells)] = 2 * np.array(element.angular_momenta) + 1
    shares /= spins * element.orbitals
    from_chain = np.eye(moments)[1:]
    from_chain[1::2, 0] = -1
    plain, b1 = chains @ from_chain.T, chains[..., 1:2]
    damping = b1**2 / (b1**2 + WEAK_COUPLING**2)
    slopes = damping[..., None] * from_chain
    slopes[..., 1] += plain * 2 * b1 * WEAK_COUPLING**2 / (b1**2 + WEAK_COUPLING**2) ** 2
    values = np.einsum("h,ashc->ac", shares, damping * plain)
    return values, np.einsum("h,ashcm->acshm", shares, slopes)


def radial_functions(basis: RadialBasis, r: Floats) -> tuple[Floats, Floats]:
    """T_k(x) (1 - (r / cutoff)^2)^3 and its slope, with k along a new last axis.

    x = 2 (1 - (r / cutoff)^4) / (1 + (r / midpoint)^4) - 1 falls from 1 at r = 0 to -1 at the
    cut-off, so no function grows where atoms come closer than in the data.
    """
    r = np.minimum(r, basis.cutoff)
    above, below = 1 - (r / basis.cutoff) ** 4, 1 + (r / basis.midpoint) ** 4
    x = 2 * above / below - 1
    x_slope = -8 * r**3 * (basis.cutoff**-4 + basis.midpoint**-4) / below**2
    gap = 1 - (r / basis.cutoff) ** 2
    envelope, envelope_slope = gap**3, -6 * r * gap**2 / basis.cutoff**2
    series = np.ascontiguousarray(chebyshev.chebvander(x, basis.size - 1))
    series_slope = series @ _differentiation(basis.size, legendre_series=False)
    slopes = series_slope * (x_slope * envelope)[..., None] + series * envelope_slope[..., None]
    return series * envelope[..., None], slopes


@cache
def _differentiation(size: int, legendre_series: bool) -> Floats:
    """Column k is the derivative of the k-th polynomial, as a series of the same polynomials."""
    derivative = (legendre.legder if legendre_series else chebyshev.chebder)(np.eye(size))
    return np.pad(derivative, ((0, size - len(derivative)), (0, 0)))


def radial_sums(
    basis: RadialBasis, neighbours: Neighbours, element_count: int
) -> tuple[Floats, Floats]:
    """The sums over the neighbours of each element in turn, (atoms, sums), and their slopes by each
    neighbour's distance, (atoms, places, sums)."""
    is_of = neighbours.elements[..., None, None] == np.arange(element_count)[:, None]
    values, slopes = (
        (is_of * part[:, :, None]).reshape(*neighbours.atoms.shape, -1)
        for part in radial_functions(basis, neighbours.distances)
    )
    return values.sum(axis=1), slopes


class PowerSpectrum:
    """p[l, n <= n'] = the sum over neighbours j and k, j = k included, of
    f_n(r_j) f_n'(r_k) P_l(cos jik). The channel f_n is a mixture of the radial functions, with
    `weights` (the neighbour's element, n, function)."""

    def __init__(
        self, basis: RadialBasis, weights: Floats, degree: int, neighbours: Neighbours
    ) -> None:
        self._neighbours, self._degree = neighbours, degree
        own = weights[neighbours.elements]
        self._f, self._f_slope = (
            np.einsum("ajnk,ajk->ajn", own, part)
            for part in radial_functions(basis, neighbours.distances)
        )
        cosines = neighbours.directions @ neighbours.directions.transpose(0, 2, 1)
        self._legendre = np.moveaxis(legendre.legvander(cosines, degree), -1, 0)  # (l, atom, j, k)
        self._seen = self._legendre @ self._f  # (l, atom, j, n'): the sum over k
        self._pairs = np.triu_indices(weights.shape[1])

    def values(self) -> Floats:
        """(atoms, descriptors)"""
        square = self._f.transpose(0, 2, 1) @ self._seen
        values: Floats = np.hstack(list(square[..., *self._pairs]))
        return values

    def gradients(self) -> Floats:
        """By each neighbour's position: (atoms, places, 3, descriptors)."""
        u, f = self._neighbours.directions, self._f
        atoms, places, channels = f.shape
        # How the sum over k changes as j turns about the atom: (l, atom, j, 3, n').
        along = self._legendre @ (u[..., None] * f[:, :, None]).reshape(atoms, places, -1)
        along = np.tensordot(_differentiation(self._degree + 1, legendre_series=True).T, along, 1)
        along = along.reshape(-1, atoms, places, 3, channels)
        across = along - u[..., None] * (u[:, :, None] @ along)
        across /= self._neighbours.distances[..., None, None]
        # The product rule gives f'_n u seen_n' + f_n across_n', and the same with n and n' swapped.
        # One matrix product for each neighbour forms all four.
        of_others = np.concatenate([u[..., None] * self._seen[..., None, :], across], axis=-1)
        of_others = np.moveaxis(of_others, 0, 3).reshape(atoms, places, -1, 2 * channels)
        first, second = np.eye(channels)[:, self._pairs[0]], np.eye(channels)[:, self._pairs[1]]
        pairing = first[:, None] * second + second[:, None] * first  # (n, n', pair)
        own = np.stack([self._f_slope, f], axis=2).reshape(-1, channels)
        own = (own @ pairing.reshape(channels, -1)).reshape(atoms, places, 2 * channels, -1)
        gradients: Floats = (of_others @ own).reshape(atoms, places, 3, -1)
        return gradients
