# Limited-memory BFGS (Nocedal, Math. Comp. 35, 773) over vectors that are spread across the ranks.

# One flat secant may not lengthen the preconditioner's steps in all other directions beyond this.
cdef double LARGEST_SCALE = 4


cdef void add_secant(
    const Problem* problem, const LineSearch* base, const Levels* levels, const Gradient* gradient,
    bint teach, Preconditioner* preconditioner, Lbfgs* lbfgs,
) noexcept nogil:
    """Remember the move from the base point to the levels at hand, unless the energy curves down
    along it. With `teach`, the preconditioner learns from it too."""
    cdef Secant* candidate = &lbfgs.candidate
    cdef size_t index, size = level_count(problem)
    candidate.move.resize(size)
    candidate.change.resize(size)
    for index in range(size):
        candidate.move[index] = levels.shifts[index] - base.shifts[index]
        candidate.change[index] = gradient.residuals[index] - base.residuals[index]
    cdef double curvature = dot(problem, candidate.move.data(), candidate.change.data())
    if not curvature > 0:
        return
    if teach and problem.potential.spins == 1:
        learn(problem, candidate, preconditioner)
    cdef Secant* secant = &lbfgs.secants[lbfgs.count % SECANTS]
    lbfgs.count += 1
    secant.move.swap(candidate.move)
    secant.change.swap(candidate.change)
    secant.curvature = curvature
    precondition(problem, secant.change.data(), preconditioner, lbfgs.predicted)
    lbfgs.scale = min(
        -curvature / dot(problem, lbfgs.predicted.data(), secant.change.data()), LARGEST_SCALE
    )


cdef double fermi_move_for(
    const Problem* problem, const Occupation* occupation, const double* changes
) noexcept nogil:
    """How far these changes of the shifts would move the Fermi level."""
    cdef int atom, spin, spins = problem.potential.spins
    cdef double dos, weighted = 0, total = 0
    cdef size_t index
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        for spin in range(spins):
            dos = positive_dos(&occupation.atoms[atom], spin)
            weighted += dos * changes[atom * spins + spin]
            total += dos
    cdef double[2] sums = [weighted, total]
    sum_over_ranks(problem.host, sums, 2)
    return sums[0] / sums[1] if sums[1] > 0 else 0


cdef void find_step(
    const Problem* problem, const Occupation* occupation, const Gradient* gradient,
    Preconditioner* preconditioner, Lbfgs* lbfgs,
) noexcept nogil:
    """The quasi-Newton step, by the two-loop recursion. It leaves the Fermi level in place."""
    cdef int k, oldest = max(0, lbfgs.count - <int>SECANTS)
    cdef double amounts[SECANTS]
    cdef const Secant* secant
    cdef double amount
    cdef size_t index
    lbfgs.unexplained = gradient.residuals
    for k in range(lbfgs.count - 1, oldest - 1, -1):
        secant = &lbfgs.secants[k % SECANTS]
        amount = dot(problem, secant.move.data(), lbfgs.unexplained.data()) / secant.curvature
        add_multiple(lbfgs.unexplained, -amount, secant.change.data())
        amounts[k % SECANTS] = amount
    precondition(problem, lbfgs.unexplained.data(), preconditioner, lbfgs.step)
    if lbfgs.count:
        for index in range(lbfgs.step.size()):
            lbfgs.step[index] *= lbfgs.scale
    for k in range(oldest, lbfgs.count):
        secant = &lbfgs.secants[k % SECANTS]
        amount = dot(problem, secant.change.data(), lbfgs.step.data()) / secant.curvature
        add_multiple(lbfgs.step, -(amounts[k % SECANTS] + amount), secant.move.data())
    cdef double fermi_move = fermi_move_for(problem, occupation, lbfgs.step.data())
    for index in range(lbfgs.step.size()):
        lbfgs.step[index] -= fermi_move


cdef double largest_step(
    const Problem* problem, const Occupation* occupation, const Lbfgs* lbfgs
) noexcept nogil:
    """In eV. An atom counts as far as it is switched on."""
    cdef int atom, spin, spins = problem.potential.spins
    cdef double peak = 0
    cdef size_t index
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        for spin in range(spins):
            peak = max(
                peak, occupation.atoms[atom].switching * fabs(lbfgs.step[atom * spins + spin])
            )
    max_over_ranks(problem.host, &peak, 1)
    return peak
