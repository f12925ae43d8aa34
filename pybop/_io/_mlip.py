"""MLIP's .cfg files, the training data of moment tensor potentials."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator

from ..model import Floats
from ._file import StructureFile
from ._text import Line, Lines, Table

_VOIGT = ["xx", "yy", "zz", "yz", "xz", "xy"]
_CARTESIAN, _DIRECT, _FORCES, _MOMENTS = (
    [stem + axis for axis in "xyz"] for stem in ("cartes_", "direct_", "f", "magmom_")
)


def read_mlip(file: StructureFile) -> Iterator[Atoms]:
    return file.each_frame(_starts, partial(_frame, file))


def _starts(texts: list[str]) -> list[int]:
    return [index for index, text in enumerate(texts) if text.lstrip().upper()[:9] == "BEGIN_CFG"]


def _frame(file: StructureFile, lines: Lines) -> Atoms:
    begin = lines.take("a configuration")
    if begin.words[0].upper() != "BEGIN_CFG":
        raise begin.unexpected("BEGIN_CFG")
    fields = _fields(file, lines)
    if extra := lines.peek():
        raise extra.unexpected("BEGIN_CFG")
    return _structure(file, begin, fields)


def _fields(file: StructureFile, lines: Lines) -> dict[str, Any]:
    fields: dict[str, Any] = {"features": {}}
    while (key := (line := lines.take("END_CFG")).words[0].lower().rstrip(":")) != "end_cfg":
        rest = line.words[1:]
        names = [word.lower() for word in rest]
        if key in fields:
            raise line.error(f"{line.words[0]} occurs twice in one configuration")
        if key == "feature":
            fields["features"] |= dict.fromkeys(rest[:1], " ".join(rest[1:]))
        elif key in ("size", "energy"):
            value = Line(line.place, " ".join(rest)) if rest else lines.take(f"the {key}")
            fields[key] = value.numbers(1)[0] if key == "energy" else value.whole_number("a size")
        elif key == "supercell":
            fields[key] = _cell_vectors(lines)
        elif key == "atomdata" and "size" in fields:
            fields[key] = Table.of(lines.take_many(fields["size"], "atoms"), names)
        elif key == "plusstress":
            if sorted(names) != sorted(_VOIGT):
                raise line.unexpected(f"the components {' '.join(_VOIGT)}, in any order")
            fields[key] = Table.of([lines.take("the stress")], names).numbers(*_VOIGT)[0]
        elif key in ("stress", "virial"):
            lines.take("the stress")
            file.note(f"'{line.words[0]}' is not read: only PlusStress has one sign and unit")
        else:
            raise line.unexpected("Size, then Supercell, AtomData, Energy, PlusStress or Feature")
    return fields


def _cell_vectors(lines: Lines) -> list[Floats]:
    """One for each periodic direction."""
    vectors: list[Floats] = []
    while len(vectors) < 3 and (line := lines.peek()) and not line.words[0][0].isalpha():
        vectors.append(lines.take("a cell vector").numbers(3))
    return vectors


def _structure(file: StructureFile, begin: Line, fields: dict[str, Any]) -> Atoms:
    vectors, table = fields.get("supercell", []), fields.get("atomdata", Table([], {}))
    cell = np.array([*vectors, *np.zeros((3 - len(vectors), 3))])
    if table.has(*_CARTESIAN):
        positions = table.numbers(*_CARTESIAN)
    elif table.has(*_DIRECT) and len(vectors) == 3:
        positions = table.numbers(*_DIRECT) @ cell
    else:
        raise begin.error("the configuration needs cartes_x to _z, or direct_x to _z and a cell")
    types = table.integers("type").tolist() if table.has("type") else [0] * len(positions)
    symbols = file.symbols(types, first=0)
    atoms = Atoms(symbols, positions, cell=cell, pbc=cell.any(axis=1), info=fields["features"])
    results = {"energy": fields.get("energy")}
    for name, columns in ("forces", _FORCES), ("magmoms", _MOMENTS):
        results[name] = table.numbers(*columns) if table.has(*columns) else None
    if "plusstress" in fields and atoms.pbc.all():  # a virial in eV, positive under compression
        results["stress"] = -fields["plusstress"] / atoms.get_volume()
    atoms.calc = SinglePointCalculator(atoms, **results)
    return atoms
