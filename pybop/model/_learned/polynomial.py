"""The readout that turns an atom's descriptors into its energy by a polynomial.

inputs    x = input_biases + input_weights @ descriptors
energy    linear @ descriptors + polynomial @ monomials(x / sqrt(1 + x^2)), less a lone atom's
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from typing import ClassVar, Self

import numpy as np

from .._values import Floats, Indices
from .record import ZEROS, Record, Size, check_size


@cache
def factors_of(variables: int, degree: int) -> Indices:
    """(degree, monomials): the variables a <= b <= ... of each, the last changing fastest."""
    every = list(combinations_with_replacement(range(variables), degree))
    return np.array(every, dtype=np.intp).reshape(-1, degree).T


def monomials(x: Floats, cubic: int = 0) -> Floats:
    """Of each row: those of degree 1, then 2, then those of degree 3 in the first `cubic`."""
    pairs, triples = factors_of(x.shape[1], 2), factors_of(cubic, 3)
    return np.hstack([x, x[:, pairs].prod(axis=1), x[:, triples].prod(axis=1)])


def squashed(x: Floats) -> Floats:
    t: Floats = x / np.sqrt(1 + x**2)
    return t


@dataclass(frozen=True, kw_only=True, eq=False)
class Polynomial(Record):
    """Any readout has `energies`, `features` and `subset`. The methods take the index of an
    element, and the descriptors of some of its atoms: (atoms, descriptor_count)."""

    BLOCK, KIND = "readout", "polynomial"
    SIZES: ClassVar = {"inputs": Size("inputs", 1, 48), "cubic_inputs": Size("cubicInputs", 0, 24)}
    ARRAYS: ClassVar = {
        "input_weights": "inputWeights",
        "input_biases": "inputBiases",
        "linear": "linear",
        "polynomial": "polynomial",
    }

    descriptor_count: int
    inputs: int
    cubic_inputs: int  # the first so many have cubic terms
    input_weights: Floats = ZEROS
    input_biases: Floats = ZEROS
    linear: Floats = ZEROS  # eV
    polynomial: Floats = ZEROS  # eV

    def _check(self) -> None:
        check_size(self.SIZES["cubic_inputs"].key, self.cubic_inputs, 0, self.inputs)

    def shapes(self) -> dict[str, tuple[int, ...]]:
        terms = math.comb(self.inputs + 2, 2) - 1 + math.comb(self.cubic_inputs + 2, 3)
        return {
            "input_weights": (self.inputs, self.descriptor_count),
            "input_biases": (self.inputs,),
            "linear": (self.descriptor_count,),
            "polynomial": (terms,),
        }

    @property
    def coefficients(self) -> Floats:
        """Those in which the energy is linear: (element, columns of `basis`)."""
        return np.hstack([self.linear, self.polynomial])

    def features(self, element: int, descriptors: Floats) -> Floats:
        """What the grade judges an atom by. Here they are the inputs, before they are squashed."""
        found: Floats = self.input_biases[element] + descriptors @ self.input_weights[element].T
        return found

    def basis(self, element: int, descriptors: Floats) -> Floats:
        """What `coefficients` multiply. A lone atom's descriptors are zero, and so is its row."""
        own, lone = (
            monomials(squashed(x), self.cubic_inputs)
            for x in (self.features(element, descriptors), self.input_biases[element, None])
        )
        return np.hstack([descriptors, own - lone])

    def energies(self, element: int, descriptors: Floats) -> Floats:
        """In eV, before they fade."""
        found: Floats = self.basis(element, descriptors) @ self.coefficients[element]
        return found

    def subset(self, kept: list[int], places: Indices) -> Self:
        """For these elements, and the descriptors at these places, alone."""
        return self.of_elements(
            kept,
            descriptor_count=len(places),
            input_weights=self.input_weights[kept][..., places],
            linear=self.linear[kept][..., places],
        )
