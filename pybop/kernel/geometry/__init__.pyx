"""Pairs, their order in space, and forces."""

from libc.math cimport INFINITY, fmax, isfinite, sqrt
from libcpp.utility cimport pair as std_pair

from ..core cimport (
    PYBOP_BAD_POSITION, PYBOP_NOT_FINITE, PYBOP_TOO_CLOSE, PYBOP_TOO_DENSE, dot3, fail, set3,
)

include "pairs.pxi"
include "ordering.pxi"
include "forces.pxi"
