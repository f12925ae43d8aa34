# How far to go along a step. Nearly every first trial is accepted, since each costs a sweep.

cdef double SAFE_STEP = 0.25  # of an atom's energy scale; within it the response is about linear
cdef int MAX_BACKTRACKS = 6  # more mean a bad direction or a noisy energy, and not a bad length
# A backtrack keeps a share of the length within these bounds, whatever the parabola says.
cdef double SHORTEST_BACKTRACK = 0.1, LONGEST_BACKTRACK = 0.6
# Differences of energy that are rounding error, in eV per atom.
cdef double NOISE_IN_DOUBLE = 1e-11, NOISE_IN_SINGLE = 1e-5
cdef double NOISE_PER_SLACK = 10  # the slack is that of one atom, and several may lie on kinks
# Where the energy hardly curves, or curves down, the secants would never lengthen a step. So if
# this share of the slope is left after a step, the next one is stretched.
cdef double STILL_STEEP = 0.9, STRETCH_FACTOR = 3, LARGEST_STRETCH = 100


cdef double reach_of_step(
    const Problem* problem, const Electrons* electrons, const double* step
) noexcept nogil:
    """The step over the largest safe one, at the atom where that is most."""
    cdef int atom, spin, spins = problem.potential.spins
    cdef double safe, reach = 0
    cdef size_t index
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        if electrons.occupation.atoms[atom].switching == 0:
            continue
        for spin in range(spins):
            safe = SAFE_STEP * energy_scale(
                &electrons.spectra.spectra[spectrum_index(problem.potential, atom, spin, 0)]
            )
            reach = max(reach, fabs(step[atom * spins + spin]) / safe)
    max_over_ranks(problem.host, &reach, 1)
    return reach


cdef void move_to_trial(const LineSearch* search, const Lbfgs* lbfgs, Levels* out) noexcept nogil:
    cdef size_t index
    for index in range(lbfgs.step.size()):
        out.shifts[index] = search.shifts[index] + search.length * lbfgs.step[index]


cdef void start_search(
    const Problem* problem, const Electrons* electrons, const Gradient* gradient,
    const Lbfgs* lbfgs, LineSearch* search, Levels* levels,
) noexcept nogil:
    """Make the levels at hand the base point, and move them to the first trial."""
    search.shifts, search.residuals = levels.shifts, gradient.residuals
    search.active, search.backtracks, search.energy = True, 0, electrons.energy
    search.slope = dot(problem, lbfgs.step.data(), gradient.residuals.data())
    search.reach = reach_of_step(problem, electrons, lbfgs.step.data())
    search.length = search.stretch if search.stretch * search.reach < 1 else 1 / search.reach
    move_to_trial(search, lbfgs, levels)


cdef double judge_trial(
    const Problem* problem, const Electrons* electrons, const Gradient* gradient,
    const Lbfgs* lbfgs, double atoms, LineSearch* search,
) noexcept nogil:
    """The share of the length to try next, or 1 to accept it. A trial has gone too far if the
    energy rose, or if its slope did more than change sign."""
    cdef double slope = dot(problem, lbfgs.step.data(), gradient.residuals.data())
    cdef double rise = electrons.energy - search.energy, fall = -search.slope * search.length
    cdef double noise = NOISE_IN_DOUBLE if gradient.quality == FINAL else NOISE_IN_SINGLE
    cdef double share
    noise = noise * atoms + NOISE_PER_SLACK * gradient.slack
    if rise > noise:
        share = fall / (2 * (rise + fall))
    elif slope > -search.slope and rise > -noise:
        share = search.slope / (search.slope - slope)
    else:
        if slope < STILL_STEEP * search.slope:
            search.stretch = min(STRETCH_FACTOR * search.stretch, LARGEST_STRETCH)
        else:
            search.stretch = 1
        return 1
    return min(max(share, SHORTEST_BACKTRACK), LONGEST_BACKTRACK)


cdef bint backtrack(
    double share, const Lbfgs* lbfgs, LineSearch* search, Levels* levels
) noexcept nogil:
    """False if the search has failed too often; it then ends where it is."""
    search.stretch = 1
    search.backtracks += 1
    if search.backtracks > MAX_BACKTRACKS:
        search.active = False
        return False
    search.length *= share
    move_to_trial(search, lbfgs, levels)
    return True
