"""Crystals, their defects and their dislocations, with any ASE calculator."""

from ._structures import build_crystal, transformation_path

__all__ = ["build_crystal", "transformation_path"]
