"""Structure files. ASE loads this package on every import of ase.io, so it must stay light."""

from typing import TYPE_CHECKING, Any

from ._ase_format import BOPFOX

if TYPE_CHECKING:
    from ._structure_files import read_structures, read_with_notes
    from ._writing import write_extxyz

__all__ = ["BOPFOX", "read_structures", "read_with_notes", "write_extxyz"]


def __getattr__(name: str) -> Any:
    # Loaded on first use: they need ase.io, which is half imported while it loads this package.
    if name in __all__:
        from . import _structure_files, _writing

        return getattr(_writing if name == "write_extxyz" else _structure_files, name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
