"""What a way of lowering the loss must offer, so that hardening can use it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

from ..._checks import Bounds
from ...model import Model
from .loss import Loss, Offsets


@dataclass(frozen=True)
class Trained:
    model: Model
    offsets: Offsets
    loss: float  # without the bounds
    held: tuple[str, ...] = ()  # the names of the bounds that shaped the model


class Trainer(Protocol):
    @property
    def rounds(self) -> int:
        """How often it must train, even if the model has no fault."""

    def train(self, model: Model, loss: Loss, bounds: Iterable[Bounds], key: str) -> Trained:
        """A better model. `loss.cells` are the same in every call, and all else may change.

        The trainer keeps its checkpoints under `key`, and a finished key gives the same result
        again. It should then leave `bounds` alone, since they are computed as they are read.
        """
