"""Bond integrals, two-centre blocks and their derivatives."""

from libc.math cimport INFINITY, M_PI, cos, pow, sqrt
from libc.string cimport memset

from ..core cimport PYBOP_OVERSCREENED, SINGLE, dot3, fail, in_parallel, look_up, set3, share_start
from ..geometry cimport Pair, bond_of, home_key, site_of, species_of, table_for
from ..simd cimport BlockOps

include "slater_koster.pxi"
include "integrals.pxi"
include "screening.pxi"
include "blocks.pxi"
include "map.pxi"
