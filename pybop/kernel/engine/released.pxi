# The energy that the levels release in a time step; docs/theory.md derives it.
#
# The step is taken apart: the atoms move with their levels held, and then the levels move. Only the
# second part is counted, by comparing two sets of levels at the same positions. The total energy is
# never looked at, so an error of the integrator or of a force still shows in it.


cdef double energy_and_half_work(
    const Problem* problem, const pybop_system* system, const SolverWorkspace* w, Failure* failure
) noexcept nogil:
    """Of the last sweep, over all ranks: its energy, plus the work that its forces and its virial
    do over half of the step. What is the same at all levels is left out."""
    cdef const Geometry* geometry = problem.geometry
    cdef vector[double] forces
    cdef Repulsion pairs
    cdef pybop_result own
    cdef size_t index
    memset(&own, 0, sizeof(own))
    forces.assign(3 * <size_t>geometry.sites, 0)
    own.forces = forces.data()
    pairs.slopes.assign(geometry.pairs.size(), 0)
    add_coulomb_slopes(geometry, &w.electrons.coulomb, &pairs)
    add_forces(geometry, pairs.slopes.data(), w.derivatives.gradients.data(), &own, failure)
    if has_learned_terms(problem.potential):
        add_neighbour_forces(geometry, w.electrons.learned.gradients.data(), &own, failure)
    cdef double work = 0
    for index in range(forces.size()):
        work += forces[index] * w.solver.flips.moves[index]
    for index in range(6):
        work += own.virial[index] * system.strain[index]
    sum_over_ranks(problem.host, &work, 1)
    return w.electrons.energy + work / 2


cdef void return_released_energy(
    const Problem* problem, const pybop_system* system, SolverWorkspace* w, pybop_result* result,
    Failure* failure,
) noexcept nogil:
    """After all else is reported, since this overwrites the Electrons."""
    cdef double found = energy_and_half_work(problem, system, w, failure)
    cdef Failure held
    clear_failure(&held)
    if hold_last_levels(problem, &w.solver, &w.electrons, &held):
        differentiate_electrons(problem, NULL, w)
        result.released = energy_and_half_work(problem, system, w, &held) - found
    # In a close collision the old levels can leave a state outside its band. That is no fault of
    # the result, and only this step's energy goes uncounted.
    if held.status != PYBOP_OUTSIDE_BAND:
        merge_failure(failure, &held)
    return_energy(problem, result.released, system.memory, &w.solver.flips, result.forces)
    result.sweeps = w.solver.gradient.sweeps
