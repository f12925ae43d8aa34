"""Which numbers describe an atom to the learned terms. surroundings.py has their formulas."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from .._errors import ModelError
from .._settings import MAX_MOMENTS
from .._values import MAX_CUTOFF, Floats, Indices
from .record import ZEROS, Record, Size

MAX_RADIAL_FUNCTIONS = 24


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


@dataclass(frozen=True, kw_only=True, eq=False)
class Descriptors(Record):
    """An atom's descriptors are, in this order: `moments` - 1 of its chain; `radial.size` sums over
    the neighbours of each element in turn; and for each l up to `degree`, the power spectrum of
    each pair n <= n' of `channels`."""

    BLOCK, KIND = "descriptors", "power_spectrum"
    SIZES: ClassVar = {
        "moments": Size("chainMoments", 2, MAX_MOMENTS),
        "degree": Size("degree", 0, 8),
        "channels": Size("channels", 1, 12),
    }
    ARRAYS: ClassVar = {"channel_weights": "channelWeights"}

    radial: RadialBasis
    angular: RadialBasis
    moments: int
    degree: int
    channels: int
    channel_weights: Floats = ZEROS  # (element, the neighbour's element, channel, function)

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"channel_weights": (len(self.symbols), self.channels, self.angular.size)}

    @property
    def cutoff(self) -> float:
        return max(self.radial.cutoff, self.angular.cutoff)

    @property
    def count(self) -> int:
        spectrum = (self.degree + 1) * math.comb(self.channels + 1, 2)
        return self.moments - 1 + len(self.symbols) * self.radial.size + spectrum

    @property
    def places(self) -> list[Indices]:
        """Of the chain's descriptors, of the radial sums and of the power spectrum."""
        ends = np.cumsum([self.moments - 1, len(self.symbols) * self.radial.size])
        return np.split(np.arange(self.count), ends)

    def subset(self, kept: list[int]) -> tuple[Self, Indices]:
        """For these elements alone, with the places of the descriptors that they still have."""
        chain, radial, spectrum = self.places
        places = np.hstack([chain, *radial.reshape(-1, self.radial.size)[kept], spectrum])
        weights = self.channel_weights[np.ix_(kept, kept)]
        return self.of_elements(kept, channel_weights=weights), places
