# Limited-memory BFGS (Nocedal, Math. Comp. 35, 773) over vectors that are spread across the ranks.


cdef bint add_secant(Workspace* w, bint teach) noexcept nogil:
    """Remember the move from the base point to the shifts at hand, unless the energy curves down
    along it. With `teach`, the preconditioner learns from it too."""
    cdef Solver* s = &w.solver
    cdef size_t index, size = <size_t>w.system.owned * w.potential.spins
    s.move.resize(size)
    s.change.resize(size)
    for index in range(size):
        s.move[index] = w.shifts[index] - s.base_shifts[index]
        s.change[index] = w.residuals[index] - s.base_residuals[index]
    cdef double curvature = inner(w, s.move.data(), s.change.data())
    if not curvature > 0:
        return False
    if teach and w.potential.spins == 1:
        learn(w, &s.preconditioner, s.move.data(), s.change.data())
    cdef Secant* secant = &s.secants[s.secant_count % SECANTS]
    s.secant_count += 1
    secant.move.swap(s.move)
    secant.change.swap(s.change)
    secant.curvature = curvature
    precondition(w, &s.preconditioner, secant.change.data(), s.move)
    s.scale = min(-curvature / inner(w, s.move.data(), secant.change.data()), 4.0)
    return True


cdef void find_step(Workspace* w) noexcept nogil:
    """The quasi-Newton step for the residuals at hand. It leaves the Fermi level in place."""
    cdef Solver* s = &w.solver
    cdef int k, oldest = max(0, s.secant_count - <int>SECANTS)
    cdef Secant* secant
    cdef size_t index
    s.change = w.residuals
    s.change.resize(<size_t>w.system.owned * w.potential.spins)
    for k in range(s.secant_count - 1, oldest - 1, -1):
        secant = &s.secants[k % SECANTS]
        secant.amount = inner(w, secant.move.data(), s.change.data()) / secant.curvature
        add_multiple(s.change, -secant.amount, secant.change.data())
    precondition(w, &s.preconditioner, s.change.data(), s.step)
    for index in range(s.step.size() if s.secant_count else 0):
        s.step[index] *= s.scale
    for k in range(oldest, s.secant_count):
        secant = &s.secants[k % SECANTS]
        secant.amount += inner(w, secant.change.data(), s.step.data()) / secant.curvature
        add_multiple(s.step, -secant.amount, secant.move.data())
    cdef double mean = density_weighted_mean(w, s.step.data())
    for index in range(s.step.size()):
        s.step[index] -= mean
