"""How far long work has come, and how long the rest will take.

Where progress is asked for, a terminal shows a bar, and a log gets a plain line now and then.
"""

import logging
import math
import sys
from collections.abc import Collection, Iterator
from time import monotonic
from typing import Any, Self, TypeVar

from tqdm import tqdm

from ._journal import progress

_SECONDS_BETWEEN_LINES = 15.0
_LINE = "  {n:.5g} of {total:.5g} {unit}; {remaining} left"
_BAR = "{percentage:3.0f}%|{bar}| {n:.5g} of {total:.5g} {unit}; {remaining} left"

Item = TypeVar("Item")


class ProgressHandler(logging.StreamHandler):  # type: ignore[type-arg]
    """Writes messages to standard error, above any bars."""

    def emit(self, record: logging.LogRecord) -> None:
        if not self.stream.isatty():  # tqdm would make a lock, which needs shared memory
            return super().emit(record)
        with tqdm.external_write_mode(file=self.stream):
            super().emit(record)


def _shows_bars() -> bool:
    on_screen = any(isinstance(handler, ProgressHandler) for handler in progress.handlers)
    return on_screen and sys.stderr.isatty()


class Countdown:
    """A context. Its pace counts from the first `reach`, so resumed work does not flatter it."""

    def __init__(self, total: float, unit: str) -> None:
        self._total, self._unit = total, unit
        self._first: tuple[float, float] | None = None  # the clock, and the work done by then
        self._last_line = 0.0
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def reach(self, done: float) -> None:
        now, done = monotonic(), min(round(done, 1), self._total)
        if self._first is None:
            self._first, self._last_line = (now, done), now
            if _shows_bars():
                self._bar = self._new_bar(done)
        began, done_before = self._first
        if self._bar is not None:
            self._bar.n = done
            self._bar.update(0)
        elif now - self._last_line >= _SECONDS_BETWEEN_LINES and done > done_before:
            self._last_line = now
            meter = {"unit": self._unit, "bar_format": _LINE, "initial": done_before}
            progress.info("%s", tqdm.format_meter(done, self._total, now - began, **meter))

    def _new_bar(self, done: float) -> Any:
        look = {"bar_format": _BAR, "leave": False, "dynamic_ncols": True}
        # Without smoothing, the pace is the mean since the start; pieces of work differ in size.
        pace = {"initial": done, "smoothing": 0, "miniters": 0}
        return tqdm(total=self._total, unit=self._unit, **look, **pace)


class ForceCountdown(Countdown):
    """For a relaxation, whose force falls by a power of ten in about equal times."""

    def __init__(self, tolerance: float) -> None:
        super().__init__(0.0, "decades of force")
        self._tolerance, self._least = tolerance, math.inf

    def fall_to(self, force: float) -> None:
        self._least = min(self._least, force)
        if 0 < self._tolerance < self._least < math.inf:
            left = math.log10(self._least / self._tolerance)
            self._total = self._total or round(left + 0.05, 1)
            self.reach(self._total - left)


def counted(items: Collection[Item], unit: str) -> Iterator[Item]:
    """The items in turn, with a countdown."""
    with Countdown(len(items), unit) as countdown:
        for done, item in enumerate(items):
            countdown.reach(done)
            yield item
