# Handing what the stages found to the host. Each function adds to a result, which is the host's own
# or that of a tile.

from ..core cimport PYBOP_PROPERTIES, Failure, Potential, pybop_result
from ..energy cimport Occupation, Repulsion
from ..geometry cimport Geometry
from ..learned cimport Learned

cdef extern from "core/kernel.h":
    enum:
        PYBOP_CHARGE, PYBOP_LEVEL, PYBOP_MOMENT, PYBOP_RESIDUAL, PYBOP_GRADE


cdef inline double* properties_of(pybop_result* result, int atom) noexcept nogil:
    return &result.properties[<size_t>atom * PYBOP_PROPERTIES]


# All but the arrays that are added to.
cdef void clear_result(size_t owned, pybop_result* result) noexcept nogil

cdef void report_repulsion(const Repulsion* repulsion, pybop_result* result) noexcept nogil

# The result's Fermi level gets the sum of the atoms' own.
cdef void report_electrons(
    const Potential* potential, const Geometry* geometry, const Occupation* occupation,
    pybop_result* result, Failure* failure,
) noexcept nogil

# With their forces. Without learned terms it does nothing.
cdef void report_learned(
    const Potential* potential, const Geometry* geometry, const Learned* learned,
    pybop_result* result, Failure* failure,
) noexcept nogil
