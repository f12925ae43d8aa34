"""On-site terms, the band energy with its Fermi level, and the repulsions."""

from libc.math cimport INFINITY, copysign, exp, fabs, isfinite, pow
from libc.stdint cimport int32_t
from libc.string cimport memset

from ..core cimport (
    PYBOP_NOT_FINITE, PYBOP_OUTSIDE_BAND, SMOOTH, TABLE_ORDER, EmbeddingFunction, Table, TablePlace,
    copy_to_ghosts, fail, find_place, in_parallel, look_up, max_over_ranks, share_start, slope_at,
    sum_over_ranks, value_at,
)
from ..geometry cimport Pair, species_of, table_for
from ..simd cimport MAX_FLOOR_ORDER, MAX_GROUP, Floor, FloorAtom
from ..spectrum cimport (
    EXACT_DERIVATIVES, NO_DERIVATIVES, ROUNDED_DERIVATIVES, Band, Chain, Filling, FillingAdjoint,
    Request, Subgradient, band_adjoint, band_smoothing, estimate_band, expand, fill, fill_adjoint,
    subgradient_size,
)

cdef extern from "core/kernel.h":
    enum:
        PYBOP_BOND, PYBOP_PROMOTION, PYBOP_IONIC, PYBOP_MAGNETIC
        PYBOP_PAIR, PYBOP_EMBEDDING, PYBOP_ENVIRONMENT

include "onsite.pxi"
include "switching.pxi"
include "softness.pxi"
include "occupation.pxi"
include "band_energy.pxi"
include "fermi.pxi"
include "local_energy.pxi"
include "repulsion.pxi"
include "coulomb.pxi"
