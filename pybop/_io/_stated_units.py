"""Units that a structure states among its keys, such as energy-unit=hartree or units=au."""

import re
from collections.abc import Mapping

import numpy as np
from ase import Atoms

from ._file import StructureFile
from ._labels import labels_of
from ._units import ATOMIC, derived_size, quantity_of, size_of

_QUANTITIES = {
    **dict.fromkeys(("length", "distance", "pos", "position", "positions"), "length"),
    **dict.fromkeys(("coord", "coords", "coordinate", "coordinates"), "length"),
    **dict.fromkeys(("lattice", "cell"), "cell"),
    **dict.fromkeys(("energy", "energies"), "energy"),
    **dict.fromkeys(("force", "forces"), "forces"),
    **dict.fromkeys(("stress", "stresses"), "stress"),
    **dict.fromkeys(("virial", "virials"), "virial"),
}
_MEASURED_AS = {"cell": "length", "virial": "energy"}
_SYSTEMS = {
    **{name: {"energy": "hartree", "length": "bohr"} for name in ATOMIC},
    **{name: {"energy": "eV", "length": "angstrom"} for name in ("metal", "ase")},
    "real": {"energy": "kcal/mol", "length": "angstrom"},
}


def convert_lengths(file: StructureFile, atoms: Atoms) -> None:
    """For a structure whose labels do not matter. They keep the units that they state."""
    stated = _take_units(atoms)
    _convert_lengths(file, atoms, stated)
    others = stated.keys() - {"length", "cell"}
    atoms.info |= {f"{quantity}-unit": stated[quantity] for quantity in sorted(others)}


def convert_units(file: StructureFile, atoms: Atoms, keys: Mapping[str, str]) -> None:
    """To eV and Angstrom."""
    if not (stated := _take_units(atoms)):
        return
    _convert_lengths(file, atoms, stated)
    for label in labels_of(atoms, keys):
        if (size := _label_size(label.kind, stated)) != 1:
            label.scale(size)
            file.note(f"'{label.key}' is converted from the units that the file states")


def _convert_lengths(file: StructureFile, atoms: Atoms, stated: Mapping[str, str]) -> None:
    if not (unit := stated.get("length") or stated.get("cell")):
        return
    sizes = size_of(unit, "length"), size_of(stated.get("cell", unit), "length")
    if sizes != (1, 1):
        atoms.positions *= sizes[0]
        atoms.cell = atoms.cell.array * sizes[1]
        if atoms.calc:
            atoms.calc.atoms = atoms.copy()  # or else ASE takes the results for outdated
        file.note(f"its lengths are converted from {unit}")


def _label_size(kind: str, stated: Mapping[str, str]) -> float:
    quantity = _MEASURED_AS.get(kind, kind)
    if unit := stated.get(kind) or stated.get(quantity):
        return size_of(unit, quantity)
    energy, length = (size_of(stated.get(q, u), q) for q, u in _SYSTEMS["metal"].items())
    if (energy, length) == (1, 1):
        return 1.0
    # Some who give energies in hartree give forces in hartree/bohr, and others in eV/A.
    if quantity == "energy" or not {"energy", "length"} <= stated.keys():
        known = " and ".join(f"{name} in {unit}" for name, unit in stated.items())
        raise ValueError(f"it has {known}, but no unit for its {kind}; add the key {kind}-unit")
    return derived_size(quantity, energy, length)


def _take_units(atoms: Atoms) -> dict[str, str]:
    """By quantity. Their keys leave the structure, so that nothing is converted twice."""
    together: dict[str, str] = {}
    apart: dict[str, str] = {}
    for key, value in list(atoms.info.items()):
        name = re.sub(r"^(ref|dft|qm)_|[-_ .]", "", str(key).lower())
        if name in ("unit", "units"):
            listed = _listed_units(value)
            if listed is None and name == "unit":  # which may be a unit of anything
                continue
            if listed is None:
                raise ValueError(f"{key}: '{value}' are no units that pybop knows")
            together |= listed
        # Not unit_cell, which is something else.
        elif "unit" in name and (quantity := _QUANTITIES.get(re.sub("^units|units?$", "", name))):
            if apart.setdefault(quantity, str(value)) != str(value):
                raise ValueError(f"it states two units for its {quantity}")
        else:
            continue
        del atoms.info[key]
    return together | apart


def _listed_units(value: object) -> dict[str, str] | None:
    """A table by quantity, the name of a system, or units that tell their own quantities."""
    if isinstance(value, dict):
        named = {_QUANTITIES.get(str(name).lower()): unit for name, unit in value.items()}
        return {quantity: str(unit) for quantity, unit in named.items() if quantity}
    text = " ".join(map(str, np.ravel(np.array(value))))
    listed = {quantity_of(unit): unit for unit in re.findall(r"[^\s,;]+", text)}
    return _SYSTEMS.get(text.lower(), None if "" in listed else listed)
