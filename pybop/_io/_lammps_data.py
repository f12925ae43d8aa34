"""LAMMPS's data files, as read_data takes them.

ASE's reader would make hydrogen of type 1, or take the element nearest to any mass.
"""

import re
from dataclasses import dataclass, field

import numpy as np
from ase import Atoms

from ..model import Floats
from ._file import StructureFile
from ._lammps_units import METAL, units_named
from ._text import Line, Lines, Table

_STYLES = {
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    "full": "id molecule type q x y z",
    "spin": "id type x y z spx spy spz sp",
    **dict.fromkeys(("molecular", "bond", "angle"), "id molecule type x y z"),
}
_STYLE_OF_WIDTH = {5: "atomic", 8: "atomic", 7: "full", 10: "full"}
_IMAGES = ["ix", "iy", "iz"]
_BOUNDS = "xlo xhi", "ylo yhi", "zlo zhi"
_VECTORS = "avec", "bvec", "cvec"
# The keywords of the header that are read, with the count of numbers before each.
_HEADER = {"atoms": 1, "xy xz yz": 3, "abc origin": 3}
_HEADER |= dict.fromkeys(_BOUNDS, 2) | dict.fromkeys(_VECTORS, 3)
_COUNTS = re.compile(  # of things that a structure does not need
    r"\w+ types|extra \w+ per atom|bonds|angles|dihedrals|impropers|ellipsoids|lines|triangles"
    r"|bodies|crossterms"
)


@dataclass
class _Section:
    head: Line
    rows: list[Line] = field(default_factory=list)


def read_lammps_data(file: StructureFile) -> list[Atoms]:
    lines = file.lines()
    title = lines.take("the title", even_if_blank=True)
    stated = re.search(r"\bunits = (\w+)", title.text)
    units = units_named(stated[1], title) if stated else METAL
    header, sections = _header(lines), _sections(lines)
    if "atoms" not in header or "atoms" not in sections:
        raise ValueError("it needs the number of atoms below its title line, and a section 'Atoms'")
    count, cell = int(header["atoms"][0]), _cell(header)
    table = _atom_table(sections.pop("atoms"), count)

    positions = table.numbers("x", "y", "z")
    if table.has(*_IMAGES):
        positions += np.column_stack([table.integers(name) for name in _IMAGES]) @ cell
    types, symbols = _elements(file, table, sections)
    atoms = Atoms(symbols, positions, cell=cell, pbc=True)
    atoms.arrays |= {"id": table.integers("id"), "type": np.array(types)}
    if table.has("sp"):
        directions = table.numbers("spx", "spy", "spz")
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        moments = table.numbers("sp") * directions / np.where(lengths, lengths, 1)
        atoms.set_initial_magnetic_moments(moments)
    if section := sections.pop("velocities", None):
        moving = Table.of(section.rows, ["id", "vx", "vy", "vz"]).in_order_of("id")
        if not np.array_equal(moving.integers("id"), atoms.arrays["id"]):
            raise section.head.error("the IDs of the velocities are not those of the atoms")
        atoms.set_velocities(moving.numbers("vx", "vy", "vz") * units.velocity)
    for section in sections.values():
        file.note(f"its section '{' '.join(section.head.words)}' is not read")
    file.note("a data file names no boundaries, so it is taken as periodic in all directions")
    return [atoms]


def _is_heading(line: Line) -> bool:
    """Rows have numbers, even if they start with a type's label."""
    return not any(re.match(r"[+-]?\.?\d", word) for word in line.words)


def _header(lines: Lines) -> dict[str, Floats]:
    header: dict[str, Floats] = {}
    while (line := lines.peek()) and not _is_heading(line):
        words = lines.take("the header").words
        keyword = " ".join(word for word in words if word.isalpha()).lower()
        if keyword in _HEADER:
            values = line.numbers(_HEADER[keyword], [word for word in words if not word.isalpha()])
            if (header.setdefault(keyword, values) != values).any():
                raise line.error(f"'{keyword}' is given twice, with different values")
        elif not _COUNTS.fullmatch(keyword):
            raise line.unexpected("a line of the header, such as '2 atoms' or '0 3.2 xlo xhi'")
    return header


def _sections(lines: Lines) -> dict[str, _Section]:
    sections: dict[str, _Section] = {}
    while lines.peek():
        head = lines.take("a section")
        name, section = " ".join(head.words).lower(), _Section(head)
        if sections.setdefault(name, section) is not section:
            raise head.error(f"the section '{' '.join(head.words)}' occurs twice")
        while (line := lines.peek()) and not _is_heading(line):
            section.rows.append(lines.take("a row"))
    return sections


def _cell(header: dict[str, Floats]) -> Floats:
    general = any(key in header for key in _VECTORS)
    for key in _VECTORS if general else _BOUNDS:
        if key not in header:
            raise ValueError(f"its header has no line '{key}'")
    if general:
        return np.array([header[key] for key in _VECTORS])
    cell = np.diag([header[key][1] - header[key][0] for key in _BOUNDS])
    cell[[1, 2, 2], [0, 0, 1]] = header.get("xy xz yz", 0)
    return cell


def _atom_table(section: _Section, count: int) -> Table:
    head, rows = section.head, section.rows
    if len(rows) != count or not rows:
        raise head.error(f"{len(rows)} atoms follow, but the header has {count}")
    width = len(rows[0].words)
    stated = re.match(r"[a-z]*", head.comment.lower())
    style = stated[0] if stated and stated[0] else _STYLE_OF_WIDTH.get(width)
    # Of the two styles with six columns, "molecular" would have a type in the third.
    thirds = (word for row in rows for word in row.words[2:3])
    if not style and width in (6, 9) and any(re.match(r"0|-|\d*\.", word) for word in thirds):
        style = "charge"
    # Nine columns may also be those of "spin", whose last three are no whole numbers.
    lasts = (word for row in rows for word in row.words[6:])
    if width == 9 and not (stated and stated[0]) and any("." in word for word in lasts):
        style = None
    if style not in _STYLES:
        problem = f"'{style}' is not supported" if style else f"of {width} columns is unclear"
        raise head.error(
            f"the atom style {problem}; write one of {', '.join(_STYLES)}, as in 'Atoms # charge'"
        )
    names = _STYLES[style].split()
    return Table.of(rows, names + _IMAGES if width == len(names) + 3 else names).in_order_of("id")


def _elements(
    file: StructureFile, table: Table, sections: dict[str, _Section]
) -> tuple[list[int], list[str]]:
    """Each atom's type and symbol. Takes the sections that it reads out of `sections`."""
    labels: dict[int, str] = {}
    if section := sections.pop("atom type labels", None):
        listed = Table.of(section.rows, ["type", "label"])
        labels = dict(zip(listed.integers("type").tolist(), listed.columns["label"], strict=True))
    labelled = {label: kind for kind, label in labels.items()}

    def types_in(rows: Table) -> list[int]:
        words = [str(labelled.get(word, word)) for word in rows.columns["type"]]
        return list(Table(rows.lines, {"type": words}).integers("type").tolist())

    masses: dict[int, float] = {}
    if section := sections.pop("masses", None):
        listed = Table.of(section.rows, ["type", "mass"])
        for kind, (mass,), row in zip(
            types_in(listed), listed.numbers("mass"), section.rows, strict=True
        ):
            if masses.setdefault(kind, mass) != mass:
                raise row.error(f"type {kind} has two masses")
            labels.setdefault(kind, row.comment)  # where ASE, OVITO and Atomsk put the element
    types = types_in(table)
    return types, file.symbols(types, labels, masses)
