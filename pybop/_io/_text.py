"""The lines of a structure file and their numbers, with errors that name the line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model import Floats, ModelError, number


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

    def __init__(self, text: str) -> None:
        self._texts = text.removesuffix("\n").split("\n")
        self._done = 0

    def peek(self) -> Line | None:
        """The next line, which stays the next; None at the end."""
        while self._done < len(self._texts):
            text = self._texts[self._done]
            if text.lstrip()[:1] not in ("", "#"):
                return Line(self._done + 1, text)
            self._done += 1
        return None

    def take(self, what: str, even_if_blank: bool = False) -> Line:
        if not even_if_blank:
            self.peek()
        if self._done == len(self._texts):
            raise ValueError(f"line {self._done}: the file ends before {what}; is it cut off?")
        self._done += 1
        return Line(self._done, self._texts[self._done - 1])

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
