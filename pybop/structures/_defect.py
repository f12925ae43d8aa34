"""An unrelaxed cell with a defect, and how its energy is to be counted."""

from dataclasses import dataclass

from ase import Atoms

# The components of a cell's strain that are free, in Voigt's order.
WHOLE_CELL, ALONG_Y = (1, 1, 1, 1, 1, 1), (0, 1, 0, 0, 0, 0)


@dataclass(frozen=True)
class Defect:
    atoms: Atoms
    scale: float = 1.0  # from the cell's excess energy in eV to the result's unit
    strains: tuple[int, ...] | None = None
