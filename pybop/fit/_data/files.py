"""The files of a [[data]] section: finding them by name or by pattern, and naming the source."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..._io import files_of, is_dataset
from .._recipe.schema import DataSection


@dataclass(frozen=True)
class DataFile:
    path: Path
    name: str  # from the recipe's folder, or from that of the data
    is_match: bool = False  # of a pattern, so that the user has not named it


def find_files(data: DataSection, folder: Path | None) -> list[DataFile]:
    """In the recipe's order; those of one pattern in the order of their names."""
    found = [file for name in data.file for file in _find(name, data.place.path.parent, folder)]
    return list({os.path.abspath(file.path): file for file in found}.values())


def _find(name: str, beside: Path, folder: Path | None) -> list[DataFile]:
    path = Path(name).expanduser()
    if _is_data(beside / path):
        return [DataFile(beside / path, name)]
    if found := _matching(beside, str(path)):
        return found
    if folder and path.name and not path.is_absolute():
        if len(named := list(filter(_is_data, folder.rglob(glob.escape(name))))) > 1:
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
    return [DataFile(folder / name, name, True) for name in names if _is_data(folder / name)]


def _is_data(path: Path) -> bool:
    return path.is_file() or is_dataset(path)


def _is_pattern(name: str) -> bool:
    return bool(re.search(r"[*?\[]", name))


def checksum_of(files: Sequence[DataFile]) -> str:
    """That of one file, or of the list of several, as sha256sum prints it."""
    sums, names = [], []
    for file in files:
        for path in files_of(file.path):
            with path.open("rb") as content:
                sums.append(hashlib.file_digest(content, "sha256").hexdigest())
            names.append(
                file.name if path == file.path else Path(file.name, path.relative_to(file.path))
            )
    listing = "".join(f"{own}  {name}\n" for own, name in zip(sums, names, strict=True))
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
