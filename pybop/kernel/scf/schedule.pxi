# What kind of sweep comes next. A sweep in single precision costs half as much, and one without the
# bond orders a quarter less. The residual that a sweep is expected to find decides between them.

# Single precision serves while the residual is expected above this, times 1 + hardness / 2.
cdef double SINGLE_RESIDUAL = 5e-6
cdef int SINGLE_ATOMS = 8  # in a smaller system, its noise would break the symmetry for no gain
cdef int SINGLE_ITERATIONS = 40  # a search that is this slow may be stuck on that noise
# A sweep expected within this many tolerances may be the last, and so finds the bond orders too.
cdef double NEARLY_DONE = 2
cdef double FIRST_RATE = 0.2  # typical of a metal; it is learned from then on
cdef double UNKNOWN_RESIDUAL = 1  # electrons
# The Fermi level is found by a sweep of its own once its lag outweighs the residual so many times.
cdef double LAG_RATIO = 3
cdef double LEAST_MOMENT = 0.01  # Bohr magnetons; the sign of a smaller moment means nothing

cdef struct Schedule:
    bint warming_up  # a time step that fills the history of `mode fast`, and needs less accuracy
    double tolerance
    bint single_precision
    double expected  # the next residual
    bint settle_first, always_settle  # see `measure`
    Goal goal
    Quality quality


cdef double largest_hardness(const Potential* potential) noexcept nogil:
    cdef double largest = 0
    cdef size_t element
    for element in range(potential.species.size()):
        largest = max(largest, neutral_atom_response(&potential.species[element], 0).hardness)
    return largest


cdef Schedule first_schedule(const Solver* solver, bint warming_up) noexcept nogil:
    cdef const History* history = &solver.history
    cdef Schedule schedule
    schedule.tolerance = solver.tolerance
    schedule.warming_up, schedule.single_precision = warming_up, True
    schedule.settle_first, schedule.always_settle = history.age == 0, False
    schedule.goal, schedule.quality, schedule.expected = RESIDUALS, SEARCHING, UNKNOWN_RESIDUAL
    if history.age or history.atoms < SINGLE_ATOMS:
        schedule.expected = solver.forecast.first_residual
    return schedule


cdef bint plan_sweep(
    const Potential* potential, double atoms, int iteration, Schedule* schedule
) noexcept nogil:
    """Set the goal and the quality. Returns whether the precision has just changed to double."""
    cdef double noise = SINGLE_RESIDUAL * (1 + largest_hardness(potential) / 2)
    cdef double nearly_done = NEARLY_DONE * schedule.tolerance
    cdef bint changes = schedule.single_precision and (
        iteration > min(SINGLE_ITERATIONS, potential.max_sweeps // 2)
        or atoms < SINGLE_ATOMS
        or not (schedule.warming_up or schedule.expected > max(noise, nearly_done))
    )
    if changes:
        schedule.single_precision = False
    if not schedule.single_precision:
        schedule.quality = FINAL
    else:
        schedule.quality = DYNAMICS if schedule.warming_up else SEARCHING
    if schedule.warming_up or (schedule.expected < nearly_done and schedule.quality == FINAL):
        schedule.goal = BOND_ORDERS
    else:
        schedule.goal = RESIDUALS
    schedule.settle_first |= schedule.always_settle
    return changes


cdef inline bint fermi_level_lags(
    const Schedule* schedule, const Gradient* gradient
) noexcept nogil:
    return gradient.lag > LAG_RATIO * max(gradient.largest, schedule.tolerance)


cdef bint has_opposed_spins(const Problem* problem, const Occupation* occupation) noexcept nogil:
    cdef double[2] up_and_down = [0, 0]
    cdef double moment
    cdef size_t index
    if problem.potential.spins == 1:
        return False
    if problem.axes:
        return True
    for index in range(problem.geometry.atoms.size()):
        moment = occupation.atoms[problem.geometry.atoms[index]].moment
        up_and_down[0], up_and_down[1] = max(up_and_down[0], moment), max(up_and_down[1], -moment)
    max_over_ranks(problem.host, up_and_down, 2)
    return min(up_and_down[0], up_and_down[1]) > LEAST_MOMENT


cdef void learn_rate(double residual, double last_error, Forecast* forecast) noexcept nogil:
    """A running geometric mean over the steps that gained."""
    if 0 < residual < last_error:
        forecast.rate = sqrt(forecast.rate * residual / last_error)
