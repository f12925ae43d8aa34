"""TOML as people type it, with errors that name the line."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...model import ModelError, read_lines

Keys = tuple[str | int, ...]  # from the top of the file down to a table or a value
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


def _lines_of(text: str) -> dict[Keys, int]:
    """Where each table and key starts."""
    lines: dict[Keys, int] = {}
    counts: dict[Keys, int] = {}
    table: Keys = ()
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


@dataclass(frozen=True)
class Place:
    """A table of a file, for errors that name the line of one of its keys."""

    path: Path
    lines: dict[Keys, int]
    keys: Keys = ()

    def __truediv__(self, key: str | int) -> "Place":
        """The table under this key, or at this index of a list of tables."""
        return replace(self, keys=(*self.keys, key.lower() if isinstance(key, str) else key))

    def error(self, complaint: object, key: str = "") -> RecipeError:
        keys = (self / key).keys
        while keys and keys not in self.lines:
            keys = keys[:-1]
        return RecipeError(f"{self.path}, line {self.lines.get(keys, 1)}: {complaint}")

    @contextmanager
    def blamed(self, key: str) -> Iterator[None]:
        """Add this key and its line to errors raised inside."""
        try:
            yield
        except RecipeError:
            raise
        except ValueError as error:
            raise self.error(f"{key}: {error}", key) from None


def read_toml(path: Path) -> tuple[dict[str, Any], Place]:
    try:
        lines = read_lines(path)
    except ModelError as error:
        raise RecipeError(str(error)) from None
    text = _TOKEN.sub(_standard, "\n".join(lines))
    try:
        return tomllib.loads(text + "\n"), Place(path, _lines_of(text))
    except RecursionError:
        raise RecipeError(f"{path}: its brackets are nested too deeply") from None
    except ValueError as error:
        raise RecipeError(f"{path}, {_syntax_complaint(error, text)}") from None


def _syntax_complaint(error: ValueError, text: str) -> str:
    cause, _, where = str(error).partition(" (at ")
    lines = text.rstrip().split("\n")
    line_number = len(lines)
    if found := re.match(r"line (\d+)", where):
        line_number = min(int(found[1]), line_number)
    line = lines[line_number - 1]
    complaint = f"line {line_number}: {cause} in '{line.strip()[:60]}'"
    if re.search(r"=\s*[+-]?\d*,\d", line):
        complaint += "; write a decimal point, not a comma"
    return complaint
