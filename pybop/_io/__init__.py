"""Structure files. ASE loads this package on every import of ase.io, so it must stay light."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._ase_format import BOPFOX

if TYPE_CHECKING:
    from ._deepmd import files_of, is_dataset
    from ._file import UNCONVERGED
    from ._structure_files import Reading, read_file, read_structures
    from ._writing import write_extxyz

__all__ = [
    "BOPFOX",
    "UNCONVERGED",
    "Reading",
    "files_of",
    "is_dataset",
    "read_file",
    "read_structures",
    "write_extxyz",
]
_HOMES = {
    "UNCONVERGED": "._file",
    **dict.fromkeys(("files_of", "is_dataset"), "._deepmd"),
    **dict.fromkeys(("Reading", "read_file", "read_structures"), "._structure_files"),
    "write_extxyz": "._writing",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use: they need ase.io, which is half imported while it loads this package.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
