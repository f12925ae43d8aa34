# Which atoms a local correction moves, and which it sweeps again. See time_step.pxi.

# A sweep is accepted if no atom is beyond these, in electrons and eV. A soft level, such as a
# moment, can be far off at a small residual.
cdef double FAST_RESIDUAL = 0.05, FAST_STEP = 0.03
# A correction moves the atoms beyond this share of those bounds, so that none passes them next.
cdef double STRAY_SHARE = 0.7
cdef double COMPANION_SHARE = 0.25  # of a stray's step: a neighbour with more moves along


cdef inline double larger_of_spins(
    const Problem* problem, const double* values, int atom
) noexcept nogil:
    cdef int spins = problem.potential.spins
    return max(fabs(values[atom * spins]), fabs(values[atom * spins + spins - 1]))


cdef double step_of(
    const Problem* problem, const Solver* solver, const Electrons* electrons, int atom
) noexcept nogil:
    """As in `largest_step`."""
    cdef double step = larger_of_spins(problem, solver.lbfgs.step.data(), atom)
    return electrons.occupation.atoms[atom].switching * step


cdef void spread_over_bonds(const Problem* problem, vector[double]& values) noexcept nogil:
    """Give each owned atom the largest of its own value and those of the atoms bonded to it."""
    copy_to_ghosts(problem.host, values.data(), 1)
    cdef vector[double] before = values
    cdef const Pair* pair
    cdef size_t bond
    for bond in range(problem.geometry.bonds.size()):
        pair = bond_of(problem.geometry, bond)
        values[pair.first] = max(values[pair.first], before[pair.second])
        values[pair.second] = max(values[pair.second], before[pair.first])


cdef double mark_strays(
    const Problem* problem, const Electrons* electrons, Solver* solver
) noexcept nogil:
    """Set the movers: the strays, and their companions. Returns the rms residual of the rest."""
    cdef vector[double]* movers = &solver.corrections.movers
    cdef const double* residuals = solver.gradient.residuals.data()
    cdef int atom
    cdef double step, residual, squares = 0
    movers.assign(problem.geometry.sites, 0)
    for atom in range(problem.geometry.owned):
        step = step_of(problem, solver, electrons, atom)
        residual = larger_of_spins(problem, residuals, atom)
        if max(residual / FAST_RESIDUAL, step / FAST_STEP) > STRAY_SHARE:
            movers[0][atom] = step
    cdef vector[double] nearby = movers[0]
    spread_over_bonds(problem, nearby)
    for atom in range(problem.geometry.owned):
        if 0 < COMPANION_SHARE * nearby[atom] < step_of(problem, solver, electrons, atom):
            movers[0][atom] = 1
        if not nearby[atom]:
            squares += larger_of_spins(problem, residuals, atom) ** 2
    sum_over_ranks(problem.host, &squares, 1)
    return sqrt(squares / solver.history.atoms)


cdef bint mark_far_movers(const Problem* problem, double far, Solver* solver) noexcept nogil:
    """Set the movers to those whose local corrections sum to more than `far`, and forget these
    sums. Returns whether any rank has one."""
    cdef Corrections* corrections = &solver.corrections
    cdef double found = 0
    cdef int atom, spins = problem.potential.spins
    corrections.movers.assign(problem.geometry.sites, 0)
    for atom in range(problem.geometry.owned):
        if larger_of_spins(problem, corrections.unseen.data(), atom) > far:
            corrections.movers[atom] = found = 1
            corrections.unseen[atom * spins] = corrections.unseen[atom * spins + spins - 1] = 0
    max_over_ranks(problem.host, &found, 1)
    return found > 0


cdef double mark_sources(const Problem* problem, int hops, Solver* solver) noexcept nogil:
    """Those within so many bonds of a mover. Returns their share of all atoms."""
    cdef Corrections* corrections = &solver.corrections
    cdef double count = 0
    cdef int atom, _hop
    corrections.sources = corrections.movers
    for _hop in range(hops):
        spread_over_bonds(problem, corrections.sources)
    for atom in range(problem.geometry.owned):
        count += corrections.sources[atom] > 0
    sum_over_ranks(problem.host, &count, 1)
    return count / solver.history.atoms
