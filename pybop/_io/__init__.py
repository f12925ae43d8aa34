"""Structure files. ASE loads this package on every import of ase.io, so it must stay light."""

from ._ase_format import BOPFOX
from ._structure_files import read_structures

__all__ = ["BOPFOX", "read_structures"]
