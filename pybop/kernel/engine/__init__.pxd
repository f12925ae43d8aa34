# The order of the stages. This room writes the host's result, and nothing else.

from ..clusters cimport BondGraph, Domain
from ..core cimport Failure, Potential, pybop_host, pybop_result, pybop_system, vector
from ..energy cimport Repulsion
from ..geometry cimport Geometry
from ..hamiltonian cimport BondAdjoint, BondIntegrals, Hamiltonian
from ..scf cimport Electrons, Solver


# All that one engine keeps. No stage sees it whole: each is handed its own part to write, and the
# parts that it reads as const. Memory is reused from one evaluation to the next.
cdef cppclass Workspace:
    Potential potential
    Geometry geometry
    Repulsion repulsion
    BondIntegrals integrals
    Hamiltonian hamiltonian
    BondGraph graph
    vector[Domain] domains
    Solver solver
    Electrons electrons
    BondAdjoint adjoint
    vector[double] bond_gradients
    Failure failure


# The `pybop_evaluate` of core/kernel.h, which both hosts call.
cdef int evaluate(
    void* workspace, const pybop_system* system, const pybop_host* host, pybop_result* result
) noexcept nogil
