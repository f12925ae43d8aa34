"""Screw dislocations of a bcc crystal held between two valleys, whose energy a fit can aim at."""

from ase import Atoms
from ase.constraints import FixedMode

from ..model import Floats
from ._crystal import Crystal
from ._dislocated import DipoleArray, glide_modes
from ._slip_geometry import KINDS, Geometry

_RADIUS = 3.54  # Burgers vectors, which gives the usual cell of 135 atoms


def held_screws(crystal: Crystal, elastic: Floats, share: float) -> Atoms:
    """An unrelaxed quadrupole, with both screws held at this share of the way to the next valley.
    At a share of 0 they are free. `elastic` is the 6 by 6 matrix in GPa."""
    geometry = Geometry(crystal, KINDS["bcc"]["screw"], elastic)
    cell = DipoleArray(geometry, _RADIUS * geometry.size)
    if not share:
        return cell.start()
    first = cell.displacement(0)
    move = cell.displacement(geometry.valley) - first
    atoms: Atoms = cell.base.copy()
    atoms.positions = cell.lattice.positions + first + share * move
    atoms.constraints = [FixedMode(mode) for mode in glide_modes(cell, move)]
    return atoms
