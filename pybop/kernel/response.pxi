# The preconditioner of magnetic systems. Their spins respond so differently, and Jii so outweighs
# the exchange, that no one function of the bonds fits d2U/d(level)2.
#
# It is modelled as g + X^T Jii X, and inverted by conjugate gradients. X turns levels into
# electrons. Its diagonal is each spectrum's softness g, and its rows sum to the density of states;
# the difference is spread over the atoms one and two bonds away.

cdef double FAR_SHARE = 0.3  # of that difference, two bonds away
cdef double RESPONSE_TOLERANCE = 3e-3
cdef int MAX_RESPONSE_STEPS = 60


cdef void model_response(Workspace* w, Response* r) noexcept nogil:
    cdef size_t index, bond, size = <size_t>w.system.owned * MAX_SPINS
    cdef int atom, spin
    cdef Balance* balance
    cdef Pair* ends
    r.softness.assign(size, 0)
    r.spread.assign(size, 0)
    r.stiffness.assign(w.system.owned, 0)
    r.totals.assign(w.system.sites, 1e-100)
    for bond in range(w.network.bonds.size()):
        ends = &w.pairs[w.network.bonds[bond]]
        r.totals[ends.first] += w.network.squares[bond]
        r.totals[ends.second] += w.network.squares[bond]
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        balance = &w.balances[atom]
        if balance.presence == 0:
            continue
        r.stiffness[atom] = species_of(w, atom).jii / balance.presence
        for spin in range(MAX_SPINS):
            r.softness[2 * atom + spin] = balance.presence * bounded_softness(w, atom, spin)
            r.spread[2 * atom + spin] = (
                balance.presence * max(balance.densities[spin], 0.0) - r.softness[2 * atom + spin]
            )


cdef void mean_of_neighbours(
    Workspace* w, Response* r, bint transposed, vector[double]& values, vector[double]& out
) noexcept nogil:
    """Weighted by the bonds' squares. `values` is left changed."""
    cdef size_t index, bond, size = <size_t>w.system.owned * MAX_SPINS
    cdef double weight
    cdef int spin
    cdef Pair* ends
    for index in range(size if transposed else 0):
        values[index] /= r.totals[index // 2]
    copy_to_ghosts(w, values.data(), MAX_SPINS)
    out.assign(values.size(), 0)
    for bond in range(w.network.bonds.size()):
        ends, weight = &w.pairs[w.network.bonds[bond]], w.network.squares[bond]
        for spin in range(MAX_SPINS):
            out[2 * ends.first + spin] += weight * values[2 * ends.second + spin]
            out[2 * ends.second + spin] += weight * values[2 * ends.first + spin]
    for index in range(0 if transposed else size):
        out[index] /= r.totals[index // 2]


cdef void spread_out(Workspace* w, Response* r, bint transposed) noexcept nogil:
    """Replace `near` by its mean over the atoms one and two bonds away."""
    cdef size_t index
    r.start = r.near
    mean_of_neighbours(w, r, transposed, r.near, r.far)
    for index in range(r.far.size()):
        r.far[index] = FAR_SHARE * r.far[index] + (1 - FAR_SHARE) * r.start[index]
    mean_of_neighbours(w, r, transposed, r.far, r.near)


cdef void apply_curvature(Workspace* w, Response* r) noexcept nogil:
    """product = (g + X^T Jii X) direction"""
    cdef size_t atom, index
    cdef double force
    r.near = r.direction
    r.near.resize(w.shifts.size())
    spread_out(w, r, False)
    for atom in range(<size_t>w.system.owned):
        force = 0
        for index in range(2 * atom, 2 * atom + 2):
            force += r.softness[index] * r.direction[index] + r.spread[index] * r.near[index]
        force *= r.stiffness[atom]
        for index in range(2 * atom, 2 * atom + 2):
            r.product[index] = r.softness[index] * (r.direction[index] + force)
            r.near[index] = r.spread[index] * force
    spread_out(w, r, True)
    add_multiple(r.product, 1, r.near.data())


cdef void invert_response(
    Workspace* w, Preconditioner* p, const double* residuals, vector[double]& step
) noexcept nogil:
    cdef Response* r = &p.response
    cdef size_t index, size = <size_t>w.system.owned * MAX_SPINS
    cdef double norm, last = 1, first = 0, length
    cdef int iteration
    step.assign(size, 0)
    r.direction.assign(size, 0)
    r.product.resize(size)
    r.remainder.assign(size, 0)
    add_multiple(r.remainder, -1, residuals)
    for iteration in range(MAX_RESPONSE_STEPS):
        apply_scales(w, p, r.remainder.data(), r.product.data())
        norm = inner(w, r.product.data(), r.product.data())
        first = max(first, norm)
        if not norm > RESPONSE_TOLERANCE * RESPONSE_TOLERANCE * first:
            return
        apply_scales(w, p, r.product.data(), r.product.data())
        for index in range(size):
            r.direction[index] = r.product[index] + norm / last * r.direction[index]
        apply_curvature(w, r)
        last, length = norm, norm / inner(w, r.direction.data(), r.product.data())
        add_multiple(step, length, r.direction.data())
        add_multiple(r.remainder, -length, r.product.data())
