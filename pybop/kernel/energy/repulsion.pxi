# The classical terms. A rank finds the energies of its own atoms, and the derivatives of those.

cdef double NO_DENSITY = 1e-30  # below it, a root's slope would amplify rounding errors


cdef inline bint look_up_repulsion(
    const Potential* potential, const Geometry* geometry, const Pair* pair, int column, int count,
    double* values, double* slopes,
) noexcept nogil:
    """Columns count from the pair repulsion. False if the pair does not matter to this rank."""
    cdef const Table* table = table_for(potential, geometry, pair)
    if pair.distance >= table.repulsion_cutoff or min(pair.first, pair.second) >= geometry.owned:
        return False
    look_up(table, pair.distance, table.integrals + column, count, values, slopes)
    return True


cdef inline void add_pair_energy(
    const Geometry* geometry, size_t index, int term, double energy, double slope, Repulsion* out
) noexcept nogil:
    """Half of a pair's energy belongs to either atom."""
    cdef const Pair* pair = &geometry.pairs[index]
    cdef double share = 0
    cdef int end, site
    for end in range(2):
        site = pair.second if end else pair.first
        if site < geometry.owned:
            out.terms[term] += energy / 2
            out.energies[site] += energy / 2
            share += 0.5
    out.slopes[index] += share * slope


cdef void add_pair_repulsion(
    const Potential* potential, const Geometry* geometry, Repulsion* out
) noexcept nogil:
    cdef double value, slope
    cdef size_t index
    for index in range(geometry.pairs.size()):
        if look_up_repulsion(potential, geometry, &geometry.pairs[index], 0, 1, &value, &slope):
            add_pair_energy(geometry, index, PYBOP_PAIR, value, slope, out)


cdef void embed(
    const Potential* potential, const Geometry* geometry, int number, int column, Repulsion* out
) noexcept nogil:
    """Sum the owned atoms' densities of one many-body term, and apply its embedding function."""
    cdef const EmbeddingFunction* function
    cdef const Pair* pair
    cdef double value, slope, density
    cdef size_t index
    cdef int site
    out.densities.assign(geometry.sites, 0)
    out.embedded.assign(geometry.sites, 0)
    out.embedded_slopes.assign(geometry.sites, 0)
    for index in range(geometry.pairs.size()):
        pair = &geometry.pairs[index]
        if look_up_repulsion(potential, geometry, pair, column, 1, &value, &slope):
            out.densities[pair.first] += value
            out.densities[pair.second] += value
    for site in range(geometry.owned):
        if geometry.elements[site] < 0:
            continue
        function = &potential.embedding_functions[
            number * potential.species.size() + geometry.elements[site]
        ]
        density = out.densities[site]
        out.embedded[site] = function.offset
        if density > NO_DENSITY:
            value = function.factor * pow(density, function.power)
            out.embedded[site] += value
            out.embedded_slopes[site] = function.power * value / density


cdef void embed_adjoint(
    const Potential* potential, const Geometry* geometry, int column, Repulsion* out
) noexcept nogil:
    """The chain rule from `by_embedded` back to the distances."""
    cdef double value, slope
    cdef const Pair* pair
    cdef size_t index
    cdef int site
    out.by_density.assign(geometry.sites, 0)
    for site in range(geometry.owned):
        out.by_density[site] = out.embedded_slopes[site] * out.by_embedded[site]
    for index in range(geometry.pairs.size()):
        pair = &geometry.pairs[index]
        if look_up_repulsion(potential, geometry, pair, column, 1, &value, &slope):
            out.slopes[index] += (out.by_density[pair.first] + out.by_density[pair.second]) * slope


cdef void add_embedding(
    const Potential* potential, const Geometry* geometry, int number, int column, Repulsion* out
) noexcept nogil:
    """An atom's energy is the embedding function itself."""
    cdef int site
    embed(potential, geometry, number, column, out)
    for site in range(geometry.owned):
        out.terms[PYBOP_EMBEDDING] += out.embedded[site]
        out.energies[site] += out.embedded[site]
    out.by_embedded.assign(geometry.sites, 1)
    embed_adjoint(potential, geometry, column, out)


cdef void add_environment(
    const Potential* potential, const Geometry* geometry, const pybop_host* host, int number,
    int column, Repulsion* out, Failure* failure,
) noexcept nogil:
    """Pairs repel by amplitude exp(-(lambda_i + lambda_j) range), where an atom's lambda is its
    embedding function. The density, the amplitude and the range are three columns in a row."""
    cdef double values[2]
    cdef double slopes[2]
    cdef double decay, screened, energy
    cdef const Pair* pair
    cdef size_t index
    embed(potential, geometry, number, column, out)
    copy_to_ghosts(host, out.embedded.data(), 1)
    out.by_embedded.assign(geometry.sites, 0)
    for index in range(geometry.pairs.size()):
        pair = &geometry.pairs[index]
        if not look_up_repulsion(potential, geometry, pair, column + 1, 2, values, slopes):
            continue
        decay = out.embedded[pair.first] + out.embedded[pair.second]
        screened = exp(-decay * values[1])
        energy = values[0] * screened
        add_pair_energy(
            geometry, index, PYBOP_ENVIRONMENT, energy,
            slopes[0] * screened - decay * slopes[1] * energy, out,
        )
        out.by_embedded[pair.first] -= values[1] * energy
        out.by_embedded[pair.second] -= values[1] * energy
        if not isfinite(energy):
            fail(failure, PYBOP_NOT_FINITE, pair.first, pair.second, pair.distance, 0)
    embed_adjoint(potential, geometry, column, out)


cdef void find_repulsion(
    const Potential* potential, const Geometry* geometry, const pybop_host* host, Repulsion* out,
    Failure* failure,
) noexcept nogil:
    cdef int k, embeddings = potential.embeddings
    memset(out.terms, 0, sizeof(out.terms))
    out.energies.assign(geometry.owned, 0)
    out.slopes.assign(geometry.pairs.size(), 0)
    add_pair_repulsion(potential, geometry, out)
    for k in range(embeddings):
        add_embedding(potential, geometry, k, 1 + k, out)
    for k in range(potential.environments):
        add_environment(
            potential, geometry, host, embeddings + k, 1 + embeddings + 3 * k, out, failure
        )
