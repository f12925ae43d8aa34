"""Reading and writing BOPfox's structure files."""

import os
import re
import warnings
from pathlib import Path

import numpy as np
from ase import Atoms, units
from ase.constraints import FixAtoms, FixCartesian
from ase.data import atomic_numbers

from ..model import (
    Entry,
    Floats,
    ModelError,
    number,
    parse_entry,
    read_lines,
    suggestion,
    switch,
    uncommented,
)

_LARGEST = 1e8
_CELL_KEYS = ("alat", "a1", "a2", "a3")
# Each is followed by one line an atom. The last four only restart BOPfox's own integrator.
_SECTIONS = (
    "coord",
    "magnetisation",
    "velocities",
    "coord_old",
    "velocities_old",
    "forces",
    "forces_old",
)
_KEYS = ("strucname", *_CELL_KEYS, *_SECTIONS)


def _split(path: Path) -> tuple[dict[str, Entry], dict[str, list[Entry]]]:
    """The keys, and the rows of each section."""
    keys: dict[str, Entry] = {}
    rows: dict[str, list[Entry]] = {}
    for line_number, line in enumerate(read_lines(path), start=1):
        words = tuple(uncommented(line).split())
        if words and "=" not in "".join(words):
            row = Entry(path, line_number, "", words)
            if not rows:
                raise row.error(f"expected 'key = value', found '{' '.join(words)[:60]}'")
            rows[next(reversed(rows))].append(row)
        elif entry := parse_entry(path, line_number, line):
            name = entry.name.replace("ization", "isation")
            if name not in _KEYS:
                raise entry.error(f"{entry.key}: unknown key{suggestion(name, _KEYS)}")
            if name in keys and (name in _SECTIONS or keys[name].words != entry.words):
                raise entry.error(f"{entry.key}: conflicts with line {keys[name].line}")
            keys[name] = entry
            if name in _SECTIONS:
                rows[name] = []
    for name in *_CELL_KEYS, "coord":
        if name not in keys:
            raise ModelError(f"{path}: has no '{name} =' line; is it a BOPfox structure?")
    return keys, rows


def _numbers(entry: Entry, count: int) -> list[float]:
    with entry.blamed():
        return list(map(number, entry.exactly(count)))


def _atom(row: Entry) -> tuple[str, list[float], list[bool]]:
    symbol, flags = row.words[0].capitalize(), "".join(row.words[4:]).upper()
    with row.blamed(with_key=False):
        if symbol not in atomic_numbers:
            raise ModelError(f"'{row.words[0]}' is not a chemical symbol")
        position = list(map(number, row.words[1:4]))
        if len(position) < 3 or not re.fullmatch("([TF]{3})?", flags):
            raise ModelError("expected an element, three coordinates, and perhaps three of T and F")
        if max(map(abs, position)) > _LARGEST:
            raise ModelError(f"a coordinate is over {_LARGEST:g}")
    return symbol, position, [flag == "T" for flag in flags or "FFF"]


def _vectors(head: Entry, rows: list[Entry], atoms: int) -> Floats:
    if len(rows) != atoms:
        raise head.error(f"{head.key}: has {len(rows)} lines for {atoms} atoms")
    vectors = []
    for row in rows:
        with row.blamed(with_key=False):
            values = list(map(number, row.words[: 3 if head.name == "velocities" else None]))
            if len(values) not in (3, 9) or any(values[3:]):
                raise ModelError("expected three numbers; six more may follow only if all are 0")
        vectors.append(values[:3])
    return np.array(vectors)


def read_bopfox(file: str | os.PathLike[str]) -> Atoms:
    """Read a structure of BOPfox, with its fixed coordinates, starting moments and velocities.

    Args:
        file: The path of the `.bx` file.
    """
    keys, rows = _split(Path(file))
    cell = _numbers(keys["alat"], 1)[0] * np.array([_numbers(keys[k], 3) for k in _CELL_KEYS[1:]])
    if np.linalg.matrix_rank(cell) < 3:
        raise keys["a1"].error("the cell has no volume")
    coord = keys["coord"]
    if " ".join(coord.words).lower() not in ("direct", "cartesian"):
        raise coord.error(
            f"{coord.key}: must be direct or cartesian, not '{' '.join(coord.words)}'"
        )
    if not rows["coord"]:
        raise coord.error(f"{coord.key}: no atoms follow")
    symbols, positions, flags = zip(*map(_atom, rows["coord"]), strict=True)
    frame = cell if coord.words[0].lower() == "direct" else np.eye(3)
    atoms = Atoms(symbols, np.array(positions) @ frame, cell=cell, pbc=True)
    for mask in sorted({tuple(flag) for flag in flags if any(flag)}):
        held = [index for index, flag in enumerate(flags) if tuple(flag) == mask]
        atoms.constraints.append(FixAtoms(held) if all(mask) else FixCartesian(held, mask))
    if head := keys.get("magnetisation"):
        with head.blamed():
            magnetic = switch(*head.exactly(1))
        if magnetic:
            moments = _vectors(head, rows["magnetisation"], len(atoms))
            atoms.set_initial_magnetic_moments(moments if moments[:, :2].any() else moments[:, 2])
        else:
            atoms.set_initial_magnetic_moments(np.zeros(len(atoms)))
    if head := keys.get("velocities"):
        if head.words[0].lower() != "absolute":
            raise head.error(f"{head.key}: only 'absolute' is supported")
        atoms.set_velocities(_vectors(head, rows["velocities"], len(atoms)) / units.fs)
    return atoms


def write_bopfox(file: str | os.PathLike[str], atoms: Atoms) -> None:
    """Write a structure for BOPfox.

    Args:
        file: The path of the `.bx` file.
        atoms: The structure.
    """
    if atoms.cell.rank < 3:
        raise ValueError("a BOPfox structure needs a cell; give one with atoms.center(vacuum=10)")
    if not atoms.pbc.all():
        warnings.warn("a BOPfox structure is periodic in all three directions", stacklevel=2)
    held = np.zeros((len(atoms), 3), dtype=bool)
    for constraint in atoms.constraints:
        if isinstance(constraint, FixAtoms | FixCartesian):
            held[constraint.index] |= getattr(constraint, "mask", True)
        else:
            warnings.warn(
                f"a BOPfox structure cannot hold {type(constraint).__name__}", stacklevel=2
            )

    def text(vector: Floats) -> str:
        return " ".join(f"{value:21.15f}" for value in vector)

    lines = ["aLat = 1.0", *(f"a{k} = {text(row)}" for k, row in enumerate(atoms.cell, start=1))]
    lines.append("coord = cartesian")
    for symbol, position, flags in zip(atoms.symbols, atoms.positions, held, strict=True):
        lines.append(f"{symbol:<2} {text(position)} {' '.join('FT'[int(flag)] for flag in flags)}")
    moments = atoms.get_initial_magnetic_moments()
    if atoms.has("initial_magmoms") and not moments.any():
        lines.append("magnetisation = false")
    if moments.any():
        lines.append("magnetisation = true")
        lines += map(text, moments if moments.ndim == 2 else np.outer(moments, (0, 0, 1)))
    if atoms.get_momenta().any():
        lines += ["velocities = absolute", *map(text, atoms.get_velocities() * units.fs)]
    Path(file).write_text("\n".join(lines) + "\n", encoding="utf-8")
