"""What the learned terms of a potential are: their sizes, and each element's coefficients.

_descriptors.py and _learned_energy.py have the formulas.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ._errors import FieldError, ModelError
from ._settings import MAX_MOMENTS
from ._values import MAX_CUTOFF, Floats

MAX_RADIAL_FUNCTIONS = 24
# A field of LearnedTerms -> its key in a file, and its least and greatest value.
SIZE_KEYS = {
    "moments": ("chainMoments", 2, MAX_MOMENTS),
    "degree": ("degree", 0, 8),
    "channels": ("channels", 1, 12),
    "inputs": ("inputs", 1, 48),
    "cubic_inputs": ("cubicInputs", 0, 24),
    "graded_inputs": ("gradedInputs", 1, 15),
}
# A field of LearnedElement -> its key in a file.
BLOCK_KEYS = {
    "channel_weights": "channelWeights",
    "input_weights": "inputWeights",
    "input_biases": "inputBiases",
    "linear": "linear",
    "polynomial": "polynomial",
    "grade_matrix": "gradeMatrix",
}


@dataclass(frozen=True)
class RadialBasis:
    """A set of smooth functions of a distance.

    Args:
        cutoff: The distance at which they vanish, in A.
        midpoint: The distance near which they resolve distances best, in A.
        size: How many there are.
    """

    cutoff: float
    midpoint: float
    size: int

    def __post_init__(self) -> None:
        if not 0 < self.cutoff <= MAX_CUTOFF:
            raise ModelError(
                f"needs a cut-off above 0 and up to {MAX_CUTOFF:g} A, not {self.cutoff}"
            )
        if not self.cutoff / 10 <= self.midpoint <= self.cutoff:
            raise ModelError(
                f"needs a midpoint from a tenth of the cut-off up to it, not {self.midpoint}"
            )
        if self.size not in range(1, MAX_RADIAL_FUNCTIONS + 1):
            raise ModelError(f"needs 1 to {MAX_RADIAL_FUNCTIONS} functions, not {self.size:g}")
        for name, kind in ("cutoff", float), ("midpoint", float), ("size", int):
            object.__setattr__(self, name, kind(getattr(self, name)))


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
    channel_weights: tuple[float, ...]
    input_weights: tuple[float, ...]
    input_biases: tuple[float, ...]
    linear: tuple[float, ...]
    polynomial: tuple[float, ...]
    grade_matrix: tuple[float, ...]

    def __post_init__(self) -> None:
        for name, key in BLOCK_KEYS.items():
            values = np.asarray(getattr(self, name), dtype=float).ravel()
            if not np.isfinite(values).all():
                raise FieldError(key, f"a coefficient of {self.symbol} is not finite")
            object.__setattr__(self, name, tuple(values.tolist()))

    def __repr__(self) -> str:
        """Short enough to print, yet a checkpoint can tell two sets apart by it."""
        blocks = repr([getattr(self, name) for name in BLOCK_KEYS])
        digest = hashlib.sha256(blocks.encode()).hexdigest()[:16]
        return f"<LearnedElement {self.symbol} {digest}>"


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

    def __post_init__(self) -> None:
        object.__setattr__(self, "elements", tuple(self.elements))
        object.__setattr__(self, "fade", tuple(map(float, self.fade)))
        for name, (key, low, high) in SIZE_KEYS.items():
            size = getattr(self, name)
            most = min(high, self.inputs) if name.endswith("_inputs") else high
            if size not in range(low, most + 1):
                raise FieldError(key, f"{size} is outside the range {low} to {most}")
            object.__setattr__(self, name, int(size))
        if len(self.fade) != 2 or not 0 < self.fade[0] < self.fade[1] < math.inf:
            raise FieldError("fade", "needs two positive grades, the lower one first")
        for element in self.elements:
            self._check_blocks(element, len(self.elements))

    def _check_blocks(self, element: LearnedElement, element_count: int) -> None:
        for name, shape in self._shapes(element_count).items():
            if (found := len(getattr(element, name))) != math.prod(shape):
                complaint = f"needs {math.prod(shape)} numbers for {element.symbol}, not {found}"
                raise FieldError(BLOCK_KEYS[name], complaint)

    def _shapes(self, element_count: int) -> dict[str, tuple[int, ...]]:
        spectrum = (self.degree + 1) * math.comb(self.channels + 1, 2)
        descriptors = self.moments - 1 + element_count * self.radial.size + spectrum
        monomials = math.comb(self.inputs + 2, 2) - 1 + math.comb(self.cubic_inputs + 2, 3)
        return {
            "channel_weights": (element_count, self.channels, self.angular.size),
            "input_weights": (self.inputs, descriptors),
            "input_biases": (self.inputs,),
            "linear": (descriptors,),
            "polynomial": (monomials,),
            "grade_matrix": (math.comb(math.comb(self.graded_inputs + 2, 2) + 1, 2),),
        }

    @property
    def symbols(self) -> tuple[str, ...]:
        """The chemical symbols, in the model's order."""
        return tuple(element.symbol for element in self.elements)

    @property
    def cutoff(self) -> float:
        """The larger of the two bases' cut-offs, in A."""
        return max(self.radial.cutoff, self.angular.cutoff)

    def arrays(self, symbol: str) -> LearnedArrays:
        """The coefficients of one element, as arrays with their shapes.

        Args:
            symbol: Its chemical symbol.
        """
        element = self.elements[self.symbols.index(symbol)]
        shapes = self._shapes(len(self.elements))
        arrays = {name: np.reshape(getattr(element, name), shapes[name]) for name in shapes}
        matrix = np.zeros((math.comb(self.graded_inputs + 2, 2),) * 2)
        matrix[np.tril_indices(len(matrix))] = element.grade_matrix
        return LearnedArrays(**arrays | {"grade_matrix": matrix})

    def _subset(self, symbols: Sequence[str]) -> "LearnedTerms":
        """Exact, since the sums over neighbours of the other elements are zero."""
        if tuple(symbols) == self.symbols:
            return self
        kept = [self.symbols.index(symbol) for symbol in symbols]
        columns = np.arange(len(self.elements[0].linear))
        radial_end = self.moments - 1 + len(self.elements) * self.radial.size
        chain, radial, spectrum = np.split(columns, [self.moments - 1, radial_end])
        columns = np.hstack([chain, *radial.reshape(-1, self.radial.size)[kept], spectrum])
        elements = []
        for symbol in symbols:
            arrays = self.arrays(symbol)
            arrays = arrays._replace(
                channel_weights=arrays.channel_weights[kept],
                input_weights=arrays.input_weights[:, columns],
                linear=arrays.linear[columns],
            )
            elements.append(learned_element(symbol, arrays))
        return replace(self, elements=tuple(elements))


def learned_element(symbol: str, arrays: LearnedArrays) -> LearnedElement:
    """The inverse of `LearnedTerms.arrays`."""
    triangle = arrays.grade_matrix[np.tril_indices(len(arrays.grade_matrix))]
    blocks = arrays._replace(grade_matrix=triangle)._asdict()
    return LearnedElement(symbol=symbol, **blocks)
