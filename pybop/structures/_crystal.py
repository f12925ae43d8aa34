"""A perfect crystal, from which the cells of its defects are built."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import spglib
from ase import Atoms

from ._symmetry import SYMMETRY_TOLERANCE, primitive_cell


@dataclass(frozen=True)
class Crystal:
    """A relaxed crystal, as `find_crystal` gives it.

    Args:
        cell: The conventional cell, to which crystal indices refer.
        structure: "bcc", "fcc", "hcp" or "other".
        energy: In eV per atom.
    """

    cell: Atoms
    structure: str
    energy: float
    # The user's own cell, relaxed, if it was found from one.
    _given: Atoms | None = field(default=None, init=False, repr=False, compare=False)

    @cached_property
    def primitive(self) -> Atoms:
        """The primitive cell."""
        return primitive_cell(self.cell)

    @property
    def volume(self) -> float:
        """In A^3 per atom."""
        return float(self.cell.get_volume() / len(self.cell))


def material_name(crystal: Crystal, with_group: bool = False) -> str:
    """Such as "bcc W" or "AlTi". A formula needs its space group to tell L10 from B2."""
    cell = crystal.cell
    formula: str = cell.get_chemical_formula(empirical=True)
    if crystal.structure != "other":
        return f"{crystal.structure} {formula}"
    if not with_group:
        return formula
    given: Any = cell.cell.array, cell.get_scaled_positions(), cell.numbers
    return f"{formula}, space group {spglib.get_spacegroup(given, symprec=SYMMETRY_TOLERANCE)}"


def is_hexagonal(crystal: Crystal) -> bool:
    return bool(abs(crystal.cell.cell.angles()[2] - 120) < 0.1)


def with_moment_of(crystal: Crystal, atoms: Atoms) -> Atoms:
    """`atoms` of the crystal's element, which are given its starting moment."""
    moment = crystal.cell.get_initial_magnetic_moments()[0]
    atoms.set_initial_magnetic_moments([moment] * len(atoms))
    return atoms
