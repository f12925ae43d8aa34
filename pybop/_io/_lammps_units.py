"""LAMMPS's styles of units that measure lengths in Angstrom."""

from typing import NamedTuple

from ase import units

from ._file import WholeFileError
from ._text import Line


class Units(NamedTuple):
    """Each in ASE's units."""

    velocity: float
    force: float


METAL = Units(1e-3 / units.fs, 1.0)
_STYLES = {"metal": METAL, "real": Units(1 / units.fs, units.kcal / units.mol)}


def units_named(style: str, line: Line) -> Units:
    if style.lower() not in _STYLES:
        known = " and ".join(_STYLES)
        raise WholeFileError(line.error(f"the units '{style}' are not supported, only {known}"))
    return _STYLES[style.lower()]
