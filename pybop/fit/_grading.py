"""The matrices that grade an atom by how far it lies from those of the training structures.

With M the mean of phi phi^T over those atoms, the grade is proportional to sqrt(phi^T M^-1 phi). It
is the root of the inverse Christoffel function, which stays low wherever the data has weight, in
whatever shape, and grows as a polynomial outside.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ..model import Floats, graded_monomials, grades_of
from ._basis import rounded
from ._design import Designer, Named, portions_of
from ._stream import in_threads

_HIGHEST_GRADE = 0.8  # in training, which leaves room for other structures of the same kind
# M also gets the weight of a few atoms spread over inputs of this size. Without them, the region of
# low grades would cling to a small set of data, and exclude the next structure of its kind.
_SPREAD_ATOMS, _SPREAD = 4, 0.5


class Grading:
    def __init__(self, designer: Designer, sums: Floats, cells: Sequence[Named]) -> None:
        """`sums` has each element's sum of phi phi^T over the atoms of `cells`."""
        self._designer, self._arrays = designer, []
        (spread,) = graded_monomials(designer.terms, np.full((1, designer.terms.inputs), _SPREAD))
        for arrays, own in zip(designer.arrays, sums, strict=True):
            # A lone atom counts as known: its learned energy is zero, as it should be.
            lone = graded_monomials(designer.terms, arrays.input_biases[None])
            mean = (own + lone.T @ lone + _SPREAD_ATOMS * np.diag(spread**2)) / own[0, 0]
            inverse = linalg.solve_triangular(
                np.linalg.cholesky(mean), np.eye(len(own)), lower=True
            )
            self._arrays.append(arrays._replace(grade_matrix=inverse))
        lone_atoms = [np.zeros((1, len(arrays.linear))) for arrays in self._arrays]
        self._highest = self._highest_among(cells, self._highest_of(lone_atoms))

    def matrices(self, further: Sequence[Named]) -> list[Floats]:
        """By element, scaled so that these further cells are within the data too."""
        highest = self._highest_among(further, self._highest)
        return [
            rounded(arrays.grade_matrix * _HIGHEST_GRADE / own, 6)
            for arrays, own in zip(self._arrays, highest, strict=True)
        ]

    def _highest_of(self, descriptors: list[Floats]) -> Floats:
        pairs = zip(self._arrays, descriptors, strict=True)
        return np.array([grades_of(self._designer.terms, *pair).max(initial=0) for pair in pairs])

    def _highest_among(self, cells: Sequence[Named], so_far: Floats) -> Floats:
        def work(portion: Sequence[Named]) -> list[Floats]:
            return [self._highest_of(self._designer.descriptors(*cell)) for cell in portion]

        for found in in_threads(work, portions_of(cells)):
            so_far = np.max([so_far, *found], axis=0)
        return so_far
