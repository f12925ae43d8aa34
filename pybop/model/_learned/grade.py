"""The extrapolation grade, and how the learned energy fades as it grows.

grade     |grade_matrix @ (1, monomials of the readout's first features, up to degree 2)|
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._cutoffs import binomial_window
from .._errors import FieldError
from .._values import Floats
from .polynomial import monomials
from .record import ZEROS, Record, Size


@dataclass(frozen=True, kw_only=True, eq=False)
class Grade(Record):
    BLOCK, KIND = "grade", "quadratic"
    SIZES: ClassVar = {"graded_inputs": Size("gradedInputs", 1, 15)}
    ARRAYS: ClassVar = {"grade_matrix": "gradeMatrix"}

    graded_inputs: int
    fade: tuple[float, float]  # the grades at which the energy starts to fade, and is gone
    grade_matrix: Floats = ZEROS  # its lower triangle, row after row

    def _check(self) -> None:
        object.__setattr__(self, "fade", tuple(map(float, self.fade)))
        if len(self.fade) != 2 or not 0 < self.fade[0] < self.fade[1] < math.inf:
            raise FieldError("fade", "needs two positive grades, the lower one first")

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"grade_matrix": (math.comb(self._width + 1, 2),)}

    @property
    def _width(self) -> int:
        return math.comb(self.graded_inputs + 2, 2)

    @cached_property
    def squares(self) -> Floats:
        """The whole matrices, by element."""
        return squares_of(self.grade_matrix, self._width)

    def monomials(self, features: Floats) -> Floats:
        """Of each row. Nothing is squashed, so the grade goes on growing far from the data."""
        ones = np.ones((len(features), 1))
        return np.hstack([ones, monomials(features[:, : self.graded_inputs])])

    def grades(self, element: int, features: Floats) -> Floats:
        found: Floats = np.linalg.norm(self.monomials(features) @ self.squares[element].T, axis=1)
        return found

    def fading(self, grades: Floats) -> Floats:
        """(1 - y)^3 (1 + 3 y + 6 y^2), with y from 0 to 1 across `fade`."""
        start, end = self.fade
        return binomial_window(np.clip((grades - start) / (end - start), 0, 1), 2, 2)


def squares_of(triangles: Floats, width: int) -> Floats:
    """Each has a lower triangle, row after row."""
    squares = np.zeros((len(triangles), width, width))
    squares[:, *np.tril_indices(width)] = triangles
    return squares


def triangles(squares: Floats) -> Floats:
    """The inverse of `squares_of`."""
    return np.asarray(squares)[..., *np.tril_indices(np.shape(squares)[-1])]
