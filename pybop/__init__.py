"""Analytic bond-order potentials for ASE and LAMMPS."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .calculator import BOP, ExtrapolationWarning, MagnetismWarning

__all__ = ["BOP", "ExtrapolationWarning", "MagnetismWarning"]


def __getattr__(name: str) -> Any:
    # Loaded on first use: LAMMPS imports the kernel on every rank, and needs none of ASE.
    if name in __all__:
        from . import calculator

        return getattr(calculator, name)
    if name == "__version__":
        from importlib import metadata

        return metadata.version("pair-bop")
    raise AttributeError(f"module 'pybop' has no attribute '{name}'")
