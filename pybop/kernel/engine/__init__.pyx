"""One evaluation from start to end."""

from libc.math cimport isfinite
from libc.string cimport memset

from ..clusters cimport build_domains, link_sites
from ..core cimport (
    PYBOP_NO_MEMORY, PYBOP_NOT_FINITE, PYBOP_PROPERTIES, PYBOP_TERMS, clear_failure, fail,
    failed_on_any_rank, guarded,
)
from ..energy cimport AtomElectrons, Occupation, find_repulsion
from ..geometry cimport add_forces, collect_pairs, order_in_space, species_of
from ..hamiltonian cimport build_hamiltonian, find_bond_gradients, find_integrals
from ..scf cimport mean_shift, solve_levels
from ..sweep cimport Problem, find_bond_adjoint

include "report.pxi"

cdef struct Call:
    Workspace* workspace
    const pybop_system* system
    const pybop_host* host
    pybop_result* result


cdef int run_stages(void* context) noexcept nogil:
    cdef const Call* call = <Call*>context
    cdef const pybop_host* host = call.host
    cdef Workspace* w = call.workspace
    cdef const Potential* potential = &w.potential
    cdef const Geometry* geometry = &w.geometry
    cdef Failure* failure = &w.failure

    collect_pairs(potential, call.system, &w.geometry, failure)
    if failed_on_any_rank(host, failure):
        return failure.status
    order_in_space(potential, call.system, &w.geometry)
    find_repulsion(potential, geometry, host, &w.repulsion, failure)

    find_integrals(potential, geometry, &w.integrals)
    build_hamiltonian(potential, geometry, &w.integrals, &w.hamiltonian)
    link_sites(potential, geometry, &w.hamiltonian, &w.graph, failure)
    if failed_on_any_rank(host, failure):
        return failure.status
    build_domains(potential, geometry, &w.graph, w.domains, failure)
    if failed_on_any_rank(host, failure):
        return failure.status

    cdef Problem problem = Problem(potential, geometry, &w.hamiltonian, w.domains.data(), host)
    if not solve_levels(&problem, call.system, &w.solver, &w.electrons, failure):
        return failure.status

    find_bond_adjoint(&problem, &w.integrals, &w.electrons.swept, &w.adjoint)
    find_bond_gradients(potential, geometry, &w.integrals, &w.adjoint, w.bond_gradients)

    report_repulsion(&w.repulsion, call.result)
    report_electrons(potential, geometry, &w.solver, &w.electrons.occupation, call.result, failure)
    add_forces(geometry, w.repulsion.slopes.data(), w.bond_gradients.data(), call.result, failure)
    failed_on_any_rank(host, failure)
    return failure.status


cdef int evaluate(
    void* workspace, const pybop_system* system, const pybop_host* host, pybop_result* result
) noexcept nogil:
    cdef Call call = Call(<Workspace*>workspace, system, host, result)
    cdef Failure* failure = &call.workspace.failure
    clear_failure(failure)
    memset(result.terms, 0, sizeof(result.terms))
    memset(result.virial, 0, sizeof(result.virial))
    result.sweeps = 0
    result.fermi_level = result.residual = 0
    cdef int status = guarded(run_stages, &call, PYBOP_NO_MEMORY)
    result.culprits = failure.culprits
    result.measured, result.limit = failure.measured, failure.limit
    return status
