# Self-consistency: minimising the energy over the levels, by quasi-Newton steps with a line search.
# Every decision is taken on reduced values, so all ranks take it alike.

# Single precision serves while the residual is expected above this, times 1 + Jii / 2.
cdef double ROUGH_RESIDUAL = 5e-6
cdef int ROUGH_ATOMS = 8  # in a smaller system, its noise would break its symmetry for no gain
cdef int ROUGH_ITERATIONS = 40
cdef double RESCUE_RESIDUAL = 0.05  # stranded atoms are looked for at the start, and below this
cdef int MAX_RESCUES = 30
cdef int MAX_BACKTRACKS = 6
cdef double LEAST_SLACK = 1e-9  # eV; what a mixture on a kink may always fall short by

# `mode fast` accepts a sweep this near to self-consistency. The error of the forces, in eV/A, is
# about a third of the rms residual in electrons.
cdef double FAST_RMS = 6e-3, FAST_RESIDUAL = 0.05
cdef double FAST_STEP = 0.03, FAST_FERMI = 1e-3  # eV
# For the time steps that fill its history.
cdef double WARM_UP_RESIDUAL = 2e-3, WARM_UP_STEP = 1e-3

# A line search from the solver's base point along its step.
cdef struct Search:
    bint active
    double energy, slope  # at the base point
    double length, stretch
    double share  # of the largest step allowed, at length 1
    int backtracks


cdef void move_along_step(Workspace* w, double length) noexcept nogil:
    cdef size_t index
    for index in range(w.solver.step.size()):
        w.shifts[index] = w.solver.base_shifts[index] + length * w.solver.step[index]


cdef void start_search(Workspace* w, Search* search) noexcept nogil:
    cdef Solver* s = &w.solver
    find_step(w)
    s.base_shifts, s.base_residuals = w.shifts, w.residuals
    search.active, search.backtracks, search.energy = True, 0, w.electronic_energy
    search.slope = inner(w, s.step.data(), w.residuals.data())
    search.share = step_share(w)
    search.length = search.stretch if search.stretch * search.share < 1 else 1 / search.share
    move_along_step(w, search.length)


cdef bint shorten(Workspace* w, Search* search, double fraction) noexcept nogil:
    """False if the search has failed too often; it then ends where it is."""
    search.stretch = 1
    search.backtracks += 1
    if search.backtracks > MAX_BACKTRACKS:
        search.active, w.solver.secant_count = False, 0
        return False
    search.length *= fraction
    move_along_step(w, search.length)
    return True


cdef bint overshot(Workspace* w, Search* search, Errors* errors) noexcept nogil:
    """If the energy rose, or its slope did more than change sign, try a shorter step."""
    cdef double slope = inner(w, w.solver.step.data(), w.residuals.data())
    cdef double rise = w.electronic_energy - search.energy, fall = -search.slope * search.length
    cdef double noise = (1e-11 if w.quality == FINAL else 1e-5) * w.solver.atoms + 10 * errors.slack
    cdef double fraction
    if rise > noise:
        fraction = fall / (2 * (rise + fall))
    elif slope > -search.slope and rise > -noise:
        fraction = search.slope / (search.slope - slope)
    else:
        # Where the energy hardly curves, or curves down, the secants would never lengthen a step.
        search.stretch = min(3 * search.stretch, 100.0) if slope < 0.9 * search.slope else 1
        return False
    return shorten(w, search, min(max(fraction, 0.1), 0.6))


cdef void adopt_shares(Workspace* w) noexcept nogil:
    """One update of the multipliers on kinks, which changes the function that is minimised."""
    cdef double stiffer = min(2 * w.tie_stiffness, MAX_TIE_STIFFNESS)
    w.tie_stiffness = stiffer if w.has_share_guess else TIE_STIFFNESS
    w.share_guess, w.has_share_guess = w.shares, True


cdef bint converge(Workspace* w, bint warming_up) noexcept nogil:
    """Iterate from the shifts at hand, and end on a sweep that gave the bond orders.
    False after a failure, or with no failure recorded when the iterations run out."""
    cdef Solver* s = &w.solver
    cdef double error = 0, excess = 0, tolerance = w.potential.tolerance
    cdef double expected = s.first_error if s.age or s.atoms < ROUGH_ATOMS else 1
    cdef bint rough = True, close, settle_first = s.age == 0, always_settle = False
    cdef int iteration, rescues = 0
    cdef double jii = w.potential.largest_jii, noise = ROUGH_RESIDUAL * (1 + jii / 2)
    cdef Quality quality
    cdef Goal goal
    cdef Errors errors
    cdef Search search
    memset(&search, 0, sizeof(Search))
    search.stretch = 1
    w.has_share_guess, s.secant_count = False, 0
    for iteration in range(w.potential.max_sweeps):
        if rough and (
            iteration > min(ROUGH_ITERATIONS, w.potential.max_sweeps // 2) or s.atoms < ROUGH_ATOMS
            or not (warming_up or expected > max(noise, 2 * tolerance))
        ):
            rough = search.active = False
        goal = BOND_ORDERS if warming_up or (expected < 2 * tolerance and not rough) else RESIDUALS
        quality = FINAL if not rough else DYNAMICS if warming_up else SEARCHING
        settle_first |= always_settle
        if not (measure(w, goal, quality, settle_first, &errors) and isfinite(errors.residual)):
            if w.failure.status != PYBOP_OUTSIDE_BAND:
                return False
            if not (search.active and shorten(w, &search, 0.3)):
                return False
            w.failure.status, settle_first = PYBOP_OK, True
            continue
        if errors.lag > 3 * max(errors.residual, tolerance) and has_opposed_spins(w):
            # Between opposed spins, the correction for a lagging Fermi level is far off.
            always_settle = not warming_up
            if always_settle and not measure(w, goal, quality, False, &errors):
                return False
        if iteration == 0:
            s.first_error = errors.residual
        elif search.active and 0 < errors.residual < error:
            s.rate = sqrt(s.rate * errors.residual / error)
        error = errors.residual + errors.lag
        expected = s.rate * error
        settle_first = errors.lag > 3 * max(errors.residual, tolerance) and not warming_up
        excess = largest_excess(w)
        close = not rough and error <= tolerance and errors.slack <= max(tolerance, LEAST_SLACK)
        if search.active and not close:
            if overshot(w, &search, &errors):
                settle_first = True
                continue
            if search.active:
                add_secant(w, search.length * search.share < 0.2 and errors.slack == 0)

        if (iteration == 0 or error < RESCUE_RESIDUAL or close) and rescues < MAX_RESCUES:
            if rescue_stranded(w):
                rescues += 1
                search.active, s.secant_count, settle_first, expected = False, 0, True, 1
                continue
        if excess > tolerance and error <= max(tolerance, BIAS_UPDATE * jii * excess):
            update_biases(w)
            search.active, expected = False, jii * excess
            continue
        if close or warming_up:
            find_step(w)
            if close or (error < WARM_UP_RESIDUAL and largest_step(w) < WARM_UP_STEP):
                return goal == BOND_ORDERS or measure(w, BOND_ORDERS, FINAL, False, &errors)
        start_search(w, &search)
        if not w.has_share_guess:
            adopt_shares(w)
        elif errors.slack > max(tolerance, LEAST_SLACK, -10 * search.slope):
            adopt_shares(w)
            search.active, expected = False, max(expected, 10 * tolerance)
    w.result.residual = max(error, errors.slack, excess)
    return False


cdef bint converge_afresh(Workspace* w, bint aligned) noexcept nogil:
    """Start from the free atoms, or with all their levels `aligned`: between weakly bonded atoms,
    a difference in level can push a state out of the estimated band."""
    cdef int atom, spin
    cdef size_t index
    w.failure.status, w.solver.age = PYBOP_OK, 0
    reset_preconditioner(&w.solver.preconditioner)
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        start_afresh(w, atom)
        for spin in range(w.potential.spins if aligned else 0):
            memory_of(w, atom)[NEWEST + spin] -= species_of(w, atom).mean_level
    guess_levels(w, False)
    return converge(w, False)


cdef bint integrate_levels(Workspace* w) noexcept nogil:
    """The one sweep of `mode fast`. False if it failed, or left the levels too far off."""
    cdef Errors errors
    w.has_share_guess, w.solver.secant_count = False, 0
    if not measure(w, TIME_STEP, DYNAMICS, False, &errors):
        return False
    find_step(w)
    if rescue_stranded(w):
        return False
    cdef double squares = inner(w, w.residuals.data(), w.residuals.data())
    return (
        squares < FAST_RMS * FAST_RMS * w.solver.atoms and errors.residual < FAST_RESIDUAL
        and largest_step(w) < FAST_STEP and fabs(errors.fermi_move) < FAST_FERMI
    )


cdef void fail_to_converge(Workspace* w) noexcept nogil:
    """Blame the atom with the largest residual, on the rank that has it."""
    cdef int atom = -1
    cdef double own = -1, size
    cdef size_t index
    for index in range(<size_t>w.system.owned * w.potential.spins):
        size = fabs(w.residuals[index]) if isfinite(w.residuals[index]) else INFINITY
        if size > own:
            atom, own = index // w.potential.spins, size
    size = own
    max_over_ranks(w, &size, 1)
    fail(
        &w.failure, PYBOP_NOT_CONVERGED if isfinite(size) else PYBOP_NOT_FINITE,
        atom if own == size else -1, -1, w.result.residual, w.potential.tolerance,
    )


cdef bint solve_levels(Workspace* w) noexcept nogil:
    """Find the levels, and leave the bond orders at them in the domains. False after a failure."""
    cdef Solver* s = &w.solver
    cdef bint warm = recall(w), solved = False
    cdef Errors errors
    if w.potential.max_sweeps <= 1:
        s.age, w.has_share_guess = 0, False
        guess_levels(w, False)
        return measure(w, BOND_ORDERS, FINAL, True, &errors)

    weigh_bonds(w, &s.preconditioner)
    cdef bint integrate = w.potential.fast and s.age == HISTORY
    guess_levels(w, integrate)
    if integrate:
        solved = integrate_levels(w)
        s.age = s.age if solved else 0
    if not solved and w.failure.status == PYBOP_OK:
        solved = converge(w, w.potential.fast and s.age > 0)
    if not solved and warm and w.failure.status in (PYBOP_OK, PYBOP_OUTSIDE_BAND):
        solved = converge_afresh(w, False)  # levels from another geometry can be worse than none
    if not solved and w.failure.status == PYBOP_OUTSIDE_BAND:
        solved = converge_afresh(w, True)
    if not solved:
        if w.failure.status == PYBOP_OK:
            fail_to_converge(w)
        s.age = 0
        return False
    centre_levels(w)
    record(w)
    return True


cdef void reset_solver(Workspace* w) noexcept nogil:
    cdef Solver* s = &w.solver
    reset_preconditioner(&s.preconditioner)
    s.age, s.atoms, s.first_error, s.rate, s.integrating = 0, 0, 0, 0.2, False
    w.fermi_level, w.multiplier, w.tie_stiffness = 0, 0, TIE_STIFFNESS
