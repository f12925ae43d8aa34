# Where the levels start: from the free atoms, the last solution, or the last few time steps.
#
# An atom's row of the host's memory holds a label of what it was, its shifts at the last HISTORY
# time steps (newest first, MAX_SPINS each), and the step that its last residual asked for.
# Last comes its bias minus its mean shift, which changes far less than either.

cdef enum:
    NEWEST = 1
    PENDING = 13  # NEWEST + HISTORY * MAX_SPINS
    BIAS = 15

# Time-reversible extended-Lagrangian integration with weak dissipation, K = 5 of Niklasson et al.,
# J. Chem. Phys. 130, 214109.
cdef double SPRING = 1.82, FRICTION = 0.018
cdef double[HISTORY] DISSIPATION = [-6, 14, -8, -3, 4, -1]


cdef inline double* memory_of(Workspace* w, int atom) noexcept nogil:
    return &w.system.memory[<size_t>atom * PYBOP_MEMORY_WIDTH]


cdef inline double label_of(Workspace* w, int atom) noexcept nogil:
    """Levels carry over only within one element and one kind of calculation."""
    cdef int kind = 2 * (w.potential.spins - 1) + (w.potential.max_sweeps > 1)
    return 4.0 * species_of(w, atom).identity + kind


cdef inline double mean_shift(Workspace* w, int atom) noexcept nogil:
    cdef int spins = w.potential.spins
    return (w.shifts[atom * spins] + w.shifts[atom * spins + spins - 1]) / 2


cdef void start_afresh(Workspace* w, int atom) noexcept nogil:
    cdef double* memory = memory_of(w, atom)
    memset(memory, 0, PYBOP_MEMORY_WIDTH * sizeof(double))
    memory[0] = label_of(w, atom)
    if w.potential.spins == 2 and w.system.start_moments:
        memory[NEWEST + 1] = species_of(w, atom).stoner * w.system.start_moments[atom] / 2
        memory[NEWEST] = -memory[NEWEST + 1]


cdef bint recall(Workspace* w) noexcept nogil:
    """Give new atoms their levels, and drop the history unless this is its next time step.
    Returns whether any atom has levels from an earlier evaluation."""
    cdef double counts[3]  # atoms, new atoms, ranks that do not follow
    cdef size_t index
    cdef int atom
    counts[0], counts[1], counts[2] = w.ordered.size(), 0, not w.system.follows
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        if memory_of(w, atom)[0] != label_of(w, atom):
            start_afresh(w, atom)
            counts[1] += 1
    sum_over_ranks(w, counts, 3)
    if counts[0] != w.solver.atoms or counts[1] or counts[2]:
        w.solver.age = 0
    w.solver.atoms = counts[0]
    return counts[1] < counts[0]


cdef inline double extrapolate(const double* past, int stride, int points) noexcept nogil:
    """The next value of the polynomial through the newest `points` values."""
    cdef double total = 0, weight = -1
    cdef int k
    for k in range(points):
        weight *= -(points - k) / (k + 1.0)
        total += weight * past[k * stride]
    return total


cdef inline void add_lag(double* past) noexcept nogil:
    """Turn a history of solutions into one that trails them just as the integrator will.
    Started on the solutions themselves, it would swing to twice that lag."""
    past[0] += past[PENDING - NEWEST]
    past[PENDING - NEWEST] = (past[0] - 2 * past[MAX_SPINS] + past[2 * MAX_SPINS]) / SPRING
    cdef int k
    for k in range(HISTORY):
        past[k * MAX_SPINS] -= past[PENDING - NEWEST]


cdef void guess_levels(Workspace* w, bint integrate) noexcept nogil:
    """Extrapolate the history, or with `integrate` advance it by the extended Lagrangian."""
    cdef Solver* s = &w.solver
    cdef int atom, spin, k, spins = w.potential.spins
    cdef int points = max(1, min(s.age, s.extrapolation_points))
    cdef double* past
    cdef double shift
    cdef size_t index
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        for spin in range(spins):
            past = &memory_of(w, atom)[NEWEST + spin]
            if integrate:
                if not s.integrating:
                    add_lag(past)
                shift = extrapolate(past, MAX_SPINS, 2) + SPRING * past[PENDING - NEWEST]
                for k in range(HISTORY):
                    shift += FRICTION * DISSIPATION[k] * past[k * MAX_SPINS]
            else:
                if s.age:
                    past[0] += past[PENDING - NEWEST]
                shift = extrapolate(past, MAX_SPINS, points)
            w.shifts[atom * spins + spin] = shift
        if w.potential.neutral:
            w.biases[atom] = mean_shift(w, atom) + memory_of(w, atom)[BIAS]
    s.integrating = integrate
    if s.age:
        points = 3 if integrate else points
        w.fermi_level = extrapolate(s.fermi_levels, 1, points)
        w.multiplier = extrapolate(s.multipliers, 1, points)


cdef void centre_levels(Workspace* w) noexcept nogil:
    """A common shift changes nothing. Like BOPfox, make the mean shift zero."""
    cdef int spin, spins = w.potential.spins
    cdef double mean = 0
    cdef size_t index
    for index in range(w.ordered.size()):
        for spin in range(spins):
            mean += w.shifts[w.ordered[index] * spins + spin] / (spins * w.solver.atoms)
    sum_over_ranks(w, &mean, 1)
    for index in range(w.shifts.size()):
        w.shifts[index] -= mean
    w.fermi_level -= mean
    w.centring = mean


cdef inline void push(double* past, int stride, double value) noexcept nogil:
    cdef int k
    for k in range(HISTORY - 1, 0, -1):
        past[k * stride] = past[(k - 1) * stride]
    past[0] = value


cdef void record(Workspace* w) noexcept nogil:
    """Add this evaluation to the history, and find which extrapolation would have hit it best."""
    cdef Solver* s = &w.solver
    cdef int atom, spin, points, spins = w.potential.spins
    cdef double misses[HISTORY + 1]
    cdef double shift, miss
    cdef double* past
    cdef size_t index
    memset(misses, 0, sizeof(misses))
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        for spin in range(spins):
            past, shift = &memory_of(w, atom)[NEWEST + spin], w.shifts[atom * spins + spin]
            past[PENDING - NEWEST] = s.step[atom * spins + spin]
            for points in range(1, s.age + 1):
                miss = shift + past[PENDING - NEWEST] - extrapolate(past, MAX_SPINS, points)
                misses[points] += miss * miss
            push(past, MAX_SPINS, shift)
        memory_of(w, atom)[BIAS] = w.biases[atom] - mean_shift(w, atom)
    sum_over_ranks(w, misses, HISTORY + 1)
    s.extrapolation_points = 1
    for points in range(2, s.age + 1):
        if misses[points] < misses[s.extrapolation_points]:
            s.extrapolation_points = points
    if s.extrapolation_points == s.age:
        s.extrapolation_points += 1
    push(s.fermi_levels, 1, w.fermi_level)
    push(s.multipliers, 1, w.multiplier)
    s.age = min(s.age + 1, <int>HISTORY)
