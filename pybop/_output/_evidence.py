"""How far the structures behind a result were from what its potential knows.

Work *notes* evidence as it goes, and the innermost `collecting` block takes it. Nothing here judges
it, so that a stored result is judged by the potential's range as that is stated today.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass
from functools import reduce
from operator import or_
from typing import Any

_EVERY_RESULT = ""


@dataclass(frozen=True)
class Evidence:
    """`first | second` is that of a result which rests on both."""

    grade: float | None = None  # the highest; None without learned terms
    pressures: tuple[float, float] | None = None  # the least and the greatest, in GPa
    formulas: tuple[str, ...] = ()  # of the materials
    warnings: tuple[str, ...] = ()
    ungraded: bool = False  # whether a part comes from a checkpoint that kept no evidence

    def __or__(self, other: "Evidence") -> "Evidence":
        grades = [grade for grade in (self.grade, other.grade) if grade is not None]
        pressures = *(self.pressures or ()), *(other.pressures or ())
        return Evidence(
            max(grades, default=None),
            (min(pressures), max(pressures)) if pressures else None,
            tuple(dict.fromkeys([*self.formulas, *other.formulas])),
            tuple(dict.fromkeys([*self.warnings, *other.warnings])),
            self.ungraded or other.ungraded,
        )


class Ledger:
    """The evidence of a piece of work: what all of its results rest on, and what only some do."""

    def __init__(self, stored: dict[str, dict[str, Any]] | None = None) -> None:
        self._parts: dict[str, Evidence] = {}
        for name, fields in (stored or {}).items():
            self.add(Evidence(**fields), name)

    def add(self, evidence: Evidence, *names: str) -> None:
        for name in names or [_EVERY_RESULT]:
            self._parts[name] = self._parts.get(name, Evidence()) | evidence

    def __contains__(self, name: str) -> bool:
        return name in self._parts

    def of(self, name: str = _EVERY_RESULT) -> Evidence:
        return self._parts.get(_EVERY_RESULT, Evidence()) | self._parts.get(name, Evidence())

    @property
    def total(self) -> Evidence:
        return reduce(or_, self._parts.values(), Evidence())

    def hand_on(self) -> None:
        """To the `collecting` block in force."""
        for name, evidence in self._parts.items():
            note(evidence, name)

    def stored(self) -> dict[str, dict[str, Any]]:
        """As the constructor takes it."""
        return {name: asdict(part) for name, part in self._parts.items()}


_in_force: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


def note(evidence: Evidence, *names: str) -> None:
    """For the results of these names; without any, for all of the work in hand."""
    if (ledger := _in_force.get()) is not None:
        ledger.add(evidence, *names)


@contextmanager
def collecting() -> Iterator[Ledger]:
    """Takes what is noted inside it, which then goes no further."""
    token = _in_force.set(ledger := Ledger())
    try:
        yield ledger
    finally:
        _in_force.reset(token)


@contextmanager
def trials() -> Iterator[None]:
    """For structures that no result rests on."""
    with collecting():
        yield


@contextmanager
def only_for(*names: str) -> Iterator[None]:
    """For structures that only the results of these names rest on."""
    with collecting() as ledger:
        yield
    note(ledger.total, *names)


def point_of(curve: str, index: int) -> str:
    """The name under which one point of a curve has evidence of its own."""
    return f"{curve} #{index}"
