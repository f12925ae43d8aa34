"""The syntax of a `.bx` file: its `key = value` lines, grouped by model."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ._errors import ModelError
from ._values import read_lines

FORMAT_VERSION = 2

_VERSION_TAG = re.compile(r"PYBOP-FORMAT:\s*(\d{1,9})", re.IGNORECASE)
_UNITS_TAG = re.compile(r"\bUNITS:\s*(\S+)")
_NOTE = re.compile(r"\s*[/!#]+\s*(CITATION|VALIDITY):(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    path: Path
    line: int
    key: str
    words: tuple[str, ...]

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
    entries: list[Entry] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return " ".join(self.head.words)


def read_sections(path: Path) -> list[Section]:
    lines = read_lines(path)
    _check_header(Entry(path, 1, "", ()), lines[0])
    sections: list[Section] = []
    for number, line in enumerate(lines, start=1):
        if (note := _NOTE.match(line)) and sections:
            notes, tag = sections[-1].notes, note[1].lower()
            notes[tag] = f"{notes.get(tag, '')} {note[2].strip()}".strip()
        entry = parse_entry(path, number, line)
        if entry is None:
            continue
        if entry.name == "model":
            _open_section(sections, entry)
        elif sections:
            sections[-1].entries.append(entry)
        else:
            raise entry.error(f"{entry.key}: comes before the first 'model =' line")
    if not sections:
        raise ModelError(f"{path}: has no 'model =' line")
    return sections


def _check_header(place: Entry, line: str) -> None:
    if (version := _VERSION_TAG.search(line)) and int(version[1]) > FORMAT_VERSION:
        raise place.error(f"format {version[1]} is newer than this pybop reads ({FORMAT_VERSION})")
    if (units := _UNITS_TAG.search(line)) and units[1].lower() != "metal":
        raise place.error(f"UNITS: '{units[1]}' is not supported, only metal")


def uncommented(line: str) -> str:
    return re.split(r"[/!#]", line, maxsplit=1)[0].strip()


def parse_entry(path: Path, number: int, line: str) -> Entry | None:
    content = uncommented(line)
    if not content:
        return None
    key, equals, value = content.partition("=")
    entry = Entry(path, number, key.strip(), tuple(value.split()))
    if not equals or not entry.key:
        raise entry.error(f"expected 'key = value', found '{content[:60]}'")
    if not entry.words:
        raise entry.error(f"{entry.key}: has no value")
    if entry.words[-1][-1].isdigit() and re.match(r"/\d", line.lstrip()[len(content) :]):
        raise entry.error(f"{entry.key}: '/' starts a comment; write a fraction as a decimal")
    return entry


def _open_section(sections: list[Section], head: Entry) -> None:
    section = Section(head)
    for earlier in sections:
        if earlier.name.lower() == section.name.lower():
            if earlier is sections[-1] and not earlier.entries:
                return
            raise head.error(f"model: '{section.name}' is already on line {earlier.head.line}")
    sections.append(section)
