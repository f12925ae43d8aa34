"""BOPfox's structure files, which ase.io reads and writes as the format "bopfox"."""

from ._structure import read_bopfox, write_bopfox

__all__ = ["read_bopfox", "write_bopfox"]
