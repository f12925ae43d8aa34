"""Learned terms with a polynomial, as a model holds them and as the API reference shows them.

The rest of pybop uses their three records: `descriptors`, `readout` and `grade`. Only this file
lists the fields of all three side by side.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._values import Floats
from .descriptors import Descriptors, RadialBasis
from .grade import Grade
from .polynomial import Polynomial
from .record import Record, check_size, finite

SIZE_KEYS = Descriptors.SIZES | Polynomial.SIZES | Grade.SIZES
_ARRAYS = Descriptors.ARRAYS | Polynomial.ARRAYS | Grade.ARRAYS


@dataclass(frozen=True, kw_only=True)
class LearnedElement:
    """The learned coefficients for the atoms of one element.

    Arrays are kept flat, row after row; `LearnedTerms.arrays` gives them their shapes.

    Args:
        symbol: The chemical symbol.
        channel_weights: How the radial functions mix into channels, by the neighbour's element.
        input_weights: How the descriptors mix into inputs.
        input_biases: What is added to each input.
        linear: The energy per unit of each descriptor, in eV.
        polynomial: The coefficients of the inputs' monomials, in eV.
        grade_matrix: The lower triangle of the matrix that gives the extrapolation grade.
    """

    symbol: str
    channel_weights: tuple[float, ...] = field(repr=False)
    input_weights: tuple[float, ...] = field(repr=False)
    input_biases: tuple[float, ...] = field(repr=False)
    linear: tuple[float, ...] = field(repr=False)
    polynomial: tuple[float, ...] = field(repr=False)
    grade_matrix: tuple[float, ...] = field(repr=False)

    def __post_init__(self) -> None:
        for name, key in _ARRAYS.items():
            values = finite(key, self.symbol, getattr(self, name))
            object.__setattr__(self, name, tuple(values.ravel().tolist()))


class LearnedArrays(NamedTuple):
    channel_weights: Floats  # (the neighbour's element, channels, angular.size)
    input_weights: Floats  # (inputs, descriptors)
    input_biases: Floats  # (inputs)
    linear: Floats  # (descriptors), in eV
    polynomial: Floats  # (monomials of the squashed inputs), in eV
    grade_matrix: Floats  # square and lower triangular, by the monomials of the graded inputs


@dataclass(frozen=True, kw_only=True)
class LearnedTerms:
    """The part of each atom's energy that is a learned function of its chain and its neighbours.

    An atom's descriptors are, in this order: `moments` - 1 of its chain; `radial.size` sums over
    the neighbours of each element in turn; and for each l up to `degree`, the power spectrum of
    each pair n <= n' of `channels`.

    Args:
        moments: The model's number of moments.
        radial: The functions that are summed over neighbours.
        angular: The functions of the power spectrum.
        degree: The highest Legendre polynomial of the power spectrum.
        channels: The number of mixtures of the `angular` functions.
        inputs: The number of mixtures of descriptors that the polynomial takes.
        cubic_inputs: How many of the first inputs have cubic terms.
        graded_inputs: How many of the first inputs enter the extrapolation grade.
        fade: The grades at which the terms start to fade, and are gone.
        elements: The coefficients of each element, in the model's order.
    """

    moments: int
    radial: RadialBasis
    angular: RadialBasis
    degree: int
    channels: int
    inputs: int
    cubic_inputs: int
    graded_inputs: int
    fade: tuple[float, float]
    elements: tuple[LearnedElement, ...]
    # They are no fields, since the fields above hold the same.
    descriptors: ClassVar[Descriptors]
    readout: ClassVar[Polynomial]
    grade: ClassVar[Grade]

    def __post_init__(self) -> None:
        object.__setattr__(self, "elements", tuple(self.elements))
        self._make(Descriptors)
        self._make(Polynomial, descriptor_count=self.descriptors.count)
        self._make(Grade)
        check_size(SIZE_KEYS["graded_inputs"].key, self.graded_inputs, 1, self.inputs)

    def _make(self, kind: type[Record], **others: Any) -> None:
        plain = {f.name for f in fields(kind)} & {f.name for f in fields(self)}
        arrays = {name: [getattr(own, name) for own in self.elements] for name in kind.ARRAYS}
        others |= {name: getattr(self, name) for name in plain} | arrays
        record = kind(symbols=self.symbols, **others)
        object.__setattr__(self, kind.BLOCK, record)
        for name in plain:  # as the record has converted them
            object.__setattr__(self, name, getattr(record, name))

    @property
    def symbols(self) -> tuple[str, ...]:
        """The chemical symbols, in the model's order."""
        return tuple(element.symbol for element in self.elements)

    @property
    def cutoff(self) -> float:
        """The larger of the two bases' cut-offs, in A."""
        return self.descriptors.cutoff

    def arrays(self, symbol: str) -> LearnedArrays:
        """The coefficients of one element, as arrays with their shapes.

        Args:
            symbol: Its chemical symbol.
        """
        every = vars(self.descriptors) | vars(self.readout) | {"grade_matrix": self.grade.squares}
        element = self.symbols.index(symbol)
        return LearnedArrays(**{name: np.array(every[name][element]) for name in _ARRAYS})

    def _subset(self, symbols: Sequence[str]) -> "LearnedTerms":
        """Exact, since the sums over neighbours of the other elements are zero."""
        if tuple(symbols) == self.symbols:
            return self
        kept = [self.symbols.index(symbol) for symbol in symbols]
        descriptors, places = self.descriptors.subset(kept)
        readout = self.readout.subset(kept, places)
        return learned_terms(descriptors, readout, self.grade.of_elements(kept))


def learned_terms(descriptors: Descriptors, readout: Polynomial, grade: Grade) -> LearnedTerms:
    every = vars(descriptors) | vars(readout) | vars(grade)
    every["elements"] = tuple(
        LearnedElement(symbol=symbol, **{name: every[name][element] for name in _ARRAYS})
        for element, symbol in enumerate(descriptors.symbols)
    )
    return LearnedTerms(**{f.name: every[f.name] for f in fields(LearnedTerms)})
