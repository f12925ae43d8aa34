"""Any cell of a crystal as its conventional one, to which indices and elastic constants refer."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np
from ase import Atoms
from ase.build import make_supercell

from ._prototypes import COMPOUNDS, ELEMENTAL, build_crystal, space_group
from ._symmetry import SYMMETRY_TOLERANCE, kinds_of, symmetry_of

_SAME_SITE = 0.15  # of the atoms' spacing, between a relaxed site and its prototype's
_TRICLINIC = 1, 2
# L10 is described in the axes of fcc, which lie at 45 degrees to those of its space group.
_FACE_CENTRED = (1, 1, 0), (-1, 1, 0), (0, 0, 1)


def conventional_cell(atoms: Atoms) -> tuple[Atoms, str | None]:
    """With a along x and b in the plane of x and y, and the name of its structure if it has one.
    A named structure has the origin and the order of atoms that `build_crystal` gives it."""
    found, (firsts, _) = symmetry_of(atoms), kinds_of(atoms)
    if found.number in _TRICLINIC and len(found.std_types) == len(atoms):
        # No symmetry singles out any axes, and those of a disordered alloy's cell mean something.
        given: Atoms = atoms.copy()
        given.set_cell(atoms.cell.standard_form()[0], scale_atoms=True)
        return given, None
    order = np.argsort(found.std_types, kind="stable")
    standard: Atoms = atoms[firsts[found.std_types[order]]]
    standard.cell = found.std_lattice
    standard.set_scaled_positions(found.std_positions[order])
    for name in ELEMENTAL if len(firsts) == 1 else COMPOUNDS if len(firsts) == 2 else ():
        if space_group(name) == found.number and (named := _as_prototype(standard, name)):
            return named, name
    return standard, None


def _as_prototype(standard: Atoms, name: str) -> Atoms | None:
    """None if its atoms sit elsewhere: a space group has many structures."""
    if name == "L10":
        standard = make_supercell(standard, _FACE_CENTRED)
        standard.set_cell(standard.cell.standard_form()[0], scale_atoms=True)
    prototype = build_crystal(name, ("H", "He") if name in COMPOUNDS else "H")
    if len(prototype) != len(standard):
        return None
    sites, kinds = prototype.get_scaled_positions(), kinds_of(standard)[1]
    reach = _SAME_SITE * np.cbrt(standard.get_volume() / len(standard))
    for roles in permutations(np.unique(kinds)):
        alike = np.array(roles)[prototype.numbers - 1, None] == kinds  # (sites, atoms)
        for scaled in _settings(standard, sites[0], alike[0]):
            offsets = scaled - sites[:, None]
            offsets -= offsets.round()
            misses = np.where(alike, np.linalg.norm(offsets @ standard.cell.array, axis=2), np.inf)
            if misses.min(axis=1).max() < reach:
                nearest = misses.argmin(axis=1)
                moves = offsets[np.arange(len(sites)), nearest]
                named: Atoms = standard[nearest]
                named.set_scaled_positions(sites + moves - moves.mean(axis=0))
                return named
    return None


def _settings(atoms: Atoms, site: Any, candidates: Any) -> Iterator[Any]:
    """The fractional positions in every setting that keeps the cell, and has one of the
    `candidates` among the atoms on this site."""
    for rotation in symmetry_of(atoms[:1]).rotations:  # of the bare lattice
        turned = atoms.get_scaled_positions() @ rotation.T
        for position in turned[candidates]:
            yield turned - position + site


def is_same_cell(first: Atoms, second: Atoms) -> bool:
    """With the same atoms in the same order, up to rounding errors and whole periods."""
    if not np.array_equal(first.numbers, second.numbers):
        return False
    offsets = first.get_scaled_positions() - second.get_scaled_positions()
    gaps = [(offsets - offsets.round()) @ first.cell.array, first.cell.array - second.cell.array]
    return bool(abs(np.concatenate(gaps)).max() < SYMMETRY_TOLERANCE)
