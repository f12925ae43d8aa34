# An estimate of the inverse of d2U/d(level)2, which turns residuals into steps.
#
# It is S p(T) S. S is the inverse root of each atom's own curvature g + J g^2, where g is its
# softness and J its hardness. T = (1 + A) / 2 averages over the bonds, and has its spectrum in
# [0, 1]. The polynomial p is fitted to past iterations, of past evaluations too, and its Bernstein
# coefficients are kept positive, so that every step goes downhill.
# With two spins, S only preconditions the model of spin_response.pxi.

cdef double[BASIS_SIZE] PRIOR_COEFFICIENTS = [0.5, 0.6, 0.8, 1.1, 1.7]  # typical of d metals
cdef double PRIOR_WEIGHT = 1e-3  # beside 1 for an iteration: it only settles what none has shown
cdef double RETENTION = 0.95  # of the fit's data, at each new observation
# A few times below and above the prior, so that one odd iteration cannot spoil the next steps.
cdef double LEAST_COEFFICIENT = 0.1, LARGEST_COEFFICIENT = 6
cdef int DESCENT_ROUNDS = 100  # over the coefficients, which costs nothing beside a sweep
cdef double[BASIS_SIZE][BASIS_SIZE] BERNSTEIN = [
    [1, -4, 6, -4, 1], [0, 4, -12, 12, -4], [0, 0, 6, -12, 6], [0, 0, 0, 4, -4], [0, 0, 0, 0, 1]
]


cdef void reset_preconditioner(Preconditioner* p) noexcept nogil:
    memcpy(p.coefficients, PRIOR_COEFFICIENTS, sizeof(p.coefficients))
    memset(p.gram, 0, sizeof(p.gram))
    memset(p.projections, 0, sizeof(p.projections))


cdef void weigh_bonds(const Problem* problem, Preconditioner* p) noexcept nogil:
    """A's entries. The response across a bond grows about as its fourth power."""
    cdef const double* squares = problem.hamiltonian.squares.data()
    cdef size_t bond, bonds = problem.geometry.bonds.size()
    cdef vector[double] totals
    cdef const Pair* pair
    totals.assign(problem.geometry.sites, NO_BONDS)
    for bond in range(bonds):
        pair = bond_of(problem.geometry, bond)
        totals[pair.first] += squares[bond] * squares[bond]
        totals[pair.second] += squares[bond] * squares[bond]
    copy_to_ghosts(problem.host, totals.data(), 1)
    p.bond_weights.resize(bonds)
    for bond in range(bonds):
        pair = bond_of(problem.geometry, bond)
        p.bond_weights[bond] = (
            squares[bond] * squares[bond] / sqrt(totals[pair.first] * totals[pair.second])
        )


cdef void scale_atoms(
    const Problem* problem, const Electrons* electrons, Preconditioner* p
) noexcept nogil:
    """Set S. With two spins it is the inverse root of a 2 by 2 matrix, in closed form."""
    cdef int atom, spin, spins = problem.potential.spins
    cdef double softness[MAX_SPINS]
    cdef double curvature[MAX_SPINS]
    cdef double slopes[MAX_SPINS]  # of D - I m by either level, apart from the sign
    cdef double switching, hardness, tether, exchange, cross, root, norm
    cdef double* scale
    cdef size_t index
    p.scales.assign(level_count(problem) * spins, 0)
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        switching = electrons.occupation.atoms[atom].switching
        hardness = electrons.occupation.atoms[atom].onsite.hardness
        if switching == 0:
            continue
        for spin in range(spins):
            softness[spin] = softness_of(problem, electrons, atom, spin)
            curvature[spin] = switching * softness[spin] * (1 + hardness * softness[spin])
        scale = &p.scales[<size_t>atom * spins * spins]
        if spins == 1:
            scale[0] = 1 / sqrt(curvature[0])
            continue
        tether = switching * electrons.occupation.atoms[atom].onsite.tether
        exchange = electrons.occupation.atoms[atom].onsite.exchange
        for spin in range(spins):
            slopes[spin] = 1 - exchange * softness[spin]
            curvature[spin] += tether * slopes[spin] * slopes[spin]
        cross = switching * hardness * softness[0] * softness[1] - tether * slopes[0] * slopes[1]
        root = sqrt(curvature[0] * curvature[1] - cross * cross)  # of the determinant
        norm = root * sqrt(curvature[0] + curvature[1] + 2 * root)
        scale[0], scale[3] = (curvature[1] + root) / norm, (curvature[0] + root) / norm
        scale[1] = scale[2] = -cross / norm
    if spins == 2:
        model_spin_response(problem, electrons, &p.spin_response)


cdef void apply_scales(
    const Problem* problem, const double* scales, const double* values, double* out
) noexcept nogil:
    cdef double up, down
    cdef size_t atom
    for atom in range(<size_t>problem.geometry.owned):
        if problem.potential.spins == 1:
            out[atom] = scales[atom] * values[atom]
        else:
            up, down = values[2 * atom], values[2 * atom + 1]
            out[2 * atom] = scales[4 * atom] * up + scales[4 * atom + 1] * down
            out[2 * atom + 1] = scales[4 * atom + 2] * up + scales[4 * atom + 3] * down


cdef void add_over_bonds(
    const Problem* problem, const Preconditioner* p, double factor, const double* values,
    double* out,
) noexcept nogil:
    """out += factor A values, over the sites."""
    cdef const Pair* pair
    cdef double weight
    cdef size_t bond
    for bond in range(p.bond_weights.size()):
        pair, weight = bond_of(problem.geometry, bond), factor * p.bond_weights[bond]
        out[pair.first] += weight * values[pair.second]
        out[pair.second] += weight * values[pair.first]


cdef void find_powers(
    const Problem* problem, const double* residuals, Preconditioner* p
) noexcept nogil:
    """powers[k] = T^k S residuals, on the owned atoms."""
    cdef size_t index, sites = problem.geometry.sites
    cdef double* last
    cdef double* now
    cdef int k
    p.powers[0].assign(sites, 0)
    apply_scales(problem, p.scales.data(), residuals, p.powers[0].data())
    for k in range(1, BASIS_SIZE):
        p.powers[k].resize(sites)
        last, now = p.powers[k - 1].data(), p.powers[k].data()
        copy_to_ghosts(problem.host, last, 1)
        for index in range(sites):
            now[index] = last[index] / 2
        add_over_bonds(problem, p, 0.5, last, now)


cdef inline void bernstein_values(
    const Preconditioner* p, size_t atom, double* values
) noexcept nogil:
    cdef int i, k
    for i in range(BASIS_SIZE):
        values[i] = 0
        for k in range(i, BASIS_SIZE):
            values[i] += BERNSTEIN[i][k] * p.powers[k][atom]


cdef void precondition(
    const Problem* problem, const double* residuals, Preconditioner* p, vector[double]& step
) noexcept nogil:
    """The step against these residuals."""
    cdef double values[BASIS_SIZE]
    cdef double total
    cdef size_t atom
    cdef int i
    if problem.potential.spins == 2:
        invert_spin_response(problem, p.scales.data(), residuals, &p.spin_response, step)
        return
    find_powers(problem, residuals, p)
    step.resize(problem.geometry.owned)
    for atom in range(step.size()):
        bernstein_values(p, atom, values)
        total = 0
        for i in range(BASIS_SIZE):
            total -= p.coefficients[i] * values[i]
        step[atom] = p.scales[atom] * total


cdef void learn(const Problem* problem, const Secant* secant, Preconditioner* p) noexcept nogil:
    """Refit p, so that it would have turned this change of residuals into that of the levels."""
    # The basis functions come first, and the move that they should match comes last.
    cdef double sums[BASIS_SIZE + 1][BASIS_SIZE + 1]
    cdef double values[BASIS_SIZE + 1]
    cdef double scale
    cdef size_t atom
    cdef int i, j
    find_powers(problem, secant.change.data(), p)
    memset(sums, 0, sizeof(sums))
    for atom in range(<size_t>problem.geometry.owned):
        if p.scales[atom] == 0:
            continue
        bernstein_values(p, atom, values)
        values[BASIS_SIZE] = secant.move[atom] / p.scales[atom]
        for i in range(BASIS_SIZE + 1):
            for j in range(BASIS_SIZE + 1):
                sums[i][j] += values[i] * values[j]
    sum_over_ranks(problem.host, &sums[0][0], (BASIS_SIZE + 1) * (BASIS_SIZE + 1))
    scale = sums[BASIS_SIZE][BASIS_SIZE]
    for i in range(BASIS_SIZE):
        scale += sums[i][i]
    if not 0 < scale < INFINITY:
        return
    for i in range(BASIS_SIZE):
        p.projections[i] = RETENTION * p.projections[i] + sums[i][BASIS_SIZE] / scale
        for j in range(BASIS_SIZE):
            p.gram[i][j] = RETENTION * p.gram[i][j] + sums[i][j] / scale
    fit_coefficients(p)


cdef void fit_coefficients(Preconditioner* p) noexcept nogil:
    """Solve the normal equations within the bounds, by coordinate descent."""
    cdef double pull, best
    cdef int _round, i, j
    for _round in range(DESCENT_ROUNDS):
        for i in range(BASIS_SIZE):
            pull = p.projections[i] + PRIOR_WEIGHT * (PRIOR_COEFFICIENTS[i] - p.coefficients[i])
            for j in range(BASIS_SIZE):
                pull -= p.gram[i][j] * p.coefficients[j]
            best = p.coefficients[i] + pull / (p.gram[i][i] + PRIOR_WEIGHT)
            p.coefficients[i] = min(max(best, LEAST_COEFFICIENT), LARGEST_COEFFICIENT)
