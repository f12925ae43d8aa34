# The preconditioner of magnetic systems. Their spins respond so differently, and the hardness J so
# outweighs the exchange, that no one function of the bonds fits d2U/d(level)2.
#
# It is modelled as g + X^T J X, and inverted by conjugate gradients. X turns levels into
# electrons. Its diagonal is each spectrum's softness g, and its rows sum to the density of states;
# the difference is spread over the atoms one and two bonds away. A tether that is taut adds
# k r r^T, where r is the slope of D - I m by the levels.

cdef double FAR_SHARE = 0.3  # of that difference, two bonds away
# The model is rough, so a rough inverse serves: the remainder need fall only by this factor.
cdef double RESPONSE_TOLERANCE = 3e-3
cdef int MAX_RESPONSE_STEPS = 60  # each costs four exchanges with the ghosts
cdef double NO_BONDS = 1e-100  # keeps the mean over a lone atom's neighbours finite


cdef void model_spin_response(
    const Problem* problem, const Electrons* electrons, SpinResponse* out
) noexcept nogil:
    cdef const Geometry* geometry = problem.geometry
    cdef const AtomElectrons* own
    cdef const Pair* pair
    cdef size_t index, bond
    cdef int atom, spin, place
    out.softness.assign(level_count(problem), 0)
    out.nonlocal_softness.assign(level_count(problem), 0)
    out.hardness.assign(geometry.owned, 0)
    out.tether.assign(geometry.owned, 0)
    out.exchange.assign(geometry.owned, 0)
    out.bond_totals.assign(geometry.sites, NO_BONDS)
    for bond in range(geometry.bonds.size()):
        pair = bond_of(geometry, bond)
        out.bond_totals[pair.first] += problem.hamiltonian.squares[bond]
        out.bond_totals[pair.second] += problem.hamiltonian.squares[bond]
    for index in range(geometry.atoms.size()):
        atom = geometry.atoms[index]
        own = &electrons.occupation.atoms[atom]
        if own.switching == 0:
            continue
        out.hardness[atom] = own.onsite.hardness / own.switching
        out.tether[atom] = own.onsite.tether * own.switching
        out.exchange[atom] = own.onsite.exchange / own.switching
        for spin in range(MAX_SPINS):
            place = MAX_SPINS * atom + spin
            out.softness[place] = own.switching * softness_of(problem, electrons, atom, spin)
            out.nonlocal_softness[place] = positive_dos(own, spin) - out.softness[place]


cdef inline double softness_of(
    const Problem* problem, const Electrons* electrons, int atom, int spin
) noexcept nogil:
    cdef const Species* species = species_of(problem.potential, problem.geometry, atom)
    return bounded_softness(problem.potential, species, &electrons.spectra, atom, spin)


cdef inline void add_spin_flips(SpinResponse* r, int site, int other, double weight) noexcept nogil:
    cdef double flipped = weight * (r.exchanged[2 * other + 1] - r.exchanged[2 * other])
    r.sums[2 * site] += flipped
    r.sums[2 * site + 1] -= flipped


cdef void mean_of_neighbours(
    const Problem* problem, SpinResponse* r, bint transposed, const double* values,
    vector[double]& out,
) noexcept nogil:
    """The mean is weighted by the squares of the blocks."""
    cdef size_t index, bond, size = level_count(problem)
    cdef const Pair* pair
    cdef double weight
    cdef int spin
    r.exchanged.resize(<size_t>problem.geometry.sites * MAX_SPINS)
    for index in range(size):
        r.exchanged[index] = values[index]
        if transposed:
            r.exchanged[index] /= r.bond_totals[index // 2]
    copy_to_ghosts(problem.host, r.exchanged.data(), MAX_SPINS)
    r.sums.assign(r.exchanged.size(), 0)
    for bond in range(problem.geometry.bonds.size()):
        pair, weight = bond_of(problem.geometry, bond), problem.hamiltonian.squares[bond]
        for spin in range(MAX_SPINS):
            r.sums[2 * pair.first + spin] += weight * r.exchanged[2 * pair.second + spin]
            r.sums[2 * pair.second + spin] += weight * r.exchanged[2 * pair.first + spin]
        if problem.axes:  # a share of the hops ends in the other atom's other spin
            weight *= (1 - dot3(&problem.axes[3 * pair.first], &problem.axes[3 * pair.second])) / 2
            add_spin_flips(r, pair.first, pair.second, weight)
            add_spin_flips(r, pair.second, pair.first, weight)
    out.resize(size)
    for index in range(size):
        out[index] = r.sums[index] if transposed else r.sums[index] / r.bond_totals[index // 2]


cdef void spread_over_neighbours(
    const Problem* problem, SpinResponse* r, bint transposed, const double* values,
    vector[double]& out,
) noexcept nogil:
    """The mean over the atoms one and two bonds away."""
    cdef size_t index
    mean_of_neighbours(problem, r, transposed, values, r.one_hop)
    r.blend.resize(r.one_hop.size())
    for index in range(r.blend.size()):
        r.blend[index] = FAR_SHARE * r.one_hop[index] + (1 - FAR_SHARE) * values[index]
    mean_of_neighbours(problem, r, transposed, r.blend.data(), out)


cdef void apply_curvature(const Problem* problem, SpinResponse* r) noexcept nogil:
    """curved = (g + X^T J X + k r r^T) direction"""
    cdef size_t atom, index
    cdef double lost[MAX_SPINS]  # electrons
    cdef double charging, pull, force
    cdef int spin, sign
    spread_over_neighbours(problem, r, False, r.direction.data(), r.neighbour_levels)
    r.curved.resize(r.direction.size())
    r.nonlocal_force.resize(r.direction.size())
    for atom in range(<size_t>problem.geometry.owned):
        for spin in range(MAX_SPINS):
            index = 2 * atom + spin
            lost[spin] = (
                r.softness[index] * r.direction[index]
                + r.nonlocal_softness[index] * r.neighbour_levels[index]
            )
        charging = r.hardness[atom] * (lost[0] + lost[1])
        pull = r.tether[atom] * (
            r.direction[2 * atom + 1] - r.direction[2 * atom]
            - r.exchange[atom] * (lost[1] - lost[0])
        )
        for spin in range(MAX_SPINS):
            index, sign = 2 * atom + spin, 2 * spin - 1
            force = charging - sign * r.exchange[atom] * pull
            r.curved[index] = r.softness[index] * (r.direction[index] + force) + sign * pull
            r.nonlocal_force[index] = r.nonlocal_softness[index] * force
    spread_over_neighbours(problem, r, True, r.nonlocal_force.data(), r.returned_force)
    add_multiple(r.curved, 1, r.returned_force.data())


cdef void invert_spin_response(
    const Problem* problem, const double* scales, const double* residuals, SpinResponse* r,
    vector[double]& step,
) noexcept nogil:
    cdef size_t index, size = level_count(problem)
    cdef double norm, last_norm = 1, largest_norm = 0, length
    cdef int _iteration
    step.assign(size, 0)
    r.direction.assign(size, 0)
    r.scaled.resize(size)
    r.preconditioned.resize(size)
    r.remainder.assign(size, 0)
    add_multiple(r.remainder, -1, residuals)
    for _iteration in range(MAX_RESPONSE_STEPS):
        apply_scales(problem, scales, r.remainder.data(), r.scaled.data())
        norm = dot(problem, r.scaled.data(), r.scaled.data())
        largest_norm = max(largest_norm, norm)
        if not norm > RESPONSE_TOLERANCE * RESPONSE_TOLERANCE * largest_norm:
            return
        apply_scales(problem, scales, r.scaled.data(), r.preconditioned.data())
        for index in range(size):
            r.direction[index] = r.preconditioned[index] + norm / last_norm * r.direction[index]
        apply_curvature(problem, r)
        last_norm, length = norm, norm / dot(problem, r.direction.data(), r.curved.data())
        add_multiple(step, length, r.direction.data())
        add_multiple(r.remainder, -length, r.curved.data())
