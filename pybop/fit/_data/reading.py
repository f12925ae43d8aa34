"""The structures in the files of one source, sorted into the groups that the files name."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from ase import Atoms

from ..._io import Reading, read_file
from ..._output import progress
from .._recipe.schema import DataSection
from .files import DataFile


@dataclass(frozen=True)
class Frame:
    atoms: Atoms
    file: str
    index: int

    @property
    def name(self) -> str:
        return f"structure {self.index} of {self.file}"


@dataclass
class Contents:
    groups: dict[str, list[Frame]] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)  # steps that are no structure, by cause
    unread: dict[str, str] = field(default_factory=dict)  # files, with the cause
    notes: list[str] = field(default_factory=list)

    @property
    def frames(self) -> list[Frame]:
        return [frame for group in self.groups.values() for frame in group]


def read_contents(data: DataSection, files: Sequence[DataFile]) -> Contents:
    """A bad file costs only itself if a pattern found it, and if most of the files are good."""
    progress.info("reading %s", f"{len(files)} files" if files[1:] else files[0].path)
    contents = Contents()
    noted: dict[str, list[str]] = defaultdict(list)  # the files of each note
    for file in files:
        try:
            reading = read_file(file.path, data.format, data.elements, data.keys.names)
        except (ValueError, OSError) as error:
            contents.unread[file.name] = str(error)
            if not file.is_match or 2 * len(contents.unread) >= len(files):
                raise ValueError(error) from None
            continue
        contents.skipped += reading.skipped
        for note in reading.notes:
            noted[note].append(file.name)
        _add(contents, reading, file, is_held=len(files) > 1 and is_test_file(file))
    if not contents.groups:
        raise ValueError(f"{files[0].name} has no whole structure: {'; '.join(noted)}")
    contents.notes += [
        f"{first}{f' and {len(more)} more' if more else ''}: {note}"
        for note, (first, *more) in noted.items()
    ]
    contents.notes += [f"a file is left out: {cause}" for cause in contents.unread.values()]
    return contents


def _add(contents: Contents, reading: Reading, file: DataFile, is_held: bool) -> None:
    for index, atoms in zip(reading.places, reading.frames, strict=True):
        group = mark_of(atoms, "config_type") or mark_of(atoms, "group") or "all"
        if (is_held or mark_of(atoms, "split").lower() == "test") and not is_test(group):
            group = "Test"
        contents.groups.setdefault(group, []).append(Frame(atoms, file.name, index))


def mark_of(atoms: Atoms, key: str) -> str:
    """The value of a key of its info in any letter case; empty if it has none."""
    lowered = {str(own).lower(): value for own, value in atoms.info.items()}
    return str(atoms.info.get(key, lowered.get(key.lower(), "")))


def is_test(name: str) -> bool:
    return "test" in re.split("[-_ ]", name.lower())


def is_test_file(file: DataFile) -> bool:
    return is_test(file.path.name.replace(".", " "))
