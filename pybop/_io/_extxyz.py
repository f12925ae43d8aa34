"""XYZ and extended XYZ, as ASE, GPUMD, QUIP and LAMMPS write them.

ASE builds each structure. The frames, keys and columns are checked here first, because its reader
stops at a blank line, and passes over keys in another letter case and columns that are undeclared.
"""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers
from ase.io.extxyz import read_xyz

from ..model import ModelError, switch
from ._file import StructureFile
from ._text import Line, Lines, Table
from ._xyz_comment import parse_comment
from ._xyz_programs import adopt_fitsnap_stresses, adopt_lammps_labels, is_of_fitsnap, is_of_lammps

_PLAIN = "species:S:1:pos:R:3"
_COLUMNS = {
    **{name: name for name in ("species", "pos", "forces", "magmoms", "initial_magmoms")},
    **{name: name for name in ("momenta", "masses", "move_mask")},
    "positions": "pos",
    "z": "Z",
}


def read_extxyz(file: StructureFile) -> Iterator[Atoms]:
    of_fitsnap = []

    def frame(lines: Lines) -> Atoms:
        atoms, comment = _frame(file, lines)
        if is_of_lammps(comment):
            adopt_lammps_labels(file, atoms)
        elif is_of_fitsnap(comment):
            of_fitsnap.append(atoms)
        return atoms

    yield from file.each_frame(_starts, frame)
    adopt_fitsnap_stresses(file, of_fitsnap)


def _starts(texts: list[str]) -> list[int]:
    """A line with a count of atoms. The comment below it may be a number too."""
    starts: list[int] = []
    for index, text in enumerate(texts):
        if text.partition("#")[0].strip().isdecimal() and starts[-1:] != [index - 1]:
            starts.append(index)
        # A job that was restarted may have joined its first count to a line that was cut off.
        elif "=" in text and starts and index > starts[-1] + 1 and _is_joined(texts, index):
            starts.append(index - 1)
    return starts


def _is_joined(texts: list[str], comment: int) -> bool:
    is_comment = "lattice" in texts[comment].partition("#")[0].lower()
    return is_comment and bool(texts[comment - 1].strip())


def _frame(file: StructureFile, lines: Lines) -> tuple[Atoms, str]:
    """And its comment line."""
    count = lines.take("a frame").whole_number("the number of atoms of a frame")
    comment = lines.take("the comment line", even_if_blank=True)
    # Only a plain XYZ file may leave that line blank.
    if not comment.text.strip() and (below := lines.peek()) and "=" in "".join(below.words):
        comment = lines.take("the comment line")
    rows = lines.take_many(count, "atoms")
    try:
        info, notes = parse_comment(comment.text)
        columns = _columns(str(info.get("Properties", _PLAIN)))
    except ValueError as error:
        raise comment.error(error) from None
    for note in notes:
        file.note(note)
    if "Properties" not in info:
        rows = _plain_rows(file, rows)
    info["Properties"] = ":".join(f"{name}:{kind}:{width}" for name, kind, width in columns)
    _take_cell_vectors(lines, info)
    if extra := lines.peek():
        raise extra.unexpected("the number of atoms of a frame")
    text = "\n".join([str(count), "comment", *_checked_rows(file, rows, columns), ""])
    atoms: Atoms = next(read_xyz(io.StringIO(text), 0, properties_parser=lambda _: info))
    return atoms, comment.text


def _columns(properties: str) -> list[tuple[str, str, int]]:
    """The name, type and width of each."""
    if not re.fullmatch(r"([^:]+:[RISL]:[1-9]\d{0,3}:)+", properties.rstrip(":") + ":", re.I):
        raise ValueError(f"Properties: expected the form {_PLAIN}, found '{properties[:60]}'")
    columns = [
        (_COLUMNS.get(name.lower(), name), kind.upper(), int(width))
        for name, kind, width in re.findall(r"([^:]+):(\w):(\d+)", properties)
    ]
    names = [name for name, _, _ in columns]
    if len(set(names)) < len(names):
        raise ValueError("Properties: names a column twice")
    if ("pos", "R", 3) not in columns or not {"species", "Z"} & set(names):
        raise ValueError(f"Properties: needs the columns {_PLAIN}")
    return [(name, "S" if name == "species" else kind, width) for name, kind, width in columns]


def _plain_rows(file: StructureFile, rows: list[Line]) -> list[Line]:
    if any(len(row.words) > 4 for row in rows):
        file.note("no 'Properties' names the columns after the position, so they are not read")
    return [Line(row.place, " ".join(row.words[:4])) for row in rows]


def _take_cell_vectors(lines: Lines, info: dict[str, Any]) -> None:
    """Some programs give the cell as lines VEC1 to VEC3 after the atoms."""
    cell, count = np.zeros((3, 3)), 0
    while count < 3 and (line := lines.peek()) and line.words[0].upper() == f"VEC{count + 1}":
        cell[count] = line.numbers(3, lines.take("a cell vector").words[1:])
        count += 1
    if count:
        info |= {"Lattice": cell.T, "pbc": np.arange(3) < count}


def _checked_rows(
    file: StructureFile, rows: list[Line], columns: list[tuple[str, str, int]]
) -> list[str]:
    """In the spelling that ASE reads."""
    kinds = {
        name if width == 1 else f"{name}[{part}]": kind
        for name, kind, width in columns
        for part in range(1, width + 1)
    }
    table = Table.of(rows, list(kinds))
    return list(map(" ".join, zip(*(_words(file, table, *c) for c in kinds.items()), strict=True)))


def _words(file: StructureFile, table: Table, name: str, kind: str) -> list[str]:
    words = list(table.columns[name])
    if name == "species":
        return _symbols(file, table)
    if kind == "I":
        return list(map(str, table.integers(name)))
    if kind == "L":
        return [_flag(line, word) for line, word in zip(table.lines, words, strict=True)]
    if kind == "R" and (name.startswith("pos[") or not _are_floats(words)):
        return list(map(repr, table.numbers(name)[:, 0].tolist()))
    return words


def _are_floats(words: list[str]) -> bool:
    """NaN is one: a map has it for an isolated atom."""
    try:
        np.array(words, dtype=float)
    except ValueError:
        return False
    return True


def _flag(line: Line, word: str) -> str:
    try:
        return "T" if word == "1" or (word != "0" and switch(word)) else "F"
    except ModelError as error:
        raise line.error(error) from None


def _symbols(file: StructureFile, table: Table) -> list[str]:
    words = list(table.columns["species"])
    if table.has("Z"):  # which ASE prefers
        return words
    if all(word.isdecimal() for word in words):
        return file.symbols(list(map(int, words)))
    for line, word in zip(table.lines, words, strict=True):
        if word.capitalize() not in atomic_numbers:
            raise line.error(f"'{word}' is not a chemical symbol")
    return words
