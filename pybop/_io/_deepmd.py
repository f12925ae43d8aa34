"""DeePMD's folders. A *system* has type.raw, and its frames as .raw files or as set.*/*.npy.

They are in eV and Angstrom, and a virial is minus the stress times the volume.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.stress import full_3x3_to_voigt_6_stress

from ..model import Floats, read_lines
from ._file import DAMAGED, DEAD, StructureFile, text_of
from ._text import Lines

_TYPES = "type.raw"
_VIRTUAL = -1  # the type of an atom that only pads a frame
_COPIES = "numb_copy", "prob"  # how often a frame counts, under either name
_COLUMNS = "coord", "box", "energy", "force", "virial", "real_atom_types", *_COPIES

_Rows = Sequence[Callable[[int], Floats]]  # each gives so many numbers, or raises


def is_dataset(path: Path) -> bool:
    """A system, its type.raw, or a folder with systems somewhere below it."""
    return (path.name == _TYPES and path.is_file()) or (path.is_dir() and any(path.rglob(_TYPES)))


def files_of(path: Path) -> list[Path]:
    """All that reading this path depends on."""
    if not is_dataset(path):
        return [path]
    patterns = "*.raw", "nopbc", "set.*/*.npy"
    return sorted(f for system in _systems(path) for one in patterns for f in system.glob(one))


def _systems(path: Path) -> list[Path]:
    return sorted(types.parent for types in (path.rglob(_TYPES) if path.is_dir() else [path]))


def read_deepmd(file: StructureFile) -> Iterator[Atoms]:
    if not is_dataset(file.path):
        raise ValueError(f"name a folder that has a {_TYPES}")
    for system in _systems(file.path):
        below = file.path in system.parents
        name = system.relative_to(file.path).as_posix() if below else system.absolute().name
        # The raw files are often left beside the sets that were made from them.
        for folder in sorted(filter(Path.is_dir, system.glob("set.*"))) or [system]:
            place = name if folder == system else f"{name}/{folder.name}"
            for atoms in _frames(file, system, folder, place):
                atoms.info["config_type"] = name
                yield atoms


def _frames(file: StructureFile, system: Path, folder: Path, place: str) -> Iterator[Atoms]:
    suffix = ".raw" if folder == system else ".npy"
    paths = {path.stem: path for path in sorted(folder.glob(f"*{suffix}"))}
    for stem in sorted(paths.keys() - {*_COLUMNS, "type", "type_map"}):
        file.note(f"{stem}{suffix} is not read")
    columns: dict[str, _Rows] = {}
    try:
        for stem in (stem for stem in _COLUMNS if stem in paths):
            columns[stem] = (_raw_rows if folder == system else _npy_rows)(paths[stem])
        if not (count := len(columns.get("coord", ()))):
            file.skip(DEAD, f"{place} has no frames in a coord{suffix}")
            return
        # Nothing tells which rows are missing, so none can be matched with its positions.
        for stem in (stem for stem in columns if len(columns[stem]) != count):
            raise ValueError(f"{stem}{suffix} has {len(columns[stem])} frames, not {count}")
        if "box" not in columns and not (system / "nopbc").exists():
            raise ValueError(f"it has neither box{suffix} nor nopbc")
        types, names = _types(system)
    except ValueError as error:
        file.skip(DAMAGED, f"{place}: {error}", max(len(columns.get("coord", ())), 1))
        return
    periodic = not (system / "nopbc").exists()
    for index in range(count):
        with file.one_frame(place=place):
            row = {stem: rows[index] for stem, rows in columns.items()}
            yield _frame(file, row, types, names, periodic)


def _types(system: Path) -> tuple[Floats, dict[int, str]]:
    """Of each atom, and the name of each type."""
    words = " ".join(read_lines(system / _TYPES)).split()
    if not words or not all(word.removeprefix("-").isdecimal() for word in words):
        raise ValueError(f"{_TYPES} needs a whole number for each atom")
    listed = system / "type_map.raw"
    names = " ".join(read_lines(listed)).split() if listed.exists() else []
    return np.array(words, dtype=float), dict(enumerate(names))


def _frame(
    file: StructureFile,
    row: dict[str, Callable[[int], Floats]],
    types: Floats,
    names: dict[int, str],
    periodic: bool,
) -> Atoms:
    count = len(types)
    if "real_atom_types" in row:
        types = row["real_atom_types"](count)
    real = types != _VIRTUAL
    symbols = file.symbols(types[real].astype(int).tolist(), names, first=0)
    cell = row["box"](9).reshape(3, 3) if periodic else None
    atoms = Atoms(symbols, row["coord"](3 * count).reshape(-1, 3)[real], cell=cell, pbc=periodic)
    if periodic and atoms.cell.rank < 3:
        raise ValueError("a box has no volume, but the system has no file nopbc")
    results = {}
    if "energy" in row:
        results["energy"] = row["energy"](1)[0]
    if "force" in row:
        results["forces"] = row["force"](3 * count).reshape(-1, 3)[real]
    if "virial" in row and periodic:
        virial = full_3x3_to_voigt_6_stress(row["virial"](9).reshape(3, 3))
        results["stress"] = -virial / atoms.get_volume()
    atoms.calc = SinglePointCalculator(atoms, **results)
    for stem in (stem for stem in _COPIES if stem in row):
        atoms.info["config_weight"] = row[stem](1)[0]
    return atoms


def _raw_rows(path: Path) -> _Rows:
    lines, rows = Lines.of(text_of(path)), []
    while lines.peek():
        rows.append(lines.take("a frame"))

    def numbers(index: int, count: int) -> Floats:
        try:
            if index == len(rows) - 1:
                lines.check_last_number()
            return rows[index].numbers(count)
        except ValueError as error:
            raise type(error)(f"{path.name}, {error}") from None

    return [partial(numbers, index) for index in range(len(rows))]


def _npy_rows(path: Path) -> _Rows:
    try:
        array = np.atleast_1d(np.load(path, allow_pickle=False)).astype(float)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path.name} is damaged: {error}") from None

    def numbers(row: Floats, count: int) -> Floats:
        if row.size != count:
            raise ValueError(f"{path.name} has {row.size} numbers for a frame, not {count}")
        return row.ravel()

    return [partial(numbers, row) for row in array]
