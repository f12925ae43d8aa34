"""The matrices that grade an atom by how far it lies from those of the training structures.

With M the mean of phi phi^T over those atoms, the grade is proportional to sqrt(phi^T M^-1 phi). It
is the root of the inverse Christoffel function, which stays low wherever the data has weight, in
whatever shape, and grows as a polynomial outside.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from ...model import Floats, triangles
from .._loss.stream import in_threads
from .._parameters import rounded
from .design import Designer, Named, portions_of

_HIGHEST_GRADE = 0.8  # in training, which leaves room for other structures of the same kind
# M also gets the weight of a few atoms spread over inputs of this size. Without them, the region of
# low grades would cling to a small set of data, and exclude the next structure of its kind.
_SPREAD_ATOMS, _SPREAD = 4, 0.5


class Grading:
    def __init__(self, designer: Designer, sums: Floats, cells: Sequence[Named]) -> None:
        """`sums` has each element's sum of phi phi^T over the atoms of `cells`."""
        self._designer = designer
        readout, grade = designer.terms.readout, designer.terms.grade
        (spread,) = grade.monomials(np.full((1, grade.graded_inputs), _SPREAD))
        lone_atoms, inverses = [np.zeros((1, readout.descriptor_count))] * len(sums), []
        for element, own in enumerate(sums):
            # A lone atom counts as known: its learned energy is zero, as it should be.
            lone = grade.monomials(readout.features(element, lone_atoms[element]))
            mean = (own + lone.T @ lone + _SPREAD_ATOMS * np.diag(spread**2)) / own[0, 0]
            triangle = np.linalg.cholesky(mean)
            inverses.append(linalg.solve_triangular(triangle, np.eye(len(own)), lower=True))
        self._grade = replace(grade, grade_matrix=triangles(np.array(inverses)))
        self._highest = self._highest_among(cells, self._highest_of(lone_atoms))

    def matrices(self, further: Sequence[Named]) -> list[Floats]:
        """By element, scaled so that these further cells are within the data too."""
        highest = self._highest_among(further, self._highest)
        return [
            rounded(square * _HIGHEST_GRADE / own, 6)
            for square, own in zip(self._grade.squares, highest, strict=True)
        ]

    def _highest_of(self, descriptors: list[Floats]) -> Floats:
        features = self._designer.terms.readout.features
        grades = (self._grade.grades(k, features(k, own)) for k, own in enumerate(descriptors))
        return np.array([own.max(initial=0) for own in grades])

    def _highest_among(self, cells: Sequence[Named], so_far: Floats) -> Floats:
        def work(portion: Sequence[Named]) -> list[Floats]:
            return [self._highest_of(self._designer.descriptors(*cell)) for cell in portion]

        for found in in_threads(work, portions_of(cells)):
            so_far = np.max([so_far, *found], axis=0)
        return so_far
