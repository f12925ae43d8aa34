"""The lines of a structure file and their numbers, with errors that name the line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model import Floats, ModelError, number

_FIXED_DIGITS = 5  # numbers with so many decimals were written by a program
_LINES_COMPARED = 8


class CutOffError(ValueError):
    """A frame ends too soon."""


class Line(NamedTuple):
    place: int  # counted from 1
    text: str

    @property
    def words(self) -> list[str]:
        """Those before any comment."""
        return self.text.partition("#")[0].split()

    @property
    def comment(self) -> str:
        return self.text.partition("#")[2].strip()

    def error(self, complaint: object) -> ValueError:
        return ValueError(f"line {self.place}: {complaint}")

    def unexpected(self, wanted: str) -> ValueError:
        return self.error(f"expected {wanted}, found '{self.text.strip()[:60]}'")

    def numbers(self, count: int, words: Sequence[str] | None = None) -> Floats:
        """Of these words, or else of the whole line."""
        try:
            values = np.array([number(word) for word in (self.words if words is None else words)])
        except ModelError as error:
            raise self.error(error) from None
        if len(values) != count:
            raise self.unexpected(f"{count} numbers" if count > 1 else f"{count} number")
        return values

    def whole_number(self, what: str) -> int:
        if len(self.words) != 1 or not self.words[0].isdecimal():
            raise self.unexpected(what)
        return int(self.words[0])


class Lines:
    """Hands out the lines of a text in turn. Unless asked for, those without words are skipped."""

    def __init__(self, texts: list[str], before: int = 0, is_open: bool = False) -> None:
        """`before` counts the file's earlier lines. If `is_open`, the last has no line end."""
        self._texts, self._before, self._done = texts, before, 0
        self.is_open = is_open

    @classmethod
    def of(cls, text: str) -> "Lines":
        return cls(text.removesuffix("\n").split("\n"), is_open=not text.endswith("\n"))

    def split(self, starts: Callable[[list[str]], list[int]]) -> list["Lines"]:
        """Into frames. `starts` finds the index of the first line of each."""
        edges = [0, *starts(self._texts), len(self._texts)]
        parts = (
            Lines(self._texts[first:end], first, self.is_open and end == edges[-1])
            for first, end in pairwise(edges)
        )
        return [part for part in parts if part.has_words()]

    def has_words(self) -> bool:
        return Lines(self._texts).peek() is not None

    def check_is_text(self) -> None:
        """A file system leaves zeros where a machine failed while it wrote."""
        for place, text in enumerate(self._texts, self._before + 1):
            if "\0" in text:
                raise Line(place, text).error("it is not text, or is damaged")

    def check_last_number(self) -> None:
        """Where a file was cut within its last number, that is shorter than those like it."""
        *above, last = (text.split() for text in self._texts[-_LINES_COMPARED:])
        if not self.is_open or not last:
            return
        alike = [row[-1] for row in above if len(row) == len(last)] + last[-3:-1]
        lengths = [len(word.partition(".")[2]) for word in alike]
        is_fixed = len(lengths) > 1 and len(set(lengths)) == 1 and lengths[0] >= _FIXED_DIGITS
        if is_fixed and len(last[-1].partition(".")[2]) < lengths[0]:
            raise CutOffError(
                f"line {self._before + len(self._texts)}: the file ends within the number "
                f"'{last[-1]}'; if it is not cut off, end the line"
            )

    def peek(self) -> Line | None:
        """The next line, which stays the next; None at the end."""
        while self._done < len(self._texts):
            text = self._texts[self._done]
            if text.lstrip()[:1] not in ("", "#"):
                return Line(self._before + self._done + 1, text)
            self._done += 1
        return None

    def take(self, what: str, even_if_blank: bool = False) -> Line:
        if not even_if_blank:
            self.peek()
        place = self._before + self._done
        if self._done == len(self._texts):
            raise CutOffError(f"line {place}: it ends before {what}; is it cut off?")
        self._done += 1
        return Line(place + 1, self._texts[self._done - 1])

    def take_many(self, count: int, what: str) -> list[Line]:
        missing = f"the last of {count} {what}"
        return [self.take(missing) for _ in range(count)]


@dataclass(frozen=True)
class Table:
    """Lines with one word in each of the named columns."""

    lines: Sequence[Line]
    columns: dict[str, Sequence[str]]

    @classmethod
    def of(cls, lines: Sequence[Line], names: Sequence[str]) -> "Table":
        rows = [line.words for line in lines]
        for line, row in zip(lines, rows, strict=True):
            if len(row) != len(names):
                raise line.unexpected(f"{len(names)} columns ({' '.join(names)})")
        columns = zip(*rows, strict=True) if rows else [()] * len(names)
        return cls(lines, dict(zip(names, columns, strict=True)))

    def has(self, *names: str) -> bool:
        return all(name in self.columns for name in names)

    def numbers(self, *names: str) -> Floats:
        """(rows, names), all finite."""
        columns = [self.columns[name] for name in names]
        try:
            if np.isfinite(values := np.array(columns, dtype=float).T).all():
                return values
        except ValueError:
            pass
        # The slow way knows Fortran's exponents, and the line at fault.
        rows = zip(self.lines, *columns, strict=True)
        return np.array([line.numbers(len(names), words) for line, *words in rows])

    def integers(self, name: str) -> NDArray[np.int64]:
        values = self.numbers(name)[:, 0]
        for row in np.flatnonzero(values % 1)[:1]:
            raise self.lines[row].unexpected(f"a whole number as {name}")
        return values.astype(np.int64)

    def in_order_of(self, name: str) -> "Table":
        """Sorted by a column of IDs, which must all differ."""
        order = np.argsort(ids := self.integers(name), kind="stable")
        for row in order[1:][np.diff(ids[order]) == 0][:1]:
            raise self.lines[row].error(f"the {name} {ids[row]} occurs twice")
        columns = {key: [column[row] for row in order] for key, column in self.columns.items()}
        return Table([self.lines[row] for row in order], dict(columns))
