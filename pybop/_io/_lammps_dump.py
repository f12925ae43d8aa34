"""LAMMPS's text dumps of the styles atom and custom.

ASE's reader would make hydrogen of type 1, give forces an energy of 0, and accept half a frame.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator

from ..model import Floats
from ._file import StructureFile, element_named
from ._lammps_units import METAL, Units, units_named
from ._text import Line, Lines, Table

_ITEM = re.compile(r"\s*ITEM:\s*(UNITS|TIMESTEP|TIME|NUMBER OF ATOMS|BOX BOUNDS|ATOMS)\b(.*)", re.I)
_ENDINGS = "", "u", "s", "su"  # of x, y and z: unwrapped, scaled, or both
_COMPUTED = re.compile(r"([cfvdi]|[di]2)_.+")  # columns of computes, fixes and the like


def read_lammps_dump(file: StructureFile) -> Iterator[Atoms]:
    lasting = {"units": METAL}  # only the first frame names others, and they hold for all

    def frame(lines: Lines) -> Atoms:
        items, head, names = _items(file, lines, lasting)
        table = Table.of(lines.take_many(items.pop("number of atoms"), "atoms"), names)
        if extra := lines.peek():
            raise extra.unexpected("an 'ITEM:' of a dump of atoms")
        atoms = _frame(file, head, table, lasting["units"], *items.pop("box bounds"))
        atoms.info = items
        return atoms

    return file.each_frame(_starts, frame)


def _starts(texts: list[str]) -> list[int]:
    """The first item after the atoms, or one that the frame has already."""
    starts, seen = [], {"atoms"}
    for index, text in enumerate(texts):
        if ":" in text and (item := _ITEM.match(" ".join(text.split()))):
            if seen & {"atoms", name := item[1].lower()}:
                starts.append(index)
                seen = set()
            seen.add(name)
    return starts


def _items(
    file: StructureFile, lines: Lines, lasting: dict[str, Units]
) -> tuple[dict[str, Any], Line, list[str]]:
    """Those before the atoms by their names, the heading of the atoms, and their columns."""
    known: dict[str, Any] = {}
    while True:
        line = lines.take("the atoms of its last frame")
        if not (item := _ITEM.match(" ".join(line.words))):
            raise line.unexpected("an 'ITEM:' of a dump of atoms")
        name, words = item[1].lower(), item[2].split()
        if name == "units":
            lasting[name] = units_named((style := lines.take("the units")).words[0], style)
        elif name == "time":
            known[name] = lines.take("the time").numbers(1)[0]
        elif name == "box bounds":
            known[name] = _box(file, [word.lower() for word in words], lines.take_many(3, "bounds"))
        elif name != "atoms":
            known[name] = lines.take(f"the {name}").whole_number(f"the {name}")
        elif not {"number of atoms", "box bounds"} <= set(known):
            raise line.error("the number of atoms and the box must come before the atoms")
        else:
            return known, line, [w if _COMPUTED.fullmatch(w) else w.lower() for w in words]


def _box(
    file: StructureFile, words: list[str], rows: list[Line]
) -> tuple[Floats, Floats, list[bool]]:
    """The cell, its origin, and which directions are periodic."""
    periodic = [word == "pp" for word in words if re.fullmatch("[pfsm]{2}", word)]
    if len(periodic) != 3:
        file.note("it names no boundaries, so it is taken as periodic in all directions")
        periodic = [True] * 3
    if "abc" in words:
        values = np.array([row.numbers(4) for row in rows])
        return values[:, :3], values[:, 3], periodic
    values = np.array([row.numbers(3 if "xy" in words else 2) for row in rows])
    xy, xz, yz = values[:, 2] if "xy" in words else (0, 0, 0)
    # The bounds are those of the upright box around the tilted one.
    low = values[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = values[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    cell = np.diag(high - low)
    cell[[1, 2, 2], [0, 0, 1]] = xy, xz, yz
    return cell, low, periodic


def _frame(
    file: StructureFile,
    head: Line,
    table: Table,
    units: Units,
    cell: Floats,
    origin: Floats,
    periodic: list[bool],
) -> Atoms:
    if table.has("id"):
        table = table.in_order_of("id")
    ending = next((e for e in _ENDINGS if table.has(f"x{e}", f"y{e}", f"z{e}")), None)
    if ending is None:
        raise head.error("the columns have no positions, such as x y z")
    positions = table.numbers(*(axis + ending for axis in "xyz"))
    if "s" in ending:
        positions = origin + positions @ cell
    atoms = Atoms(_symbols(file, head, table), positions, cell=cell, pbc=periodic)
    for name, words in table.columns.items():
        if name in ("id", "type") or _COMPUTED.fullmatch(name):
            whole = name in ("id", "type") or name.startswith("i")
            with suppress(ValueError):  # a type may be a label
                atoms.arrays[name] = np.array(words, dtype=int if whole else float)
    if table.has("vx", "vy", "vz"):
        atoms.set_velocities(table.numbers("vx", "vy", "vz") * units.velocity)
    if table.has("fx", "fy", "fz"):
        forces = table.numbers("fx", "fy", "fz") * units.force
        atoms.calc = SinglePointCalculator(atoms, forces=forces)
    return atoms


def _symbols(file: StructureFile, head: Line, table: Table) -> list[str]:
    numeric = table.has("type") and all(word[0].isdigit() for word in table.columns["type"])
    labels = ["element", "typelabel", *([] if numeric else ["type"])]
    names = next((table.columns[key] for key in labels if table.has(key)), ())
    if numeric:
        types = table.integers("type").tolist()
        masses = table.numbers("mass")[:, 0] if table.has("mass") else ()
        name_of, mass_of = (dict(zip(types, own, strict=False)) for own in (names, masses))
        return file.symbols(types, name_of, mass_of)
    if not names and table.lines:
        raise head.error("the columns have neither a type nor an element")
    for line, name in zip(table.lines, names, strict=True):
        if not element_named(name):
            raise line.error(f"'{name}' is not a chemical symbol; dump the numeric type too")
    return list(map(element_named, names))
