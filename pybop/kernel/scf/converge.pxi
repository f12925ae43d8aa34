# The iteration that minimises the energy over the levels. Each turn looks at the energy once, and
# then the first of these that applies decides where to look next:
#
#   1. the line search goes back, if the last step was too long      line_search.pxi
#   2. stranded atoms are moved                                      stranded.pxi
#   3. the constraints of charge neutrality are updated              multipliers.pxi
#   4. the levels are converged
#   5. L-BFGS takes a new step, and the kinks' weights are updated   lbfgs.pxi, multipliers.pxi
#
# schedule.pxi chooses the precision and the goal of each sweep.

cdef double BAND_RETREAT = 0.3  # of a step that made an expansion diverge
# A step teaches the preconditioner only if it is so short a part of a safe one, and so linear.
cdef double LINEAR_STEP = 0.2
# Stranded atoms are looked for at the start, and then once the rest has calmed down this far.
cdef double RESCUE_RESIDUAL = 0.05
cdef int MAX_RESCUES = 30  # two atoms can strand each other in turn for ever
# A time step that fills the history of `mode fast` is done below these, in electrons and eV: a
# third of the rms residual that the integrator may have, and a thirtieth of its step.
cdef double WARM_UP_RESIDUAL = 2e-3, WARM_UP_STEP = 1e-3
cdef double AFTER_KINK_UPDATE = 10  # tolerances: the least residual expected, so not the last sweep
cdef int MAX_EXTRA_ITERATIONS = 60  # a kink or rounding errors may bar a tolerance below `scftol`

cdef struct Progress:
    Schedule schedule
    double error  # a bound on the largest residual, with the Fermi level's lag
    double excess  # the largest charge, where atoms must be neutral
    int rescues
    int extra_iterations  # within `scftol`, towards a smaller tolerance


cdef bint converge(
    const Problem* problem, bint warming_up, Solver* solver, Electrons* electrons, Failure* failure
) noexcept nogil:
    """Iterate from the levels at hand, and end on a sweep that gave the bond orders.
    False after a failure, or with no failure recorded when the sweeps run out."""
    cdef Progress progress = Progress(first_schedule(solver, warming_up), 0, 0, 0, 0)
    cdef Schedule* schedule = &progress.schedule
    cdef bint converged
    cdef int iteration
    solver.search.active, solver.search.stretch = False, 1
    solver.kinks.active, solver.lbfgs.count = False, 0
    for iteration in range(problem.potential.max_sweeps):
        if plan_sweep(problem.potential, solver.history.atoms, iteration, schedule):
            solver.search.active = False  # energies of two precisions cannot be compared
        if not look(problem, schedule, solver, electrons, failure):
            if retreat_into_band(schedule, solver, failure):
                continue
            return False
        if not mend_opposed_spins(problem, schedule, solver, electrons, failure):
            return False
        converged = assess(problem, electrons, iteration, &progress, solver)

        if not converged and step_was_too_long(problem, electrons, schedule, solver):
            continue
        if rescued(problem, electrons, iteration == 0 or converged, &progress, solver):
            continue
        if tightened_neutrality(problem, electrons, &progress, solver):
            continue
        find_step(
            problem, &electrons.occupation, &solver.gradient, &solver.preconditioner, &solver.lbfgs
        )
        if converged or is_warm(problem, electrons, &progress, &solver.lbfgs):
            if schedule.goal == BOND_ORDERS:
                return True
            return measure(problem, BOND_ORDERS, FINAL, False, solver, electrons, failure)
        take_step(problem, electrons, schedule, solver)
    solver.shortfall = max(progress.error, solver.gradient.slack, progress.excess)
    return False


cdef bint look(
    const Problem* problem, const Schedule* schedule, Solver* solver, Electrons* electrons,
    Failure* failure,
) noexcept nogil:
    return measure(
        problem, schedule.goal, schedule.quality, schedule.settle_first, solver, electrons, failure
    ) and isfinite(solver.gradient.largest)


cdef bint shorten_step(double share, Schedule* schedule, Solver* solver) noexcept nogil:
    """False if the search is given up, and with it the secants that chose its direction."""
    if backtrack(share, &solver.lbfgs, &solver.search, &solver.levels):
        schedule.settle_first = True
        return True
    solver.lbfgs.count = 0
    solver.fallbacks.abandoned_searches += 1
    return False


cdef bint retreat_into_band(Schedule* schedule, Solver* solver, Failure* failure) noexcept nogil:
    """If a step has pushed a state out of its estimated band, take most of it back."""
    if failure.status != PYBOP_OUTSIDE_BAND or not solver.search.active:
        return False
    if not shorten_step(BAND_RETREAT, schedule, solver):
        return False
    failure.status = PYBOP_OK
    solver.fallbacks.band_retreats += 1
    return True


cdef bint mend_opposed_spins(
    const Problem* problem, Schedule* schedule, Solver* solver, Electrons* electrons,
    Failure* failure,
) noexcept nogil:
    """Between opposed spins, the correction for a lagging Fermi level is far off. So repeat the
    sweep, and from now on find the Fermi level first. False after a failure."""
    if schedule.warming_up or not fermi_level_lags(schedule, &solver.gradient):
        return True
    if not has_opposed_spins(problem, &electrons.occupation):
        return True
    schedule.always_settle = True
    solver.fallbacks.opposed_spin_repeats += 1
    return measure(problem, schedule.goal, schedule.quality, False, solver, electrons, failure)


cdef bint assess(
    const Problem* problem, const Electrons* electrons, int iteration, Progress* progress,
    Solver* solver,
) noexcept nogil:
    """Take note of the errors, and forecast the next. Returns whether the levels are converged."""
    cdef const Potential* potential = problem.potential
    cdef const Gradient* gradient = &solver.gradient
    cdef Schedule* schedule = &progress.schedule
    if iteration == 0:
        solver.forecast.first_residual = gradient.largest
    elif solver.search.active:
        learn_rate(gradient.largest, progress.error, &solver.forecast)
    progress.error = gradient.largest + gradient.lag
    progress.excess = largest_excess(problem, &electrons.occupation)
    schedule.expected = solver.forecast.rate * progress.error
    schedule.settle_first = fermi_level_lags(schedule, gradient) and not schedule.warming_up
    if progress.extra_iterations or progress.error <= potential.tolerance:
        progress.extra_iterations += 1
    if progress.extra_iterations > MAX_EXTRA_ITERATIONS or iteration + 1 == potential.max_sweeps:
        schedule.tolerance = potential.tolerance
    return (
        schedule.quality == FINAL and progress.error <= schedule.tolerance
        and gradient.slack <= allowed_slack(schedule)
    )


cdef bint step_was_too_long(
    const Problem* problem, const Electrons* electrons, Schedule* schedule, Solver* solver
) noexcept nogil:
    """If so, the levels are moved back. A step that is accepted becomes a secant."""
    cdef LineSearch* search = &solver.search
    if not search.active:
        return False
    cdef double share = judge_trial(
        problem, electrons, &solver.gradient, &solver.lbfgs, solver.history.atoms, search
    )
    if share != 1:
        solver.fallbacks.backtracks += 1
        return shorten_step(share, schedule, solver)
    cdef bint linear = search.length * search.reach < LINEAR_STEP and solver.gradient.slack == 0
    add_secant(
        problem, search, &solver.levels, &solver.gradient, linear, &solver.preconditioner,
        &solver.lbfgs,
    )
    return False


cdef bint rescued(
    const Problem* problem, const Electrons* electrons, bint first_or_last, Progress* progress,
    Solver* solver,
) noexcept nogil:
    """Whether stranded atoms were moved. The search then starts anew."""
    if not (first_or_last or progress.error < RESCUE_RESIDUAL) or progress.rescues >= MAX_RESCUES:
        return False
    if not rescue_stranded(problem, electrons, &solver.levels):
        return False
    progress.rescues += 1
    progress.schedule.settle_first, progress.schedule.expected = True, UNKNOWN_RESIDUAL
    solver.search.active, solver.lbfgs.count = False, 0
    solver.fallbacks.rescues += 1
    return True


cdef bint tightened_neutrality(
    const Problem* problem, const Electrons* electrons, Progress* progress, Solver* solver
) noexcept nogil:
    """Whether the constraints were updated. The secants stay, since the curvature does."""
    if not constraints_are_due(
        problem.potential, progress.schedule.tolerance, progress.excess, progress.error
    ):
        return False
    update_constraints(problem.geometry, &electrons.occupation, &solver.levels)
    progress.schedule.expected = largest_hardness(problem.potential) * progress.excess
    solver.search.active = False
    solver.fallbacks.neutrality_updates += 1
    return True


cdef bint is_warm(
    const Problem* problem, const Electrons* electrons, const Progress* progress,
    const Lbfgs* lbfgs,
) noexcept nogil:
    """Whether the levels are good enough for the history of `mode fast`."""
    return (
        progress.schedule.warming_up and progress.error < WARM_UP_RESIDUAL
        and largest_step(problem, &electrons.occupation, lbfgs) < WARM_UP_STEP
    )


cdef void take_step(
    const Problem* problem, const Electrons* electrons, Schedule* schedule, Solver* solver
) noexcept nogil:
    start_search(
        problem, electrons, &solver.gradient, &solver.lbfgs, &solver.search, &solver.levels
    )
    if not solver.kinks.active:
        update_kinks(&electrons.spectra, &solver.kinks)
    elif kinks_are_due(schedule, &solver.gradient, &solver.search):
        update_kinks(&electrons.spectra, &solver.kinks)
        solver.search.active = False
        schedule.expected = max(schedule.expected, AFTER_KINK_UPDATE * schedule.tolerance)
        solver.fallbacks.kink_updates += 1
