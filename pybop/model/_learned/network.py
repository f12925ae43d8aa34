"""Learned terms with a network as their readout, and its grade.

first   = activation(squashed descriptors @ first layer + chain @ chain_weights + biases[0])
last    = activation(first @ second layer + biases[1])
energy  = pair energy + last @ output, less a lone atom's
grade   = the larger of |grade_matrix @ last| and |coordination @ (squashed descriptors, 1)|
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._errors import FieldError
from .._values import Floats
from .channels import Channels
from .grade import squares_of
from .record import ZEROS, Record, Size


def activation(x: Any, inverse_root: Callable[[Any], Any] = lambda y: y**-0.5) -> Any:
    """Shaped like SiLU, but it needs no exponential. JAX has a faster `inverse_root`."""
    return x * (1 + x * inverse_root(x * x + 4)) / 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Network(Record):
    """An element's matrix of a layer is its own `mixture` of those that all share. That keeps the
    file small, and lets an element learn from the others."""

    BLOCK, KIND = "readout", "network"
    SIZES: ClassVar = {"hidden": Size("hidden", 16, 128), "layer_rank": Size("layerRank", 1, 128)}
    ARRAYS: ClassVar = {
        "mixture": "layerMixture",
        "chain_weights": "chainWeights",
        "biases": "biases",
        "output": "output",
    }
    SHARED: ClassVar = {"first": "firstLayer", "second": "secondLayer"}

    descriptor_count: int
    hidden: int
    layer_rank: int
    first: Floats = ZEROS
    second: Floats = ZEROS
    mixture: Floats = ZEROS
    chain_weights: Floats = ZEROS  # per eV
    biases: Floats = ZEROS
    output: Floats = ZEROS  # eV

    def _check(self) -> None:
        if self.hidden % Channels.WIDTH:
            raise FieldError("hidden", f"{self.hidden} is no multiple of {Channels.WIDTH}")

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {
            "first": (self.layer_rank, self.descriptor_count, self.hidden),
            "second": (self.layer_rank, self.hidden, self.hidden),
            "mixture": (self.layer_rank,),
            "chain_weights": (Channels.moments - 1, self.hidden),
            "biases": (2, self.hidden),
            "output": (self.hidden,),
        }

    def layers(self, element: int) -> tuple[Floats, Floats]:
        mixture = self.mixture[element]
        return np.tensordot(mixture, self.first, 1), np.tensordot(mixture, self.second, 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Leverage(Record):
    """How unlike those of the training an atom is. The energy does not depend on it."""

    BLOCK, KIND = "grade", "leverage"
    SIZES: ClassVar = {}
    ARRAYS: ClassVar = {"grade_matrix": "gradeMatrix", "coordination": "coordination"}

    hidden: int
    grade_matrix: Floats = ZEROS  # its lower triangle, row after row
    coordination: Floats = ZEROS  # a weight for each descriptor, and then a constant

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {
            "grade_matrix": (math.comb(self.hidden + 1, 2),),
            "coordination": (Channels.count + 1,),
        }

    @cached_property
    def squares(self) -> Floats:
        """The whole matrices, by element."""
        return squares_of(self.grade_matrix, self.hidden)


@dataclass(frozen=True, eq=False, repr=False)
class NetworkTerms:
    descriptors: Channels
    readout: Network
    grade: Leverage

    @property
    def symbols(self) -> tuple[str, ...]:
        return self.descriptors.symbols

    @property
    def cutoff(self) -> float:
        return self.descriptors.cutoff

    def _subset(self, symbols: Sequence[str]) -> "NetworkTerms":
        if tuple(symbols) == self.symbols:
            return self
        kept = [self.symbols.index(symbol) for symbol in symbols]
        readout, grade = self.readout.of_elements(kept), self.grade.of_elements(kept)
        return NetworkTerms(self.descriptors.subset(kept), readout, grade)

    @cached_property
    def _digest(self) -> str:
        """Models are compared and hashed whenever a calculator meets other elements."""
        digest = hashlib.sha256(" ".join(self.symbols).encode())
        for record in self.descriptors, self.readout, self.grade:
            digest.update(str(record.shapes()).encode())
            for name in record.shapes():
                digest.update(getattr(record, name) + 0.0)  # the same for 0.0 and -0.0
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NetworkTerms) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"<network for {' '.join(self.symbols)}, SHA-256 {self._digest[:16]}>"
