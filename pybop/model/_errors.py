"""Errors and warnings about potentials."""

from collections.abc import Iterable
from difflib import get_close_matches


class ModelError(ValueError):
    """A potential, or a setting of one, cannot be read or used."""


class FieldError(ModelError):
    """An error that one `.bx` key causes, so that a reader can name its line."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(key, complaint)
        self.key = key

    def __str__(self) -> str:
        return ": ".join(self.args)


class ModelWarning(UserWarning):
    """A potential is usable, but probably not in the way that was meant."""


def suggestion(name: str, known: Iterable[str], closeness: float = 0.6) -> str:
    """A hint to append to a message about the unknown `name`; empty if nothing is near."""
    spelling = {candidate.lower(): candidate for candidate in known}
    nearest = get_close_matches(name.lower(), spelling, n=1, cutoff=closeness)
    return f" (did you mean '{spelling[nearest[0]]}'?)" if nearest else ""
