# Where the levels start: from the free atoms, the last solution, or the last few time steps.

# The places in an atom's row of the host's memory.
cdef enum:
    LABEL = 0  # of what the atom was
    NEWEST = 1  # its shifts at the last HISTORY time steps, newest first, MAX_SPINS each
    PENDING = NEWEST + HISTORY * MAX_SPINS  # the step that its last residuals asked for
    CONSTRAINT = PENDING + MAX_SPINS  # less its mean shift, which changes far less than either
    WIDTH = CONSTRAINT + 1  # those of drive.pxi at the last evaluation
    WIDTH_CHANGE = WIDTH + WIDTHS  # and their change in the step that led to it
    AXIS = WIDTH_CHANGE + WIDTHS  # of non-collinear spin, at the last evaluation
    # The rest is for flips.pxi, and as of the last evaluation too.
    LAST = AXIS + 3  # the shifts of its forces, which in `mode fast` are not those of the history
    UNREST = LAST + MAX_SPINS
    OWED = UNREST + 1  # its share of the energy that the atoms have yet to get
    KICK = OWED + 1  # the force that was added to give it

# Time-reversible extended-Lagrangian integration with weak dissipation, K = 5 of Niklasson et al.,
# J. Chem. Phys. 130, 214109.
cdef double SPRING = 1.82, FRICTION = 0.018
cdef double[HISTORY] DISSIPATION = [-6, 14, -8, -3, 4, -1]
# A history says nothing of a time step that is more than this many times longer than its own.
cdef double LARGEST_STEP_RATIO = 5
cdef int FERMI_POINTS = 3  # beside the integrator; a higher order would amplify its noise


cdef inline double* row_of(double* memory, int atom) noexcept nogil:
    return &memory[<size_t>atom * PYBOP_MEMORY_WIDTH]


cdef inline double label_of(const Problem* problem, int atom) noexcept nogil:
    """Levels carry over only within one element and one of the four kinds of calculation."""
    cdef const Potential* potential = problem.potential
    cdef int kind = 2 * (potential.spins - 1)
    if potential.max_sweeps > 1:
        kind += 1
    return 4.0 * species_of(potential, problem.geometry, atom).identity + kind


cdef void split_levels(const Species* species, double moment, double* shifts) noexcept nogil:
    cdef double half_splitting = neutral_atom_response(species, moment).spin_potential
    shifts[0] -= half_splitting
    shifts[1] += half_splitting


cdef void start_afresh(
    const Problem* problem, const double* start_moments, int atom, double* memory
) noexcept nogil:
    cdef const Species* species = species_of(problem.potential, problem.geometry, atom)
    cdef double* row = row_of(memory, atom)
    memset(row, 0, PYBOP_MEMORY_WIDTH * sizeof(double))
    row[LABEL] = label_of(problem, atom)
    if problem.potential.spins == 2 and start_moments:
        split_levels(species, start_moments[atom], &row[NEWEST])


cdef void forget_levels(
    const Problem* problem, const double* start_moments, bint aligned, double* memory
) noexcept nogil:
    """Go back to the free atoms' levels, or with `aligned` to one level for all elements."""
    cdef const Species* species
    cdef int atom, spin
    cdef size_t index
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        start_afresh(problem, start_moments, atom, memory)
        if aligned:
            species = species_of(problem.potential, problem.geometry, atom)
            for spin in range(problem.potential.spins):
                row_of(memory, atom)[NEWEST + spin] -= species.mean_level


cdef void rescale_time(double* past, int stride, int points, double ratio) noexcept nogil:
    """Turn values at equal time steps into those at steps `ratio` times as long. Only their best
    parabola is stretched: the rest is mostly the integrator's own ripple, which would grow."""
    cdef double middle = (points - 1) / 2.0, variance = (points * points - 1) / 12.0
    cdef double slope = 0, curvature = 0, norm = 0, x, square
    cdef int k
    # x and x^2 - variance are orthogonal over the points, and to a constant.
    for k in range(points):
        x = k - middle
        square = x * x - variance
        slope += past[k * stride] * x / (points * variance)
        curvature += past[k * stride] * square
        norm += square * square
    curvature = curvature / norm if points > 2 else 0
    for k in range(1, points):
        past[k * stride] += (ratio - 1) * k * (slope + curvature * ((ratio + 1) * k - 2 * middle))


cdef void rescale_history(
    const Problem* problem, double ratio, double* memory, History* history
) noexcept nogil:
    cdef double* row
    cdef size_t index
    cdef int spin
    for index in range(problem.geometry.atoms.size()):
        row = row_of(memory, problem.geometry.atoms[index])
        for spin in range(problem.potential.spins):
            rescale_time(&row[NEWEST + spin], MAX_SPINS, history.age, ratio)
    rescale_time(history.fermi_levels, 1, history.age, ratio)
    rescale_time(history.chemical_potentials, 1, history.age, ratio)


cdef bint recall(
    const Problem* problem, const double* start_moments, double step_ratio, double* memory,
    History* history,
) noexcept nogil:
    """Give new atoms their levels, and drop the history unless this is its next time step.
    Returns whether any atom has levels from an earlier evaluation."""
    cdef bint follows = 0 < step_ratio <= LARGEST_STEP_RATIO
    cdef double new_atoms = 0
    cdef size_t index
    cdef int atom
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        if row_of(memory, atom)[LABEL] != label_of(problem, atom):
            start_afresh(problem, start_moments, atom, memory)
            new_atoms += 1
    cdef double[3] sums = [problem.geometry.atoms.size(), new_atoms, not follows]
    sum_over_ranks(problem.host, sums, 3)
    cdef double atoms = sums[0], interruptions = sums[2]
    new_atoms = sums[1]
    if atoms != history.atoms or new_atoms or interruptions:
        history.age = 0
    history.atoms = atoms
    if step_ratio != 1 and history.age > 1:
        rescale_history(problem, step_ratio, memory, history)
    return new_atoms < atoms


cdef inline double extrapolate(const double* past, int stride, int points) noexcept nogil:
    """The next value of the polynomial through the newest `points` values."""
    cdef double total = 0, weight = -1
    cdef int k
    for k in range(points):
        weight *= -(points - k) / (k + 1.0)
        total += weight * past[k * stride]
    return total


cdef inline double integrate(
    double* past, double* pending, double push, bint first_step
) noexcept nogil:
    """The next shift by the extended Lagrangian."""
    cdef double shift
    cdef int k
    if first_step:
        # Turn the history of solutions into one that trails them just as the integrator will.
        # Started on the solutions themselves, it would swing to twice that lag.
        past[0] += pending[0]
        pending[0] = (past[0] - 2 * past[MAX_SPINS] + past[2 * MAX_SPINS] - push) / SPRING
        for k in range(HISTORY):
            past[k * MAX_SPINS] -= pending[0]
    shift = extrapolate(past, MAX_SPINS, 2) + SPRING * pending[0] + push
    for k in range(HISTORY):
        shift += FRICTION * DISSIPATION[k] * past[k * MAX_SPINS]
    return shift


cdef void extrapolate_fermi_level(const History* history, int points, Levels* out) noexcept nogil:
    out.fermi_level = extrapolate(history.fermi_levels, 1, points)
    out.chemical_potential = extrapolate(history.chemical_potentials, 1, points)


cdef void extrapolate_levels(
    const Problem* problem, double* memory, History* history, Levels* out
) noexcept nogil:
    """A start for the iteration."""
    cdef int atom, spin, spins = problem.potential.spins
    cdef int points = max(1, min(history.age, history.extrapolation_points))
    cdef double* row
    cdef size_t index
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        row = row_of(memory, atom)
        for spin in range(spins):
            if history.age:
                row[NEWEST + spin] += row[PENDING + spin]
            out.shifts[atom * spins + spin] = extrapolate(&row[NEWEST + spin], MAX_SPINS, points)
        if problem.potential.neutral:
            out.constraints[atom] = mean_shift(out, spins, atom) + row[CONSTRAINT]
    history.integrating = False
    if history.age:
        extrapolate_fermi_level(history, points, out)


cdef void integrate_levels(
    const Problem* problem, const double* pushes, double* memory, History* history, Levels* out
) noexcept nogil:
    """Advance a full history by the extended Lagrangian and the `pushes` of drive.pxi."""
    cdef int atom, spin, spins = problem.potential.spins
    cdef double* row
    cdef size_t index
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        row = row_of(memory, atom)
        for spin in range(spins):
            out.shifts[atom * spins + spin] = integrate(
                &row[NEWEST + spin], &row[PENDING + spin], pushes[atom * spins + spin],
                not history.integrating,
            )
    history.integrating = True
    extrapolate_fermi_level(history, FERMI_POINTS, out)


cdef inline void push(double* past, int stride, double value) noexcept nogil:
    cdef int k
    for k in range(HISTORY - 1, 0, -1):
        past[k * stride] = past[(k - 1) * stride]
    past[0] = value


cdef void record(
    const Problem* problem, const Levels* levels, const double* pending, double* memory,
    History* history,
) noexcept nogil:
    """Add this evaluation to the history, and find which extrapolation would have hit it best."""
    cdef int atom, spin, points, spins = problem.potential.spins
    cdef double misses[HISTORY + 1]  # by the number of points
    cdef double shift, miss
    cdef double* row
    cdef size_t index
    memset(misses, 0, sizeof(misses))
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        row = row_of(memory, atom)
        for spin in range(spins):
            shift = levels.shifts[atom * spins + spin]
            row[PENDING + spin] = pending[atom * spins + spin]
            for points in range(1, history.age + 1):
                miss = (
                    shift + row[PENDING + spin]
                    - extrapolate(&row[NEWEST + spin], MAX_SPINS, points)
                )
                misses[points] += miss * miss
            push(&row[NEWEST + spin], MAX_SPINS, shift)
        row[CONSTRAINT] = levels.constraints[atom] - mean_shift(levels, spins, atom)
    sum_over_ranks(problem.host, misses, HISTORY + 1)
    history.extrapolation_points = 1
    for points in range(2, history.age + 1):
        if misses[points] < misses[history.extrapolation_points]:
            history.extrapolation_points = points
    if history.extrapolation_points == history.age:  # the longest won, so try the next longer
        history.extrapolation_points += 1
    push(history.fermi_levels, 1, levels.fermi_level)
    push(history.chemical_potentials, 1, levels.chemical_potential)
    history.age = min(history.age + 1, <int>HISTORY)
