# The stages of a self-consistent model, from the host's atoms to their energies and forces.


cdef void differentiate_electrons(
    const Problem* problem, const double* by_square, SolverWorkspace* w
) noexcept nogil:
    """From the last sweep to the gradients by the vectors of bonds and neighbours. `by_square` is
    as in the Drive, or null."""
    differentiate_bonds(problem, &w.bonds, &w.electrons.swept, by_square, &w.derivatives)
    find_neighbour_gradients(problem.potential, problem.geometry, &w.electrons.learned)


cdef void run_stages(
    const Potential* potential, const pybop_system* system, const pybop_host* host,
    SolverWorkspace* w, pybop_result* result, Failure* failure,
) noexcept nogil:
    """A failure in the last stages may be known on one rank only."""
    cdef const Geometry* geometry = &w.geometry
    if failure.status == PYBOP_OK:
        collect_system(potential, system, &w.search, &w.geometry, failure)
    if failed_on_any_rank(host, failure):
        return
    find_repulsion(potential, geometry, host, &w.repulsion, failure)
    prepare_bonds(potential, geometry, False, &w.bonds, failure)
    if failed_on_any_rank(host, failure):
        return
    project_neighbours(potential, geometry, &w.electrons.learned)

    cdef Problem problem = problem_of(potential, geometry, &w.bonds, host)
    if system.axes and potential.spins == 2:
        problem.axes = find_axes(&problem, system, &w.solver)
    if not solve_levels(&problem, system, &w.solver, &w.electrons, failure):
        return

    cdef const double* by_square = NULL
    if w.solver.drive.by_square.size():
        by_square = w.solver.drive.by_square.data()
    differentiate_electrons(&problem, by_square, w)
    add_coulomb_slopes(geometry, &w.electrons.coulomb, &w.repulsion)

    report_repulsion(&w.repulsion, result)
    report_electrons(potential, geometry, &w.electrons.occupation, result, failure)
    report_levels(potential, geometry, &w.solver, result)
    if problem.axes:
        report_torques(&problem, &w.electrons.swept, result)
    add_forces(
        geometry, w.repulsion.slopes.data(), w.derivatives.gradients.data(), result, failure
    )
    report_learned(potential, geometry, &w.electrons.learned, result, failure)
    if w.solver.flips.restless:
        return_released_energy(&problem, system, w, result, failure)
