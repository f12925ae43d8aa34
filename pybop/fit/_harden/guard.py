"""Training within bounds, but never at the price of the fit to the data."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

from ..._checks import Bounds
from ..._output import progress
from ...model import Model
from .._loss.loss import Loss
from .._loss.trainer import Trained, Trainer

# Bounds may raise the root of the loss by this factor and this much more. The second is like a
# force error in eV/A, and lets a fit to a few cells give up an accuracy that it only had by heart.
_FACTOR, _SLACK = 1.5, 0.01
_LOOSENESS = 1, 10, 100  # factors on the bounds' tolerances, tried in turn


def spoils(loss: float, free_loss: float) -> bool:
    """Beside the loss that the same cells have without bounds."""
    return bool(loss**0.5 > _FACTOR * free_loss**0.5 + _SLACK)


class Guard:
    """Bounds that contradict the data are loosened, and at last dropped, for all later rounds too.
    Their faults then stay, for the search to report."""

    def __init__(self, trainer: Trainer) -> None:
        self._trainer, self._free_loss = trainer, 0.0
        self._looseness = list(_LOOSENESS)
        self.refused: list[dict[str, float]] = []  # each loss, and that without bounds

    @property
    def has_given_up(self) -> bool:
        return not self._looseness

    def train_freely(self, model: Model, loss: Loss, key: str) -> Trained:
        trained = self._trainer.train(model, loss, (), key)
        self._free_loss = trained.loss
        return trained

    def train(
        self, model: Model, loss: Loss, find_bounds: Callable[[], list[Bounds]], key: str
    ) -> Trained:
        bounds = cache(find_bounds)
        free = cache(lambda: self.train_freely(model, loss, f"{key}/free"))

        def loosened(factor: int) -> Iterator[Bounds]:
            yield from (replace(own, tolerance=factor * own.tolerance) for own in bounds())

        while self._looseness:
            factor = self._looseness[0]
            own_key = key if factor == 1 else f"{key}/loose/{factor}"
            trained = self._trainer.train(model, loss, loosened(factor), own_key)
            # New labels, or targets that have moved, may have raised the loss without bounds too.
            if not (spoils(trained.loss, self._free_loss) and spoils(trained.loss, free().loss)):
                return trained
            self.refused.append({"loss": trained.loss, "without_bounds": free().loss})
            progress.info("  %s", refusal_line(self.refused[-1]))
            self._looseness.pop(0)
        return free()


def refusal_line(refused: dict[str, float]) -> str:
    return (
        "hardening would raise the loss from {without_bounds:.3g} to {loss:.3g}, so its rules are "
        "loosened; they contradict the data, or the floor"
    ).format(**refused)
