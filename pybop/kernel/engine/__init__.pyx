"""One evaluation from start to end."""

from libc.math cimport isfinite
from libc.stdint cimport int32_t
from libc.string cimport memset

from ..clusters cimport build_domains, link_sites
from ..core cimport (
    PYBOP_NOT_FINITE, PYBOP_NO_MEMORY, PYBOP_OK, PYBOP_PROPERTIES, PYBOP_TERMS, clear_failure, fail,
    failed_on_any_rank, guarded, in_parallel, merge_failure, sum_over_ranks,
)
from ..energy cimport (
    AtomElectrons, LocalEnergy, Occupation, add_coulomb_slopes, find_repulsion, start_local_energy,
    switched, switched_term,
)
from ..geometry cimport (
    add_forces, add_neighbour_forces, add_pair_centroid_virials, check_positions, collect_system,
    collect_tile, species_of, split_into_tiles,
)
from ..hamiltonian cimport (
    add_screening_gradients, add_square_gradients, build_hamiltonian, find_bond_gradients,
    find_integrals, screen_integrals,
)
from ..learned cimport (
    LEARNED_TERM, Learned, LearnedEnergy, add_learned_terms, find_neighbour_gradients,
    has_learned_terms, project_neighbours,
)
from ..scf cimport find_axes, mean_shift, solve_levels
from ..spectrum cimport AtomEnergy
from ..sweep cimport (
    BOND_ORDERS, DYNAMICS, FINAL, Problem, SweepResult, add_chain_centroid_virials,
    find_bond_adjoint, find_torques, sweep,
)

cdef struct Call:
    Kernel* kernel
    const pybop_system* system
    const pybop_host* host
    pybop_result* result

include "report.pxi"
include "order.pxi"
include "tiles.pxi"


cdef int run_call(void* context) noexcept nogil:
    cdef const Call* call = <Call*>context
    cdef Kernel* kernel = call.kernel
    cdef const Potential* potential = &kernel.potential
    cdef Workspace* whole = &kernel.whole
    cdef Failure* failure = &whole.failure
    check_positions(call.system, failure)
    # An environment term needs the ghosts' densities, which only their owners have.
    if potential.local and not potential.environments and not kernel.inspected:
        if failure.status == PYBOP_OK:
            run_tiles(call, failure)
    else:
        if failure.status == PYBOP_OK:
            collect_system(potential, call.system, &whole.search, &whole.geometry, failure)
        run_stages(potential, call.system, call.host, whole, call.result)
    if not failed_on_any_rank(call.host, failure) and potential.local:
        average_fermi_levels(call.system, call.host, call.result)
    return failure.status


cdef int evaluate(
    void* kernel, const pybop_system* system, const pybop_host* host, pybop_result* result
) noexcept nogil:
    cdef Call call = Call(<Kernel*>kernel, system, host, result)
    cdef Failure* failure = &call.kernel.whole.failure
    clear_failure(failure)
    clear_result(system.owned, result)
    cdef int status = guarded(run_call, &call, PYBOP_NO_MEMORY)
    result.culprits = failure.culprits
    result.measured, result.limit = failure.measured, failure.limit
    return status
