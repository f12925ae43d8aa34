"""The files of a [[data]] section: finding them by name or by pattern, and naming the source."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ._schema import DataSection


@dataclass(frozen=True)
class DataFile:
    path: Path
    name: str  # from the recipe's folder, or from that of the data


def find_files(data: DataSection, folder: Path | None) -> list[DataFile]:
    """In the recipe's order; those of one pattern in the order of their names."""
    found = [file for name in data.file for file in _find(name, data.place.path.parent, folder)]
    return list({os.path.abspath(file.path): file for file in found}.values())


def _find(name: str, beside: Path, folder: Path | None) -> list[DataFile]:
    path = Path(name).expanduser()
    if (beside / path).is_file():
        return [DataFile(beside / path, name)]
    if found := _matching(beside, str(path)):
        return found
    if folder and path.name and not path.is_absolute():
        if len(named := list(filter(Path.is_file, folder.rglob(glob.escape(name))))) > 1:
            raise ValueError(f"{folder} holds several files named {name}")
        if named:
            return [DataFile(named[0], name)]
        if _is_pattern(name) and (found := _matching(folder, f"**/{name}")):
            return found
    if (beside / path).is_dir():
        raise ValueError(f"{name} is a folder; name its files, as in '{Path(name, '**/OUTCAR')}'")
    where = f" or under {folder}" if folder else "; --data names another folder to search"
    raise ValueError(f"cannot find {name} beside the recipe{where}")


def _matching(folder: Path, pattern: str) -> list[DataFile]:
    names = sorted(set(glob.glob(pattern, root_dir=folder, recursive=True)))
    return [DataFile(folder / name, name) for name in names if (folder / name).is_file()]


def _is_pattern(name: str) -> bool:
    return bool(re.search(r"[*?\[]", name))


def checksum_of(files: Sequence[DataFile]) -> str:
    """That of one file, or of the list of several, as sha256sum prints it."""
    sums = []
    for file in files:
        with file.path.open("rb") as content:
            sums.append(hashlib.file_digest(content, "sha256").hexdigest())
    listing = "".join(f"{own}  {file.name}\n" for own, file in zip(sums, files, strict=True))
    return hashlib.sha256(os.fsencode(listing)).hexdigest() if sums[1:] else sums[0]


def source_names(sections: Sequence[DataSection]) -> list[str]:
    """A file's name up to its first dot; where that would serve twice, its whole path."""
    short = [data.name or _short_name(data.file[0]) for data in sections]
    counts = Counter(short)
    return [
        data.name or (name if counts[name] == 1 else data.file[0])
        for data, name in zip(sections, short, strict=True)
    ]


def _short_name(file: str) -> str:
    """Of a pattern such as JSON/*/*.json, the last part that is fixed."""
    stems = [part.split(".")[0] for part in Path(file).parts]
    return next((stem for stem in reversed(stems) if not re.search(r"[*?]", stem)), "data")
