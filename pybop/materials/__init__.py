"""Crystals, their defects and their dislocations, with any ASE calculator."""

from ._crystal import Crystal, elastic_constants, find_crystal
from ._dislocation.geometry import SlipSystem
from ._dislocation.study import Dislocation, study_dislocation
from ._properties import Properties, compute_properties
from ._relaxation import NoResult
from ._structures import build_crystal, transformation_path

__all__ = [
    "Crystal",
    "Dislocation",
    "NoResult",
    "Properties",
    "SlipSystem",
    "build_crystal",
    "compute_properties",
    "elastic_constants",
    "find_crystal",
    "study_dislocation",
    "transformation_path",
]
