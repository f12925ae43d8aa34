# The entry of both hosts. It hands a local model to local/, and has the order of the stages of a
# self-consistent one.

from ..core cimport Failure, Potential, pybop_host, pybop_result, pybop_system
from ..energy cimport Repulsion, Spectra
from ..geometry cimport Geometry, PairSearch
from ..local cimport LocalWorkspace
from ..scf cimport Electrons, Solver
from ..sweep cimport BondDerivatives, Bonds


# All that a self-consistent model needs. No stage sees it whole: each is handed its own part to
# write, and the parts that it reads as const. Memory is reused from one evaluation to the next.
cdef cppclass SolverWorkspace:
    PairSearch search
    Geometry geometry
    Repulsion repulsion
    Bonds bonds
    Solver solver
    Electrons electrons
    BondDerivatives derivatives


# The potential uses one of the two workspaces, and the other stays empty.
cdef cppclass Kernel:
    Potential potential
    LocalWorkspace local
    SolverWorkspace self_consistent
    bint inspected  # the host will call `inspect`, so a local model is not to use tiles
    Failure failure


# The `pybop_evaluate` of core/kernel.h, which both hosts call.
cdef int evaluate(
    void* kernel, const pybop_system* system, const pybop_host* host, pybop_result* result
) noexcept nogil


# What either kind of model has left of the last evaluation without tiles.
cdef struct Inspection:
    const Geometry* geometry
    const Bonds* bonds
    const Spectra* spectra
    const BondDerivatives* derivatives
    const double* shifts  # as in the Levels, or null if none can move
    double centring  # as in the Solver

cdef Inspection inspect(const Kernel* kernel) noexcept nogil
