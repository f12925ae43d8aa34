"""TOML as people type it, with errors that name the line."""

import re
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..model import ModelError, integer, number, read_lines, suggestion

Place = tuple[str | int, ...]
_REQUIRED: Any = object()
_TOKEN = re.compile(
    r"""(?P<kept>\"\"\".*?\"\"\"|'''.*?'''|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')|(?P<comment>\#[^\n]*)"""
    r"""|(?<![\w.])(?P<number>\d+\.?\d*|\.\d+)(?:[de](?P<power>[+-]?\d+))?(?![\w.])"""
    r"""|\b(?P<switch>true|false)\b|(?P<space>[^\S\n])""",
    re.IGNORECASE | re.DOTALL,
)
_KEY = r"""(?:"([^"]*)"|'([^']*)'|([\w-]+))"""


class RecipeError(ValueError):
    """A recipe, or the data that it names, cannot be read or used."""


def _standard(token: re.Match[str]) -> str:
    if token["number"]:
        digits = re.sub(r"^\.", "0.", re.sub(r"\.$", ".0", token["number"]))
        return digits + (f"e{token['power']}" if token["power"] else "")
    return token["kept"] or (token["switch"] or "").lower() or " "


def _lines_of(text: str) -> dict[Place, int]:
    """Where each table and key starts."""
    lines: dict[Place, int] = {}
    counts: dict[Place, int] = {}
    table: Place = ()
    for line_number, line in enumerate(text.lower().split("\n"), start=1):
        if header := re.fullmatch(r"\s*(\[\[?)(.*?)\]\]?\s*", line):
            names, table = ["".join(parts) for parts in re.findall(_KEY, header[2])], ()
            for depth, name in enumerate(names, start=1):
                table += (name,)
                if header[1] == "[[" and depth == len(names):
                    counts[table] = counts.get(table, -1) + 1
                lines.setdefault(table, line_number)
                table += (counts[table],) if table in counts else ()
            lines[table] = line_number
        elif key := re.match(rf"\s*{_KEY}\s*[=.]", line):
            lines.setdefault((*table, "".join(key.groups(""))), line_number)
    return lines


class Table:
    """Keys are found in any letter case."""

    def __init__(self, path: Path, lines: dict[Place, int], place: Place, values: Any) -> None:
        self.path, self._lines, self._place = path, lines, place
        if not isinstance(values, dict):
            raise self.error(f"{place[-1]}: needs a table, not {values!r}")
        self._values: dict[str, Any] = {}
        self.keys: list[str] = list(values)
        for key, value in values.items():
            if self._values.setdefault(key.lower(), value) is not value:
                raise self.error(f"{key}: is given twice", key)

    @classmethod
    def read(cls, path: Path) -> "Table":
        try:
            text = _TOKEN.sub(_standard, "\n".join(read_lines(path)))
            return cls(path, _lines_of(text), (), tomllib.loads(text + "\n"))
        except ModelError as error:
            raise RecipeError(str(error)) from None
        except RecursionError:
            raise RecipeError(f"{path}: its brackets are nested too deeply") from None
        except ValueError as error:
            if isinstance(error, RecipeError):
                raise
            cause, _, where = str(error).partition(" (at ")
            lines = text.rstrip().split("\n")
            at = min(
                int(found[1]) if (found := re.match(r"line (\d+)", where)) else 10**9, len(lines)
            )
            comma = re.search(r"=\s*[+-]?\d*,\d", lines[at - 1])
            hint = "; write a decimal point, not a comma" * bool(comma)
            found_text = f"in '{lines[at - 1].strip()[:60]}'"
            raise RecipeError(f"{path}, line {at}: {cause} {found_text}{hint}") from None

    def content(self) -> str:
        return repr(self._values)

    def error(self, complaint: object, key: str = "") -> RecipeError:
        place = (*self._place, key.lower())
        while place and place not in self._lines:
            place = place[:-1]
        return RecipeError(f"{self.path}, line {self._lines.get(place, 1)}: {complaint}")

    @contextmanager
    def blamed(self, key: str) -> Iterator[None]:
        try:
            yield
        except RecipeError:
            raise
        except ValueError as error:
            raise self.error(f"{key}: {error}", key) from None

    def allow(self, *known: str) -> "Table":
        for key in self.keys:
            if key.lower() not in map(str.lower, known):
                raise self.error(f"unknown key '{key}'{suggestion(key, known)}", key)
        return self

    def __contains__(self, key: str) -> bool:
        return key.lower() in self._values

    def raw(self, key: str, default: Any = _REQUIRED) -> Any:
        if key not in self and default is _REQUIRED:
            raise self.error(f"{key}: is missing")
        return self._values.get(key.lower(), default)

    def number(self, key: str, default: Any = _REQUIRED, low: float = 0, high: float = 1e12) -> Any:
        if key not in self:
            return self.raw(key, default)
        with self.blamed(key):
            if not low <= (value := number(self.raw(key))) <= high:
                raise ValueError(f"{value:g} is outside the range {low:g} to {high:g}")
        return value

    def count(self, key: str, default: Any = _REQUIRED, low: int = 0, high: int = 10**9) -> Any:
        value = self.number(key, default, low, high)
        with self.blamed(key):
            return integer(value) if key in self else value

    def numbers(self, key: str, sizes: Collection[int] = ()) -> list[float]:
        values = self.raw(key)
        with self.blamed(key):
            if not isinstance(values, list) or (sizes and len(values) not in sizes):
                raise ValueError(
                    f"needs a list of {' or '.join(map(str, sizes)) or 'some'} numbers"
                )
            return list(map(number, values))

    def _typed(self, key: str, default: Any, kind: type, name: str) -> Any:
        if not isinstance(value := self.raw(key, default), kind) and key in self:
            raise self.error(f"{key}: needs {name}, not {value!r}", key)
        return value

    def text(self, key: str, default: Any = _REQUIRED) -> Any:
        return self._typed(key, default, str, "text in quotes")

    def switch(self, key: str, default: bool) -> bool:
        return bool(self._typed(key, default, bool, "true or false"))

    def texts(self, key: str) -> list[str]:
        values = self.raw(key)
        values = values if isinstance(values, list) else [values]
        if not values or not all(isinstance(value, str) for value in values):
            raise self.error(f"{key}: needs text in quotes, or a list of such", key)
        return list(values)

    def table(self, key: str) -> "Table":
        return Table(self.path, self._lines, (*self._place, key.lower()), self.raw(key, {}))

    def tables(self, key: str) -> list["Table"]:
        items = self._typed(key, [], list, f"tables headed [[{key}]]")
        place = (*self._place, key.lower())
        return [Table(self.path, self._lines, (*place, k), item) for k, item in enumerate(items)]
