# The order of the stages. This room writes the host's result, and nothing else.

from ..clusters cimport BondGraph, Domain
from ..core cimport Failure, Potential, pybop_host, pybop_result, pybop_system, vector
from ..energy cimport Repulsion
from ..geometry cimport Geometry, PairSearch, Tiling
from ..hamiltonian cimport BondAdjoint, BondIntegrals, Hamiltonian, Screening
from ..scf cimport Electrons, Solver
from ..sweep cimport SourceSweep


# All that the evaluation of one Geometry needs. No stage sees it whole: each is handed its own part
# to write, and the parts that it reads as const. Memory is reused from one evaluation to the next.
cdef cppclass Workspace:
    PairSearch search
    Geometry geometry
    Repulsion repulsion
    BondIntegrals integrals
    Screening screening
    Hamiltonian hamiltonian
    BondGraph graph
    vector[Domain] domains
    Solver solver
    Electrons electrons
    BondAdjoint adjoint
    vector[double] bond_gradients
    SourceSweep source
    Failure failure


# What one thread has for its tiles. The result is by the tile's own sites.
cdef cppclass TileWorker:
    Workspace workspace
    pybop_result result
    vector[double] forces, energies, virials, centroid_virials, properties


cdef cppclass Kernel:
    Potential potential
    Workspace whole
    bint inspected  # the host will look into `whole`, so a local model is not to use tiles
    Tiling tiling
    vector[TileWorker] workers


# The `pybop_evaluate` of core/kernel.h, which both hosts call.
cdef int evaluate(
    void* kernel, const pybop_system* system, const pybop_host* host, pybop_result* result
) noexcept nogil
