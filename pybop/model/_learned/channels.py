"""The descriptors of a network, whose number is the same for any elements.

docs/theory.md has the formulas. They exist twice, in kernel/simd/channel_lanes.h and in
fit/_descent/descriptors.py.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._errors import FieldError
from .._values import MAX_CUTOFF, Floats
from .descriptors import MAX_RADIAL_FUNCTIONS
from .record import ZEROS, Record, Size


@dataclass(frozen=True, kw_only=True, eq=False)
class Channels(Record):
    """A pair of elements has radial functions of its own, which are sums of a basis. The first is
    a pair energy, the next `WIDTH` - 1 are summed over the neighbours, and the last `WIDTH` are the
    channels, which see angles."""

    BLOCK, KIND = "descriptors", "channels"
    SIZES: ClassVar = {
        "basis": Size("basisFunctions", 2, MAX_RADIAL_FUNCTIONS),
        "pair_rank": Size("pairRank", 1, 256),
    }
    ARRAYS: ClassVar = {
        "lengths": "lengths",
        "pair_mixture": "pairMixture",
        "own_radial": "ownRadial",
    }
    SHARED: ClassVar = {"shared_radial": "sharedRadial"}

    WIDTH: ClassVar = 16
    moments: ClassVar = 5
    count: ClassVar = 13 * WIDTH  # of the neighbours' descriptors

    basis: int
    pair_rank: int
    lengths: Floats = ZEROS  # the cut-off and the size, in A; a pair takes the means
    pair_mixture: Floats = ZEROS  # (element, the neighbour's element, rank)
    shared_radial: Floats = ZEROS  # (rank, basis, function)
    own_radial: Floats = ZEROS  # (element, basis, function), added for a neighbour of its own kind

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {
            "lengths": (2,),
            "pair_mixture": (len(self.symbols), self.pair_rank),
            "shared_radial": (self.pair_rank, self.basis, 2 * self.WIDTH),
            "own_radial": (self.basis, 2 * self.WIDTH),
        }

    def shaped(self, name: str, symbol: str, values: ArrayLike) -> Floats:
        array = super().shaped(name, symbol, values)
        if name == "lengths" and not 0 < array[1] <= array[0] <= MAX_CUTOFF:
            complaint = f"{symbol} needs a cut-off up to {MAX_CUTOFF:g} A, and a size below it"
            raise FieldError("lengths", complaint)
        return array

    @property
    def cutoff(self) -> float:
        return float(self.lengths[:, 0].max(initial=0))

    @property
    def pair_lengths(self) -> Floats:
        """(element, the neighbour's element, 2)"""
        means: Floats = (self.lengths[:, None] + self.lengths) / 2
        return means

    @property
    def radial(self) -> Floats:
        """(element, the neighbour's element, basis, function)"""
        weights = np.tensordot(self.pair_mixture, self.shared_radial, 1)
        weights[np.diag_indices(len(self.symbols))] += self.own_radial
        return weights

    def subset(self, kept: list[int]) -> Self:
        return self.of_elements(kept, pair_mixture=self.pair_mixture[np.ix_(kept, kept)])
