"""The syntax of a `.bx` file: its `key = value` lines, grouped by model."""

import hashlib
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ._errors import FieldError, ModelError
from ._scope import MAGMOM_TAG, SCOPE_TAGS
from ._values import lines_of, numbers_in, read_bytes

FORMAT_VERSION = 3
# Closes a file from format 2 on. Without it, a file cut off within a number or between two blocks
# would open as another potential.
LAST_LINE = "end", "file"

# A key and its values. The last may be an array, which is written on the lines below.
Statement = tuple[Any, ...]

_VERSION_TAG = re.compile(r"PYBOP-FORMAT:\s*(\d{1,9})", re.IGNORECASE)
_UNITS_TAG = re.compile(r"\bUNITS:\s*(\S+)")
_COMMENT = re.compile(r"[/!#]")
_NOTE_TAGS = "|".join(("CITATION", "VALIDITY", MAGMOM_TAG, *SCOPE_TAGS))
_NOTE = re.compile(rf"\s*[/!#]+\s*({_NOTE_TAGS}):(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    path: Path
    line: int
    key: str
    words: tuple[str, ...]
    numbers: list[float] = field(default_factory=list, compare=False)  # on the lines below it

    @property
    def name(self) -> str:
        return self.key.lower()

    def error(self, complaint: object) -> ModelError:
        return ModelError(f"{self.path}, line {self.line}: {complaint}")

    @contextmanager
    def blamed(self, with_key: bool = True) -> Iterator[None]:
        """Add this entry's place to errors raised inside."""
        try:
            yield
        except ModelError as error:
            raise self.error(f"{self.key}: {error}" if with_key else error) from None

    def exactly(self, count: int) -> tuple[str, ...]:
        if len(self.words) != count:
            values = "values" if count > 1 else "value"
            raise ModelError(f"needs {count} {values}, not {len(self.words)}")
        return self.words


@dataclass
class Section:
    """The lines from one `model =` to the next."""

    head: Entry
    checksum: str  # of its whole file
    entries: list[Entry] = field(default_factory=list)
    notes: dict[str, Entry] = field(default_factory=dict)  # by tag; its lines are its words

    @property
    def name(self) -> str:
        return " ".join(self.head.words)

    def note(self, tag: str) -> str:
        return " ".join(filter(None, self.notes[tag].words)) if tag in self.notes else ""


@dataclass
class Block:
    """The parsed values of a block such as `atom` or `bond`, or of the global keys."""

    head: Entry
    values: dict[str, Any] = field(default_factory=dict)
    entries: dict[str, Entry] = field(default_factory=dict)

    def add(self, entry: Entry, value: object) -> None:
        """An array is kept under its key and its element, as in "linear w"."""
        name = f"{entry.name} {entry.words[0].lower()}" if entry.numbers else entry.name
        if self.values.setdefault(name, value) != value:
            raise entry.error(f"{entry.key}: conflicts with line {self.entries[name].line}")
        self.entries.setdefault(name, entry)

    def required(self, key: str) -> Any:
        if key.lower() not in self.values:
            raise FieldError(
                key, f"is missing from '{self.head.key} = {' '.join(self.head.words)}'"
            )
        return self.values[key.lower()]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Add the line of the key at fault, or else of the block, to errors raised inside."""
        try:
            yield
        except ModelError as error:
            key = str(error).partition(":")[0].lower()
            raise self.entries.get(key, self.head).error(error) from None


def line_of(key: str, *values: object) -> str:
    return f"{key:<16} = {' '.join(map(str, values))}"


def read_sections(path: Path, array_keys: Collection[str]) -> list[Section]:
    """The numbers of the `array_keys` stand on the lines below them."""
    raw = read_bytes(path)
    lines, checksum = lines_of(raw, path), hashlib.sha256(raw).hexdigest()
    version = _read_header(Entry(path, 1, "", ()), lines[0])
    sections: list[Section] = []
    last: Entry | None = None
    array: Entry | None = None  # the last entry, if numbers follow it
    for line_number, line in enumerate(lines, start=1):
        if (note := _NOTE.match(line)) and sections:
            notes, tag = sections[-1].notes, note[1].upper()
            earlier = notes.get(tag, Entry(path, line_number, tag, ()))
            notes[tag] = replace(earlier, words=(*earlier.words, note[2].strip()))
        if array and "=" not in (content := uncommented(line)):
            try:
                array.numbers.extend(numbers_in(content))
            except ModelError as error:
                raise replace(array, line=line_number).error(f"{array.key}: {error}") from None
            continue
        entry = parse_entry(path, line_number, line)
        if entry is None:
            continue
        last, array = entry, entry if entry.name in array_keys else None
        if entry.name == "model":
            _open_section(sections, Section(entry, checksum))
        elif not sections:
            raise entry.error(f"{entry.key}: comes before the first 'model =' line")
        elif not _is_last_line(entry):
            sections[-1].entries.append(entry)
    if last is None:
        raise ModelError(f"{path}: has no 'model =' line")
    if version > 1 or any(entry.name in array_keys for entry in sections[-1].entries):
        _check_end(last)
    return sections


def _read_header(place: Entry, line: str) -> int:
    """The format's version."""
    version = int(tag[1]) if (tag := _VERSION_TAG.search(line)) else 1
    if version > FORMAT_VERSION:
        raise place.error(f"format {version} is newer than this pybop reads ({FORMAT_VERSION})")
    if (units := _UNITS_TAG.search(line)) and units[1].lower() != "metal":
        raise place.error(f"UNITS: '{units[1]}' is not supported, only metal")
    return version


def _is_last_line(entry: Entry) -> bool:
    return (entry.name, " ".join(entry.words).lower()) == LAST_LINE


def _check_end(last: Entry) -> None:
    if not _is_last_line(last):
        found = f" after {len(last.numbers)} of its numbers" if last.numbers else ""
        raise last.error(
            f"{last.key}: the file stops here{found}, so it seems to be cut off; a file of "
            f"format 2 or later ends with the line '{' = '.join(LAST_LINE)}'"
        )


def uncommented(line: str) -> str:
    return _COMMENT.split(line, maxsplit=1)[0].strip()


def parse_entry(path: Path, line_number: int, line: str) -> Entry | None:
    content = uncommented(line)
    if not content:
        return None
    key, equals, value = content.partition("=")
    entry = Entry(path, line_number, key.strip(), tuple(value.split()))
    if not equals or not entry.key:
        raise entry.error(f"expected 'key = value', found '{content[:60]}'")
    if not entry.words:
        raise entry.error(f"{entry.key}: has no value")
    if entry.words[-1][-1].isdigit() and re.match(r"/\d", line.lstrip()[len(content) :]):
        raise entry.error(f"{entry.key}: '/' starts a comment; write a fraction as a decimal")
    return entry


def _open_section(sections: list[Section], section: Section) -> None:
    head = section.head
    for earlier in sections:
        if earlier.name.lower() == section.name.lower():
            if earlier is sections[-1] and not earlier.entries:
                return
            raise head.error(f"model: '{section.name}' is already on line {earlier.head.line}")
    sections.append(section)
