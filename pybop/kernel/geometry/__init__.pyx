"""Pairs, their order in space, and forces."""

from libc.math cimport INFINITY, fmax, isfinite, sqrt
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset
from libcpp.utility cimport pair as std_pair

from ..core cimport (
    PYBOP_BAD_POSITION, PYBOP_NO_MEMORY, PYBOP_NOT_FINITE, PYBOP_OK, PYBOP_TOO_CLOSE,
    PYBOP_TOO_DENSE, dot3, fail, guarded, set3,
)

include "ordering.pxi"
include "pairs.pxi"
include "listed_pairs.pxi"
include "forces.pxi"
