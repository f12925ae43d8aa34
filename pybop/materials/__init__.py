"""Crystals, their defects and their dislocations, with any ASE calculator."""

from ._crystal import LATTICES as LATTICES
from ._crystal import Crystal, elastic_constants, find_crystal
from ._crystal import named_cell as named_cell
from ._crystal import primitive_cell as primitive_cell
from ._crystal import strained as strained
from ._defects import named_defect as named_defect
from ._defects import slab as slab
from ._dislocation.geometry import SlipSystem
from ._dislocation.glide import glide_dislocation
from ._dislocation.held_screws import held_screws as held_screws
from ._dislocation.result import Dislocation
from ._dislocation.study import CURVES as CURVES
from ._dislocation.study import study_dislocation
from ._marks import marks as marks
from ._phonons import phonons as phonons
from ._properties import Properties, compare_properties, compute_properties
from ._properties import comparison_as_dict as comparison_as_dict
from ._relaxation import WHOLE_CELL as WHOLE_CELL
from ._relaxation import NoResult
from ._relaxation import keeping_symmetry as keeping_symmetry
from ._relaxation import largest_force as largest_force
from ._relaxation import optimiser as optimiser
from ._relaxation import relax as relax
from ._report.reference import reference_values as reference_values
from ._report.tables import property_table as property_table
from ._structures import COMPOUNDS as COMPOUNDS
from ._structures import PATHS as PATHS
from ._structures import at_volume as at_volume
from ._structures import build_crystal, transformation_path
from ._structures import structure_name as structure_name
from ._surfaces import CLEAVAGES as CLEAVAGES
from ._surfaces import TRACTION_HUMP as TRACTION_HUMP
from ._surfaces import cleaved as cleaved

# Only these are public. The other names serve pybop's own packages.
__all__ = [
    "Crystal",
    "Dislocation",
    "NoResult",
    "Properties",
    "SlipSystem",
    "build_crystal",
    "compare_properties",
    "compute_properties",
    "elastic_constants",
    "find_crystal",
    "glide_dislocation",
    "study_dislocation",
    "transformation_path",
]
