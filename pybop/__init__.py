"""Analytic bond-order potentials for ASE and LAMMPS."""

from importlib import metadata
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .calculator import BOP

__all__ = ["BOP"]


def __getattr__(name: str) -> Any:
    # Loaded on first use: LAMMPS imports the kernel on every rank, and needs none of ASE.
    if name == "BOP":
        from .calculator import BOP

        return BOP
    if name == "__version__":
        return metadata.version("pair-bop")
    raise AttributeError(f"module 'pybop' has no attribute '{name}'")
