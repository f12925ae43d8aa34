"""Crystals, their defects and their dislocations, with any ASE calculator."""

from ..structures import Crystal, SlipSystem, build_crystal, transformation_path
from ._bulk.elasticity import elastic_constants
from ._catalogue import marks as marks
from ._dislocation.glide import glide_dislocation
from ._dislocation.result import Dislocation
from ._dislocation.study import study_dislocation
from ._planar.surfaces import TRACTION_HUMP as TRACTION_HUMP
from ._properties import Properties, compare_properties, compute_properties
from ._properties import comparison_as_dict as comparison_as_dict
from ._report.reference import reference_values as reference_values
from ._report.tables import dislocation_table as dislocation_table
from ._report.tables import property_table as property_table
from ._study.provenance import model_provenance as model_provenance
from ._study.provenance import origin_line as origin_line
from ._study.provenance import provenance as provenance
from ._study.trust import Trust as Trust
from ._study.trust import grading as grading
from ._study.trust import trust_lines as trust_lines
from ._thermal.phonons import phonons as phonons
from ._tools.equilibrium import find_crystal
from ._tools.equilibrium import named_cell as named_cell
from ._tools.relaxation import NoResult
from ._tools.relaxation import largest_force as largest_force
from ._tools.relaxation import optimiser as optimiser
from ._tools.relaxation import relax as relax
from ._tools.relaxation import relax_defect as relax_defect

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
