"""A local model's evaluation from start to end."""

from libc.stdint cimport int32_t
from libc.string cimport memset

from ..clusters cimport takes_five_moments
from ..core cimport (
    PYBOP_OK, PYBOP_PROPERTIES, PYBOP_TERMS, clear_failure, failed_on_any_rank, in_parallel,
    merge_failure, sum_over_ranks,
)
from ..energy cimport LocalEnergy, find_repulsion, start_local_energy
from ..geometry cimport (
    add_forces, add_pair_centroid_virials, collect_system, collect_tile, split_into_tiles,
)
from ..learned cimport (
    LearnedEnergy, add_learned_terms, find_neighbour_gradients, project_neighbours,
)
from ..results cimport clear_result, report_electrons, report_learned, report_repulsion
from ..spectrum cimport AtomEnergy
from ..sweep cimport (
    BOND_ORDERS, DYNAMICS, FINAL, Problem, add_chain_centroid_virials, differentiate_bonds,
    prepare_bonds, problem_of, sweep, sweep_five_moments,
)

include "order.pxi"
include "tiles.pxi"


cdef void average_fermi_levels(
    const pybop_system* system, const pybop_host* host, pybop_result* result
) noexcept nogil:
    """A local model reports the mean over its atoms."""
    cdef double[2] sums = [result.fermi_level, 0]
    cdef int atom
    for atom in range(system.owned):
        if system.elements[atom] >= 0:
            sums[1] += 1
    sum_over_ranks(host, sums, 2)
    result.fermi_level = sums[0] / max(sums[1], 1.0)


cdef void evaluate_local_model(
    const Potential* potential, const pybop_system* system, const pybop_host* host, bint undivided,
    LocalWorkspace* workspace, pybop_result* result, Failure* failure,
) noexcept nogil:
    cdef Stages* whole = &workspace.whole
    whole.inspected = undivided
    # An environment term needs the ghosts' densities, which only their owners have.
    if undivided or potential.environments:
        if failure.status == PYBOP_OK:
            collect_system(potential, system, &whole.search, &whole.geometry, failure)
        run_stages(potential, host, whole, result, failure)
    elif failure.status == PYBOP_OK:
        run_tiles(potential, system, host, workspace, result, failure)
    if not failed_on_any_rank(host, failure):
        average_fermi_levels(system, host, result)
