"""How far an evaluation can be trusted, and who is told."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from ..model import Floats
from ._spins import MagnetismWarning


class ExtrapolationWarning(UserWarning):
    """An atom is outside the data that a potential's learned terms were fitted to, or a structure
    is outside the potential's stated compositions or pressures."""


@dataclass(frozen=True)
class Assessment:
    """Of one evaluation, whatever has been said of those before it."""

    grades: Floats | None  # (atoms); None without learned terms
    pressure: float | None  # GPa; None unless the cell is periodic in all directions
    warnings: tuple[str, ...]  # of the magnetic state


Listener = Callable[[Assessment], object]
listener_in_force: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def watching(listener: Listener) -> Iterator[None]:
    """Hand the assessment of every result that is asked for to `listener`, stored results too.

    Only the innermost listener hears. Meanwhile the calculators warn of nothing themselves, and so
    use up no warning that they give only once.
    """
    token = listener_in_force.set(listener)
    try:
        yield
    finally:
        listener_in_force.reset(token)


@contextmanager
def unwarned() -> Iterator[None]:
    """For code that takes a model to its limits on purpose."""
    with (
        watching(lambda assessment: None),
        warnings.catch_warnings(action="ignore", category=ExtrapolationWarning),
    ):
        warnings.simplefilter("ignore", MagnetismWarning)
        yield
