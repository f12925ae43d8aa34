"""FitSNAP's JSON files. The folder of a file is its group."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.stress import full_3x3_to_voigt_6_stress

from ..model import Floats
from ._file import CUT_OFF, StructureFile, WholeFileError, element_named
from ._units import size_of

# What each key measures, and its unit unless a "...Style" names another: LAMMPS's in metal units.
_UNITS = {
    "Lattice": ("length", "angstrom"),
    "Positions": ("length", "angstrom"),
    "Energy": ("energy", "electronvolt"),
    "Forces": ("forces", "electronvoltperangstrom"),
    "Stress": ("stress", "bar"),
}


def read_fitsnap(file: StructureFile) -> Iterator[Atoms]:
    # FitSNAP allows a comment first. Its lines stay, so that errors have the right numbers.
    text = re.sub(r"\A(\s*#.*)+", lambda comment: "\n" * comment[0].count("\n"), file.text())
    try:
        content = json.loads(text, object_pairs_hook=_in_lower_case)
    except json.JSONDecodeError as error:
        if text.count("{") <= text.count("}"):
            raise ValueError(f"line {error.lineno}: {error.msg}") from None
        file.skip(CUT_OFF, f"line {error.lineno}: a brace is not closed; is it cut off?")
        return
    dataset = content.get("dataset") if isinstance(content, dict) else None
    entries = dataset.get("data") if isinstance(dataset, dict) else None
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise ValueError('it needs a "Dataset" with a list of structures as its "Data"')
    for entry in entries:
        with file.one_frame():
            yield _structure(file, dataset | entry)


def _in_lower_case(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        earlier = table.setdefault(key.strip().lower(), value)
        if earlier is not value and earlier != value:
            raise ValueError(f'"{key}" is given twice, with different values')
    return table


def _structure(file: StructureFile, entry: dict[str, Any]) -> Atoms:
    symbols = _symbols(file, entry.get("atomtypes"))
    count = len(symbols)
    if (stated := _array(entry, "NumAtoms", ())) is not None and stated != count:
        raise ValueError(f'"NumAtoms" is {stated:g}, but there are {count} "AtomTypes"')

    def quantity(key: str, *shape: int) -> Floats | None:
        values = _array(entry, key, shape)
        return None if values is None else values * _unit(file, entry, key)

    cell, positions = quantity("Lattice", 3, 3), quantity("Positions", count, 3)
    if cell is None or positions is None:
        raise ValueError('a structure needs "Lattice" and "Positions"')
    atoms = Atoms(symbols, positions, cell=cell, pbc=True)
    atoms.info["config_type"] = file.given_path.absolute().parent.name
    results = {"energy": quantity("Energy"), "forces": quantity("Forces", count, 3)}
    if (pressure := quantity("Stress", 3, 3)) is not None:  # positive under compression
        results["stress"] = -full_3x3_to_voigt_6_stress(pressure)
    if (spins := _array(entry, "Spins", (count, 4))) is not None:  # a size, then a direction
        results["magmoms"] = spins[:, :1] * spins[:, 1:]
    atoms.calc = SinglePointCalculator(atoms, **results)
    return atoms


def _symbols(file: StructureFile, types: Any) -> list[str]:
    if not isinstance(types, list):
        raise ValueError('a structure needs a list of "AtomTypes"')
    names = [str(kind).strip() for kind in types]
    if all(name.isdecimal() for name in names):
        return file.symbols(list(map(int, names)))
    for name in names:
        if not element_named(name):
            raise ValueError(f"\"AtomTypes\": '{name}' is not a chemical symbol")
    return list(map(element_named, names))


def _array(entry: dict[str, Any], key: str, shape: tuple[int, ...]) -> Floats | None:
    if entry.get(key.lower()) is None:
        return None
    try:
        values = np.array(entry[key.lower()], dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape != shape or not np.isfinite(values).all():
        wanted = f"{shape[0]} rows of {shape[1]} finite numbers" if shape else "a finite number"
        raise ValueError(f'"{key}" is not {wanted}')
    return values


def _unit(file: StructureFile, entry: dict[str, Any], key: str) -> float:
    quantity, usual = _UNITS[key]
    if (style := entry.get(f"{key.lower()}style")) is None:
        file.note(f'it has no "{key}Style", so the unit is taken as {usual}')
    try:
        return size_of(usual if style is None else str(style), quantity)
    except ValueError as error:
        raise WholeFileError(f'"{key}Style": {error}') from None
