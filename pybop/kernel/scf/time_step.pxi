# A time step of `mode fast`: one sweep at the integrator's levels, and corrections where those
# prove too far off. Around stray atoms, only their neighbourhood is swept again.

# Beside the bounds of strays.pxi, a sweep must be within these, in electrons and eV. The forces are
# not corrected for the move of the Fermi level, as the residuals are.
cdef double FAST_RMS = 6e-3, FAST_FERMI = 1e-3
# Where the levels as a whole cannot keep up, as in a small cluster, forces are more sensitive to
# them too. Such a step is corrected to this rms.
cdef double CORRECTED_RMS = 2e-3
# Sweeping a source again costs twice, as its old part is taken back, and takes in the rest of its
# batch. So beyond this share of the atoms, a whole sweep is cheaper.
cdef double LARGEST_LOCAL_SHARE = 0.3
# A local correction leaves all but the nearest sources with the old levels. A move of more than the
# first of these, in eV, is shown to those two bonds away, and one of more than the second to all.
cdef double NEAR_MOVE = 0.1, FAR_MOVE = 0.4
cdef double LARGEST_CORRECTION = 0.25  # eV, at once; there is no line search
# In a close collision a level can slide by an eV. What takes longer is left to `converge`.
cdef int MAX_CORRECTIONS = 40
cdef double MAX_CORRECTING_SWEEPS = 10
# In eV. The levels of a liquid lag by less; only a collision or a jump leaves more.
cdef double LARGEST_LAG = 0.005
cdef double LARGEST_MAGNETIC_LAG = 0.05  # moments are softer, and damping them would cool the atoms
cdef double DAMPING = 0.5  # of a larger step; beyond this, stiff levels would become unstable


cdef inline bint has_moments_on_kinks(const Potential* potential) noexcept nogil:
    """The levels round a flipped spin end on a kink, which only `converge` can find."""
    return potential.spins == 2 and potential.bandwidth in (FINDEMINEMAX, GERSHGORIN)


cdef bint measure_correction(
    const Problem* problem, bint locally, Goal goal, Solver* solver, Electrons* electrons,
    Failure* failure,
) noexcept nogil:
    cdef Corrections* corrections = &solver.corrections
    if locally and not problem.potential.coulomb:
        solver.fallbacks.local_corrections += 1
        return measure_again(problem, goal, corrections.sources.data(), solver, electrons, failure)
    solver.fallbacks.whole_corrections += 1
    corrections.unseen.assign(level_count(problem), 0)
    return measure(problem, goal, DYNAMICS, False, solver, electrons, failure)


cdef bint correct(
    const Problem* problem, double length, bint locally, Goal goal, Solver* solver,
    Electrons* electrons, Failure* failure,
) noexcept nogil:
    """Go so far along the step, with the movers or with all atoms. False after a failure."""
    cdef Corrections* corrections = &solver.corrections
    cdef size_t index
    solver.search.shifts, solver.search.residuals = solver.levels.shifts, solver.gradient.residuals
    for index in range(level_count(problem)):
        if not locally or corrections.movers[index // problem.potential.spins]:
            solver.levels.shifts[index] += length * solver.lbfgs.step[index]
            corrections.unseen[index] += length * solver.lbfgs.step[index]
    if not measure_correction(problem, locally, goal, solver, electrons, failure):
        return False
    # In a close collision the preconditioner overshoots, and only the secants tame it.
    add_secant(
        problem, &solver.search, &solver.levels, &solver.gradient, length == 1 and not locally,
        &solver.preconditioner, &solver.lbfgs,
    )
    return True


cdef bint take_time_step(
    const Problem* problem, Solver* solver, Electrons* electrons, Failure* failure
) noexcept nogil:
    """False if a sweep failed, or the levels are too far off for such corrections."""
    cdef const Gradient* gradient = &solver.gradient
    # Moments are so soft that a rounded kink would move them by some 0.01 Bohr magnetons.
    cdef Goal goal = ROUNDED_RESIDUALS if problem.potential.spins == 1 else BOND_ORDERS
    cdef bint has_strays, is_near, locally
    cdef double rms, step, allowed_rms = FAST_RMS
    cdef int hops, correction
    solver.lbfgs.count = 0
    solver.corrections.integrated = solver.levels.shifts
    solver.corrections.unseen.assign(level_count(problem), 0)
    cdef bint swept = measure(problem, goal, DYNAMICS, False, solver, electrons, failure)
    for correction in range(MAX_CORRECTIONS):
        if not (swept and isfinite(gradient.largest)):
            return False
        find_step(problem, &electrons.occupation, gradient, &solver.preconditioner, &solver.lbfgs)
        if rescue_stranded(problem, electrons, &solver.levels):
            return False
        step = largest_step(problem, &electrons.occupation, &solver.lbfgs)
        rms = sqrt(
            dot(problem, gradient.residuals.data(), gradient.residuals.data())
            / solver.history.atoms
        )
        has_strays = gradient.largest > FAST_RESIDUAL or step > FAST_STEP
        is_near = not has_strays and rms < allowed_rms and fabs(gradient.fermi_move) < FAST_FERMI
        if is_near:
            if correction > 0 and mark_far_movers(problem, FAR_MOVE, solver):
                hops = problem.potential.depth
            elif correction > 0 and mark_far_movers(problem, NEAR_MOVE, solver):
                hops = 2
            else:
                differentiate_drive(problem, &solver.preconditioner, gradient, &solver.drive)
                return True
            locally = mark_sources(problem, hops, solver) < LARGEST_LOCAL_SHARE
            swept = measure_correction(problem, locally, goal, solver, electrons, failure)
            continue
        if gradient.sweeps > MAX_CORRECTING_SWEEPS or has_moments_on_kinks(problem.potential):
            return False
        if correction == 0 and not has_strays:
            allowed_rms = CORRECTED_RMS
        locally = (
            has_strays and mark_strays(problem, electrons, solver) < FAST_RMS
            and mark_sources(problem, 1, solver) < LARGEST_LOCAL_SHARE
        )
        swept = correct(
            problem, min(1.0, LARGEST_CORRECTION / step), locally, goal, solver, electrons, failure
        )
    return False


cdef void return_to_integrator(
    const Problem* problem, const Solver* solver, Levels* levels, vector[double]& pending
) noexcept nogil:
    """Decide what enters the history. A small correction counts as a step still to be taken, which
    keeps the integrator on its reversible path. That path is hardly damped, and would ring for long
    after a collision. So a large correction enters, and so does part of a large step."""
    cdef double made, lag = LARGEST_LAG if problem.potential.spins == 1 else LARGEST_MAGNETIC_LAG
    cdef size_t index
    for index in range(level_count(problem)):
        made = levels.shifts[index] + solver.centring - solver.corrections.integrated[index]
        if fabs(made) < lag:
            levels.shifts[index] -= made
            pending[index] += made
        if fabs(pending[index]) > lag:
            levels.shifts[index] += DAMPING * pending[index]
            pending[index] *= 1 - DAMPING
