# Spins that flip in dynamics, and the account of the energy that they release.
#
# When a magnetic state ceases to be a minimum, the levels drop into another at once, and no force
# has done the work. engine/released.pxi measures that energy, and kicks.pxi gives it to the atoms.

# A splitting that changes by more in one time step (eV) may have flipped. A false alarm costs only
# time, since a smooth change releases nothing.
cdef double LEAST_FLIP = 0.25
# An atom's unrest keeps this share at each step. The watch ends once all unrest is below CALM, 5 to
# 20 steps after a flip, and less than SETTLED (eV) is owed.
cdef double UNREST_RETENTION = 0.5, CALM = 1e-4, SETTLED = 1e-5


cdef void recall_flips(
    const Problem* problem, const pybop_system* system, Flips* out
) noexcept nogil:
    """Before the search, which may clear the memory."""
    out.in_time_step = out.restless = False
    if problem.potential.spins == 1:
        return
    cdef const Geometry* geometry = problem.geometry
    cdef double* row
    cdef size_t index
    cdef int atom
    cdef double owed = 0, interruptions = system.moves == NULL and geometry.owned > 0
    out.held.shifts.assign(<size_t>geometry.sites * MAX_SPINS, 0)
    out.held.constraints.assign(geometry.owned, 0)
    out.moves.assign(3 * <size_t>geometry.sites, 0)
    out.unrest.assign(geometry.owned, 0)
    for index in range(geometry.atoms.size()):
        atom = geometry.atoms[index]
        row = row_of(system.memory, atom)
        if system.moves and row[LABEL] == label_of(problem, atom):
            memcpy(&out.moves[3 * atom], &system.moves[3 * atom], 3 * sizeof(double))
            memcpy(&out.held.shifts[MAX_SPINS * atom], &row[LAST], MAX_SPINS * sizeof(double))
            if problem.potential.neutral:
                out.held.constraints[atom] = mean_shift(&out.held, 2, atom) + row[CONSTRAINT]
            out.unrest[atom] = UNREST_RETENTION * row[UNREST]
            # A force acts over half of the step before it, and half of the step after it.
            owed += row[OWED] - dot3(&row[KICK], &system.moves[3 * atom]) / 2
        else:
            interruptions += 1
        set3(&row[KICK], 0, 0, 0)
    cdef double[2] sums = [interruptions, owed]
    sum_over_ranks(problem.host, sums, 2)
    out.in_time_step, out.owed = sums[0] == 0, sums[1]


cdef void watch_for_flips(
    const Problem* problem, const Levels* levels, double* memory, Flips* flips
) noexcept nogil:
    """After the search. Anything but a time step leaves the account as it is."""
    if problem.potential.spins == 1:
        return
    cdef const double* now
    cdef const double* before
    cdef double* row
    cdef double jump
    cdef size_t index
    cdef int atom
    flips.total_unrest = 0
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        row = row_of(memory, atom)
        now = &levels.shifts[MAX_SPINS * atom]
        before = &flips.held.shifts[MAX_SPINS * atom]
        memcpy(&row[LAST], now, MAX_SPINS * sizeof(double))
        if not flips.in_time_step:
            continue
        jump = fabs(now[1] - now[0] - before[1] + before[0])
        if jump > LEAST_FLIP:
            flips.unrest[atom] += jump ** 4  # as the energy of a jump between two quartic wells
        flips.total_unrest += flips.unrest[atom]
        row[UNREST] = row[OWED] = 0
    if not flips.in_time_step:
        return
    sum_over_ranks(problem.host, &flips.total_unrest, 1)
    flips.restless = flips.total_unrest > (0 if fabs(flips.owed) > SETTLED else CALM)
    if flips.restless:
        copy_vectors_to_ghosts(problem.host, flips.moves)


cdef bint hold_last_levels(
    const Problem* problem, Solver* solver, Electrons* electrons, Failure* failure
) noexcept nogil:
    """The first sweep finds the Fermi level, as in `measure`."""
    cdef Levels* held = &solver.flips.held
    cdef Quality quality = solver.gradient.quality
    cdef KinkMultipliers sharp
    sharp.active, sharp.penalty = False, FIRST_PENALTY
    held.fermi_level = solver.levels.fermi_level
    held.chemical_potential = solver.levels.chemical_potential
    held.potentials = solver.levels.potentials
    solver.gradient.sweeps += 2
    return (
        sweep_and_occupy(problem, CHAINS, quality, NULL, &sharp, held, electrons, failure)
        and sweep_and_occupy(problem, BOND_ORDERS, quality, NULL, &sharp, held, electrons, failure)
    )
