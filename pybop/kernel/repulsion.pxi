# The classical terms. A rank adds the derivatives of the energies of its own atoms.

cdef double NO_DENSITY = 1e-30  # below it, a root's slope would amplify rounding errors


cdef inline bint look_up_repulsion(
    Workspace* w, Pair* p, int column, int count, double* values, double* slopes
) noexcept nogil:
    cdef Table* table = table_for(w, p)
    if p.distance >= table.repulsion_cutoff or min(p.first, p.second) >= w.system.owned:
        return False
    look_up(table, p.distance, table.integrals + column, count, values, slopes)
    return True


cdef inline double owned_share(Workspace* w, Pair* p) noexcept nogil:
    return 0.5 * ((p.first < w.system.owned) + (p.second < w.system.owned))


cdef void add_pair_repulsion(Workspace* w) noexcept nogil:
    cdef double value, slope
    cdef Pair* p
    cdef size_t index
    for index in range(w.pairs.size()):
        p = &w.pairs[index]
        if look_up_repulsion(w, p, 0, 1, &value, &slope):
            tally_energy(w, PYBOP_PAIR, p.first, value / 2)
            tally_energy(w, PYBOP_PAIR, p.second, value / 2)
            w.slopes[index] += owned_share(w, p) * slope


cdef void sum_densities(Workspace* w, int term, int column) noexcept nogil:
    """Leave each owned atom's outer function of its density, and the slope of that function."""
    cdef double value, slope, density
    cdef Outer* outer
    cdef Pair* p
    cdef size_t index
    cdef int site
    w.densities.assign(w.system.sites, 0)
    w.density_slopes.assign(w.system.sites, 0)
    for index in range(w.pairs.size()):
        p = &w.pairs[index]
        if look_up_repulsion(w, p, column, 1, &value, &slope):
            w.densities[p.first] += value
            w.densities[p.second] += value
    for site in range(w.system.owned):
        if w.system.elements[site] < 0:
            continue
        outer = &w.potential.outers[term * w.potential.species.size() + w.system.elements[site]]
        density = w.densities[site]
        w.densities[site] = outer.offset
        if density > NO_DENSITY:
            value = outer.factor * pow(density, outer.power)
            w.densities[site] += value
            w.density_slopes[site] = outer.power * value / density


cdef void add_density_slopes(Workspace* w, int column) noexcept nogil:
    """Chain rule through the densities, given dU/d(density) in `density_slopes`."""
    cdef double value, slope
    cdef Pair* p
    cdef size_t index
    for index in range(w.pairs.size()):
        p = &w.pairs[index]
        if look_up_repulsion(w, p, column, 1, &value, &slope):
            w.slopes[index] += (w.density_slopes[p.first] + w.density_slopes[p.second]) * slope


cdef void add_embedding(Workspace* w, int term, int column) noexcept nogil:
    cdef int site
    sum_densities(w, term, column)
    for site in range(w.system.owned):
        tally_energy(w, PYBOP_EMBEDDING, site, w.densities[site])
    add_density_slopes(w, column)


cdef void add_environment(Workspace* w, int term, int column) noexcept nogil:
    """Pairs repel by amplitude exp(-(lambda_i + lambda_j) range); lambda comes from a density."""
    cdef double values[2]
    cdef double slopes[2]
    cdef double decay, screened, energy
    cdef vector[double] by_decay
    cdef Pair* p
    cdef size_t index
    cdef int site
    sum_densities(w, term, column)
    copy_to_ghosts(w, w.densities.data(), 1)
    by_decay.assign(w.system.sites, 0)
    for index in range(w.pairs.size()):
        p = &w.pairs[index]
        if not look_up_repulsion(w, p, column + 1, 2, values, slopes):
            continue
        decay = w.densities[p.first] + w.densities[p.second]
        screened = exp(-decay * values[1])
        energy = values[0] * screened
        tally_energy(w, PYBOP_ENVIRONMENT, p.first, energy / 2)
        tally_energy(w, PYBOP_ENVIRONMENT, p.second, energy / 2)
        w.slopes[index] += owned_share(w, p) * (slopes[0] * screened - decay * slopes[1] * energy)
        by_decay[p.first] -= values[1] * energy
        by_decay[p.second] -= values[1] * energy
        if not isfinite(energy):
            fail(&w.failure, PYBOP_NOT_FINITE, p.first, p.second, p.distance, 0)
    for site in range(w.system.owned):
        w.density_slopes[site] *= by_decay[site]
    add_density_slopes(w, column)


cdef void add_repulsions(Workspace* w) noexcept nogil:
    cdef int term, embeddings = w.potential.embeddings
    w.slopes.assign(w.pairs.size(), 0)
    add_pair_repulsion(w)
    for term in range(embeddings):
        add_embedding(w, term, 1 + term)
    for term in range(w.potential.environments):
        add_environment(w, embeddings + term, 1 + embeddings + 3 * term)
