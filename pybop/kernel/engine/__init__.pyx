"""One evaluation from start to end."""

from libc.string cimport memset

from ..core cimport (
    PYBOP_NO_MEMORY, PYBOP_OK, PYBOP_OUTSIDE_BAND, clear_failure, failed_on_any_rank, guarded,
    merge_failure, sum_over_ranks, vector,
)
from ..energy cimport add_coulomb_slopes, find_repulsion
from ..geometry cimport add_forces, add_neighbour_forces, check_positions, collect_system
from ..learned cimport find_neighbour_gradients, has_learned_terms, project_neighbours
from ..local cimport Stages, evaluate_local_model
from ..results cimport (
    PYBOP_LEVEL, PYBOP_RESIDUAL, clear_result, properties_of, report_electrons, report_learned,
    report_repulsion,
)
from ..scf cimport find_axes, hold_last_levels, mean_shift, return_energy, solve_levels
from ..sweep cimport (
    Problem, SweepResult, differentiate_bonds, find_torques, prepare_bonds, problem_of,
)

cdef struct Call:
    Kernel* kernel
    const pybop_system* system
    const pybop_host* host
    pybop_result* result

include "report.pxi"
include "order.pxi"
include "released.pxi"


cdef int run_call(void* context) noexcept nogil:
    cdef const Call* call = <Call*>context
    cdef Kernel* kernel = call.kernel
    cdef Failure* failure = &kernel.failure
    check_positions(call.system, failure)
    if kernel.potential.local:
        evaluate_local_model(
            &kernel.potential, call.system, call.host, kernel.inspected, &kernel.local, call.result,
            failure,
        )
    else:
        run_stages(
            &kernel.potential, call.system, call.host, &kernel.self_consistent, call.result, failure
        )
        failed_on_any_rank(call.host, failure)
    return failure.status


cdef int evaluate(
    void* kernel, const pybop_system* system, const pybop_host* host, pybop_result* result
) noexcept nogil:
    cdef Call call = Call(<Kernel*>kernel, system, host, result)
    cdef Failure* failure = &call.kernel.failure
    clear_failure(failure)
    clear_result(system.owned, result)
    cdef int status = guarded(run_call, &call, PYBOP_NO_MEMORY)
    result.culprits = failure.culprits
    result.measured, result.limit = failure.measured, failure.limit
    return status


cdef Inspection inspect(const Kernel* kernel) noexcept nogil:
    cdef const Stages* local = &kernel.local.whole
    cdef const SolverWorkspace* w = &kernel.self_consistent
    if kernel.potential.local:
        return Inspection(
            &local.geometry, &local.bonds, &local.spectra, &local.derivatives, NULL, 0
        )
    return Inspection(
        &w.geometry, &w.bonds, &w.electrons.spectra, &w.derivatives, w.solver.levels.shifts.data(),
        w.solver.centring,
    )
