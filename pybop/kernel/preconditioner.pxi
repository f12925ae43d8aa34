# An estimate of the inverse of d2U/d(level)2, which turns residuals into steps.
#
# It is S p(T) S. S is the inverse root of each atom's own curvature g + Jii g^2, where g is the
# response of its electrons to its level. T = (1 + A) / 2 averages over the bonds, and has its
# spectrum in [0, 1]. The polynomial p is fitted to past iterations, of past evaluations too, and
# its Bernstein coefficients are kept positive, so that every step goes downhill.
# With two spins, S only preconditions the model of response.pxi.

cdef double[BASIS_SIZE] PRIOR_COEFFICIENTS = [0.5, 0.6, 0.8, 1.1, 1.7]  # typical of d metals
cdef double PRIOR_WEIGHT = 1e-3
cdef double RETENTION = 0.95  # of the fit's data, at each new observation
cdef double[BASIS_SIZE][BASIS_SIZE] BERNSTEIN = [
    [1, -4, 6, -4, 1], [0, 4, -12, 12, -4], [0, 0, 6, -12, 6], [0, 0, 0, 4, -4], [0, 0, 0, 0, 1]
]


cdef void reset_preconditioner(Preconditioner* p) noexcept nogil:
    memcpy(p.coefficients, PRIOR_COEFFICIENTS, sizeof(p.coefficients))
    memset(p.gram, 0, sizeof(p.gram))
    memset(p.projections, 0, sizeof(p.projections))


cdef void weigh_bonds(Workspace* w, Preconditioner* p) noexcept nogil:
    """A's entries. The response across a bond grows about as its fourth power."""
    cdef vector[double] totals
    cdef Pair* ends
    cdef size_t bond, bonds = w.network.bonds.size()
    totals.assign(w.system.sites, 1e-100)
    p.bond_weights.resize(bonds)
    for bond in range(bonds):
        ends = &w.pairs[w.network.bonds[bond]]
        p.bond_weights[bond] = w.network.squares[bond] * w.network.squares[bond]
        totals[ends.first] += p.bond_weights[bond]
        totals[ends.second] += p.bond_weights[bond]
    copy_to_ghosts(w, totals.data(), 1)
    for bond in range(bonds):
        ends = &w.pairs[w.network.bonds[bond]]
        p.bond_weights[bond] /= sqrt(totals[ends.first] * totals[ends.second])


cdef void scale_atoms(Workspace* w, Preconditioner* p) noexcept nogil:
    cdef int atom, spin, spins = w.potential.spins
    cdef double softness[MAX_SPINS]
    cdef double own[MAX_SPINS]
    cdef double presence, jii, cross, root, norm
    cdef double* scale
    cdef size_t index
    p.scales.assign(<size_t>w.system.owned * spins * spins, 0)
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        presence, jii = w.balances[atom].presence, species_of(w, atom).jii
        if presence == 0:
            continue
        for spin in range(spins):
            softness[spin] = bounded_softness(w, atom, spin)
            own[spin] = presence * softness[spin] * (1 + jii * softness[spin])
        scale = &p.scales[<size_t>atom * spins * spins]
        if spins == 1:
            scale[0] = 1 / sqrt(own[0])
            continue
        cross = presence * jii * softness[0] * softness[1]
        root = presence * sqrt(softness[0] * softness[1] * (1 + jii * (softness[0] + softness[1])))
        norm = root * sqrt(own[0] + own[1] + 2 * root)
        scale[0], scale[3] = (own[1] + root) / norm, (own[0] + root) / norm
        scale[1] = scale[2] = -cross / norm
    if spins == 2:
        model_response(w, &p.response)


cdef void apply_scales(
    Workspace* w, Preconditioner* p, const double* values, double* out
) noexcept nogil:
    cdef double* scale = p.scales.data()
    cdef double up, down
    cdef int64_t atom
    for atom in range(w.system.owned):
        if w.potential.spins == 1:
            out[atom] = scale[atom] * values[atom]
        else:
            up, down = values[2 * atom], values[2 * atom + 1]
            out[2 * atom] = scale[4 * atom] * up + scale[4 * atom + 1] * down
            out[2 * atom + 1] = scale[4 * atom + 2] * up + scale[4 * atom + 3] * down


cdef void find_powers(Workspace* w, Preconditioner* p, const double* residuals) noexcept nogil:
    """powers[k] = T^k S residuals, on the owned atoms."""
    cdef int k
    cdef size_t index, bond
    cdef double weight
    cdef double* last
    cdef double* now
    cdef Pair* ends
    p.powers[0].assign(w.shifts.size(), 0)
    apply_scales(w, p, residuals, p.powers[0].data())
    for k in range(1, BASIS_SIZE):
        p.powers[k].resize(w.shifts.size())
        last, now = p.powers[k - 1].data(), p.powers[k].data()
        copy_to_ghosts(w, last, 1)
        for index in range(w.shifts.size()):
            now[index] = last[index] / 2
        for bond in range(p.bond_weights.size()):
            ends, weight = &w.pairs[w.network.bonds[bond]], p.bond_weights[bond] / 2
            now[ends.first] += weight * last[ends.second]
            now[ends.second] += weight * last[ends.first]


cdef inline void bernstein_values(Preconditioner* p, size_t index, double* values) noexcept nogil:
    cdef int i, k
    for i in range(BASIS_SIZE):
        values[i] = 0
        for k in range(i, BASIS_SIZE):
            values[i] += BERNSTEIN[i][k] * p.powers[k][index]


cdef void precondition(
    Workspace* w, Preconditioner* p, const double* residuals, vector[double]& step
) noexcept nogil:
    cdef double values[BASIS_SIZE]
    cdef size_t index
    cdef int i
    if w.potential.spins == 2:
        invert_response(w, p, residuals, step)
        return
    find_powers(w, p, residuals)
    step.assign(w.system.owned, 0)
    for index in range(step.size()):
        bernstein_values(p, index, values)
        for i in range(BASIS_SIZE):
            step[index] -= p.coefficients[i] * values[i]
    apply_scales(w, p, step.data(), step.data())


cdef void learn(
    Workspace* w, Preconditioner* p, const double* level_change, const double* residual_change
) noexcept nogil:
    """Refit p, so that it would have turned this change of residuals into that of the levels."""
    cdef double sums[BASIS_SIZE + 1][BASIS_SIZE + 1]
    cdef double values[BASIS_SIZE + 1]
    cdef double scale, pull
    cdef int i, j
    cdef size_t index
    find_powers(w, p, residual_change)
    memset(sums, 0, sizeof(sums))
    for index in range(<size_t>w.system.owned):
        if p.scales[index] == 0:
            continue
        bernstein_values(p, index, values)
        values[BASIS_SIZE] = level_change[index] / p.scales[index]
        for i in range(BASIS_SIZE + 1):
            for j in range(BASIS_SIZE + 1):
                sums[i][j] += values[i] * values[j]
    sum_over_ranks(w, &sums[0][0], (BASIS_SIZE + 1) * (BASIS_SIZE + 1))
    scale = sums[BASIS_SIZE][BASIS_SIZE]
    for i in range(BASIS_SIZE):
        scale += sums[i][i]
    if not 0 < scale < INFINITY:
        return
    for i in range(BASIS_SIZE):
        p.projections[i] = RETENTION * p.projections[i] + sums[i][BASIS_SIZE] / scale
        for j in range(BASIS_SIZE):
            p.gram[i][j] = RETENTION * p.gram[i][j] + sums[i][j] / scale
    for index in range(<size_t>100 * BASIS_SIZE):  # coordinate descent within bounds
        i = index % BASIS_SIZE
        pull = p.projections[i] + PRIOR_WEIGHT * (PRIOR_COEFFICIENTS[i] - p.coefficients[i])
        for j in range(BASIS_SIZE):
            pull -= p.gram[i][j] * p.coefficients[j]
        pull = p.coefficients[i] + pull / (p.gram[i][i] + PRIOR_WEIGHT)
        p.coefficients[i] = min(max(pull, 0.1), 6.0)
