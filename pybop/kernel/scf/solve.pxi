# The ways to the levels, from the cheapest to the most robust. Each is tried if the last failed.


# A history survives so many time steps in a row that had to be converged. A jump takes two: one for
# the level, and one for its velocity.
cdef int MAX_REJECTIONS = 3
# The level of a full spin moves no electrons, so a search can creep along it. One that runs out of
# sweeps below this residual is resumed, so many times.
cdef double CREEPING_RESIDUAL = 0.2
cdef int MAX_RESUMPTIONS = 4


cdef void reset_solver(Solver* solver) noexcept nogil:
    reset_preconditioner(&solver.preconditioner)
    reset_drive(&solver.drive)
    memset(&solver.history, 0, sizeof(History))
    solver.forecast = Forecast(0, FIRST_RATE)
    solver.levels.fermi_level = solver.levels.chemical_potential = 0
    solver.kinks.penalty = FIRST_PENALTY


cdef void start_evaluation(
    const Problem* problem, Solver* solver, Electrons* electrons
) noexcept nogil:
    solver.levels.shifts.assign(<size_t>problem.geometry.sites * problem.potential.spins, 0)
    solver.levels.constraints.assign(problem.geometry.owned, 0)
    solver.levels.potentials.clear()
    solver.centring = solver.shortfall = 0
    solver.kinks.active = False
    solver.drive.by_square.clear()
    solver.gradient.sweeps = 0
    memset(&solver.fallbacks, 0, sizeof(Fallbacks))
    allocate_spectra(problem.potential, problem.geometry, &electrons.spectra)


cdef bint choose_start(
    const Problem* problem, const pybop_system* system, Solver* solver
) noexcept nogil:
    """Set the tolerance, and leave in memory the levels to go on from. Returns whether any are
    from an earlier evaluation."""
    cdef double move = measure_move(problem, &solver.drive, system.memory)
    cdef bint remembered = recall(
        problem, system.start_moments, system.step_ratio, system.memory, &solver.history
    )
    solver.tolerance = tolerance_after(problem.potential, INFINITY if solver.history.age else move)
    if problem.potential.spins == 1 or (move < UNMOVED and remembered):
        return remembered
    if system.follows_moments and remembered:
        seed_collapsed_moments(problem, system, &solver.history)
        return True
    # What the solver has learned changes its path, and near a ridge its end too.
    cdef double atoms = solver.history.atoms
    reset_solver(solver)
    solver.history.atoms = atoms
    forget_levels(problem, system.start_moments, False, system.memory)
    return False


cdef bint converge_patiently(
    const Problem* problem, bint warming_up, Solver* solver, Electrons* electrons, Failure* failure
) noexcept nogil:
    cdef int _search, searches = 1
    if problem.potential.spins == 2:
        searches += MAX_RESUMPTIONS
    for _search in range(searches):
        solver.shortfall = INFINITY
        if converge(problem, warming_up, solver, electrons, failure):
            return True
        if not solver.shortfall < CREEPING_RESIDUAL:
            break
    return False


cdef bint converge_afresh(
    const Problem* problem, const pybop_system* system, bint aligned, Solver* solver,
    Electrons* electrons, Failure* failure,
) noexcept nogil:
    failure.status, solver.history.age = PYBOP_OK, 0
    reset_preconditioner(&solver.preconditioner)
    forget_levels(problem, system.start_moments, aligned, system.memory)
    extrapolate_levels(problem, system.memory, &solver.history, &solver.levels)
    return converge_patiently(problem, False, solver, electrons, failure)


cdef bint try_each_way(
    const Problem* problem, const pybop_system* system, bint remembered, Solver* solver,
    Electrons* electrons, Failure* failure,
) noexcept nogil:
    cdef History* history = &solver.history
    cdef bint fast = problem.potential.fast
    cdef const double* pushes = solver.drive.pushes.data()
    if fast and history.age == HISTORY:
        integrate_levels(problem, pushes, system.memory, history, &solver.levels)
        # The Fermi level was extrapolated on the scale of centred shifts. The integrator's mean
        # would put it off in step with the atoms' motion, and that heats a liquid.
        centre_shifts(problem, history.atoms, &solver.levels)
        if take_time_step(problem, solver, electrons, failure):
            history.rejections = 0
            return True
        history.rejections += 1
        if history.rejections > MAX_REJECTIONS or has_moments_on_kinks(problem.potential):
            history.age = history.rejections = 0
        solver.fallbacks.rejected_time_steps += 1
    else:
        extrapolate_levels(problem, system.memory, history, &solver.levels)
    if failure.status == PYBOP_OK:
        if converge_patiently(problem, fast and history.age > 0, solver, electrons, failure):
            return True
    # Levels from another geometry can be worse than none.
    if remembered and (failure.status == PYBOP_OK or failure.status == PYBOP_OUTSIDE_BAND):
        solver.fallbacks.fresh_starts += 1
        if converge_afresh(problem, system, False, solver, electrons, failure):
            return True
    # Between weakly bonded atoms, a difference in level can push a state out of the estimated band.
    if failure.status == PYBOP_OUTSIDE_BAND:
        solver.fallbacks.aligned_starts += 1
        return converge_afresh(problem, system, True, solver, electrons, failure)
    return False


cdef void fail_to_converge(
    const Problem* problem, const Solver* solver, Failure* failure
) noexcept nogil:
    """Blame the atom with the largest residual, on the rank that has it."""
    cdef const double* residuals = solver.gradient.residuals.data()
    cdef double size, own = -1
    cdef int atom = -1
    cdef size_t index
    for index in range(level_count(problem)):
        size = fabs(residuals[index]) if isfinite(residuals[index]) else INFINITY
        if size > own:
            atom, own = index // problem.potential.spins, size
    cdef double largest = own
    max_over_ranks(problem.host, &largest, 1)
    fail(
        failure, PYBOP_NOT_CONVERGED if isfinite(largest) else PYBOP_NOT_FINITE,
        atom if own == largest else -1, -1, solver.shortfall, problem.potential.tolerance,
    )


cdef double centre_shifts(const Problem* problem, double atoms, Levels* levels) noexcept nogil:
    """A common shift changes nothing. Like BOPfox, make the mean shift zero. Returns that mean."""
    cdef int spin, spins = problem.potential.spins
    cdef double mean = 0
    cdef size_t index
    for index in range(problem.geometry.atoms.size()):
        for spin in range(spins):
            mean += levels.shifts[problem.geometry.atoms[index] * spins + spin] / (spins * atoms)
    sum_over_ranks(problem.host, &mean, 1)
    for index in range(levels.shifts.size()):
        levels.shifts[index] -= mean
    return mean


cdef void remember(const Problem* problem, double* memory, Solver* solver) noexcept nogil:
    cdef Levels levels = solver.levels
    cdef vector[double] pending = solver.lbfgs.step
    if problem.potential.fast:
        if solver.history.integrating and solver.history.age:
            return_to_integrator(problem, solver, &levels, pending)
        if solver.history.age >= 2:
            fit_drive(problem, &levels, memory, &solver.drive)
    record_widths(problem, &solver.drive, memory)
    record_axes(problem, memory)
    record(problem, &levels, pending.data(), memory, &solver.history)


cdef bint solve_levels(
    const Problem* problem, const pybop_system* system, Solver* solver, Electrons* electrons,
    Failure* failure,
) noexcept nogil:
    cdef History* history = &solver.history
    start_evaluation(problem, solver, electrons)
    recall_flips(problem, system, &solver.flips)
    start_coulomb(problem.potential, problem.geometry, system.coulomb_matrix, &electrons.coulomb)
    if problem.potential.max_sweeps <= 1:  # the levels stay where they start
        recall(problem, system.start_moments, 0, system.memory, history)
        extrapolate_levels(problem, system.memory, history, &solver.levels)
        return measure(problem, BOND_ORDERS, FINAL, True, solver, electrons, failure)

    weigh_bonds(problem, &solver.preconditioner)
    find_widths(problem, &solver.preconditioner, &solver.drive)
    cdef bint remembered = choose_start(problem, system, solver)
    if problem.potential.fast:
        find_drive(problem, system.step_ratio, system.memory, &solver.drive)
    if not try_each_way(problem, system, remembered, solver, electrons, failure):
        if failure.status == PYBOP_OK:
            fail_to_converge(problem, solver, failure)
        history.age = 0
        return False
    solver.centring = centre_shifts(problem, history.atoms, &solver.levels)
    solver.levels.fermi_level -= solver.centring
    remember(problem, system.memory, solver)
    watch_for_flips(problem, &solver.levels, system.memory, &solver.flips)
    return True
