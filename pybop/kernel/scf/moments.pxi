# What an evaluation takes over from the last. The energy has many minima in the moments, and zero
# is a stationary point. So moments go on only where the host asks for that, or nothing has moved.

cdef double UNMOVED = 1e-12  # eV: the rounding error of a band's width
# A move that changes no width by this much (eV) is likely a finite difference. The tolerance then
# shrinks with the move, down to where rounding errors set in.
cdef double TINY_MOVE = 1e-3, LEAST_TOLERANCE = 1e-11
cdef double COLLAPSED = 1e-3  # eV; no atom's levels are split by more
# Moments that are followed into zero get this share of the starting ones. They grow from there if
# the non-magnetic state has become unstable. In dynamics that is tried every so many steps.
cdef double SEED_SHARE = 0.05
cdef int SEEDING_PERIOD = 50
cdef double CANCELLED = 1e-6  # Bohr magnetons; a smaller sum of moments has no direction


cdef const double* find_axes(
    const Problem* problem, const pybop_system* system, Solver* solver
) noexcept nogil:
    """An atom without one takes that of the sum of its bonded neighbours' starting moments, or else
    z. It keeps that in a time step, so that a change of neighbours does not jolt it."""
    cdef const Geometry* geometry = problem.geometry
    cdef vector[double] moments, sums
    cdef const Pair* pair
    cdef const double* chosen
    cdef size_t atom, bond, x
    cdef double length
    moments.assign(3 * <size_t>geometry.sites, 0)
    sums.assign(moments.size(), 0)
    for atom in range(<size_t>geometry.owned):
        for x in range(3):
            moments[3 * atom + x] = system.start_moments[atom] * system.axes[3 * atom + x]
    copy_vectors_to_ghosts(problem.host, moments)
    for bond in range(geometry.bonds.size()):
        pair = bond_of(geometry, bond)
        for x in range(3):
            sums[3 * pair.first + x] += moments[3 * pair.second + x]
            sums[3 * pair.second + x] += moments[3 * pair.first + x]

    solver.axes.resize(moments.size() + 3)  # never empty, since null would mean collinear spin
    for atom in range(<size_t>geometry.owned):
        chosen = &system.axes[3 * atom]
        if not dot3(chosen, chosen) and system.step_ratio:
            chosen = &row_of(system.memory, atom)[AXIS]
        if not dot3(chosen, chosen):
            chosen = &sums[3 * atom]
        length = sqrt(dot3(chosen, chosen))
        if length > CANCELLED:
            set3(&solver.axes[3 * atom], chosen[0] / length, chosen[1] / length, chosen[2] / length)
        else:
            set3(&solver.axes[3 * atom], 0, 0, 1)
    copy_vectors_to_ghosts(problem.host, solver.axes)
    return solver.axes.data()


cdef void record_axes(const Problem* problem, double* memory) noexcept nogil:
    cdef int atom
    if not problem.axes:
        return
    for atom in range(problem.geometry.owned):
        memcpy(&row_of(memory, atom)[AXIS], &problem.axes[3 * atom], 3 * sizeof(double))


cdef double measure_move(const Problem* problem, const Drive* drive, double* memory) noexcept nogil:
    """The largest change of a band's width in eV, or of an axis, since the last evaluation."""
    cdef const double* row
    cdef double move = 0
    cdef size_t index
    cdef int atom, x
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        row = row_of(memory, atom)
        if row[LABEL] != label_of(problem, atom):
            move = INFINITY
        move = max(move, fabs(drive.widths[0][atom] - row[WIDTH]))
        if not problem.axes:
            continue
        for x in range(3):
            move = max(move, fabs(problem.axes[3 * atom + x] - row[AXIS + x]))
    max_over_ranks(problem.host, &move, 1)
    return move


cdef double tolerance_after(const Potential* potential, double move) noexcept nogil:
    if move < UNMOVED:
        return potential.tolerance
    cdef double shrunk = max(potential.tolerance * move / TINY_MOVE, LEAST_TOLERANCE)
    return min(potential.tolerance, shrunk)


cdef void seed_collapsed_moments(
    const Problem* problem, const pybop_system* system, History* history
) noexcept nogil:
    cdef double[2] largest = [0, 0]  # splitting, and starting moment
    cdef double* shifts
    cdef size_t index
    cdef int atom
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        shifts = &row_of(system.memory, atom)[NEWEST]
        largest[0] = max(largest[0], fabs(shifts[1] - shifts[0]))
        largest[1] = max(largest[1], fabs(system.start_moments[atom]))
    max_over_ranks(problem.host, largest, 2)
    history.collapsed_steps = history.collapsed_steps + 1 if largest[0] < COLLAPSED else 0
    if not (history.collapsed_steps and largest[1]):
        return
    if history.age and history.collapsed_steps % SEEDING_PERIOD:
        return
    history.age = 0
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        split_levels(
            species_of(problem.potential, problem.geometry, atom),
            SEED_SHARE * system.start_moments[atom], &row_of(system.memory, atom)[NEWEST],
        )
