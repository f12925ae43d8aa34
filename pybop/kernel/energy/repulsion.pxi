# The classical terms. A rank finds the energies of its own atoms, and the derivatives of those.
#
# All are functions of densities, which are sums of a table's columns over an atom's neighbours. The
# pair repulsion is half of its density. One pass over the pairs finds all densities, and one more
# all slopes.
#
# The first few embedded densities belong to an element, and so differ between the ends of a pair.
# A table has those of its first atom in their place, and those of its second after all others.

cdef double NO_DENSITY = 1e-30  # below it, a root's slope would amplify rounding errors

cdef struct Embedded:
    double value, slope  # F(density) and F'(density)


cdef inline int density_count(const Potential* potential) noexcept nogil:
    """The amplitude and the range of an environment term count too, but are not used as such."""
    return 1 + potential.embeddings + 3 * potential.environments


cdef inline size_t own_density_count(const Potential* potential) noexcept nogil:
    if not potential.tables.size():  # a structure without atoms has no elements
        return 0
    cdef const Table* table = &potential.tables[0]
    return table.columns - table.integrals - density_count(potential)


cdef inline bint find_repulsion_place(
    const Potential* potential, const Geometry* geometry, const Pair* pair, TablePlace* out
) noexcept nogil:
    """Its columns count from the pair repulsion. False if the pair does not matter to this rank."""
    if min(pair.first, pair.second) >= geometry.owned:
        return False
    cdef const Table* table = table_for(potential, geometry, pair)
    if pair.distance >= table.repulsion_cutoff:
        return False
    find_place(table, pair.distance, out)
    out.coefficients += table.integrals * TABLE_ORDER
    return True


cdef void sum_densities(
    const Potential* potential, const Geometry* geometry, Repulsion* out
) noexcept nogil:
    cdef size_t index, column, width = density_count(potential), own = own_density_count(potential)
    cdef const Pair* pair
    cdef TablePlace place
    cdef double value
    out.densities.assign(geometry.sites * width, 0)
    cdef double* densities = out.densities.data()
    for index in range(geometry.pairs.size()):
        pair = &geometry.pairs[index]
        if find_repulsion_place(potential, geometry, pair, &place):
            for column in range(width):
                value = value_at(&place, column)
                densities[pair.first * width + column] += value
                if 0 < column <= own:
                    value = value_at(&place, width + column - 1)
                densities[pair.second * width + column] += value


cdef void densities_adjoint(
    const Potential* potential, const Geometry* geometry, Repulsion* out
) noexcept nogil:
    """The chain rule from `by_density` back to the distances."""
    cdef size_t index, column, width = density_count(potential), own = own_density_count(potential)
    cdef const double* by_density = out.by_density.data()
    cdef double slope, of_first, of_second
    cdef const Pair* pair
    cdef TablePlace place
    for index in range(geometry.pairs.size()):
        pair = &geometry.pairs[index]
        if not find_repulsion_place(potential, geometry, pair, &place):
            continue
        of_first = of_second = 0
        for column in range(width):
            slope = slope_at(&place, column)
            of_first += by_density[pair.first * width + column] * slope
            if 0 < column <= own:
                slope = slope_at(&place, width + column - 1)
            of_second += by_density[pair.second * width + column] * slope
        out.first_slopes[index] = of_first
        out.slopes[index] += of_first + of_second


cdef inline Embedded embed(
    const Potential* potential, int number, int element, double density
) noexcept nogil:
    """Apply the embedding function of the many-body term with this number."""
    cdef const EmbeddingFunction* function = &potential.embedding_functions[
        number * potential.species.size() + element
    ]
    if not density > NO_DENSITY:
        return Embedded(function.offset, 0)
    cdef double value = function.factor * pow(density, function.power)
    return Embedded(function.offset + value, function.power * value / density)


cdef inline void add_energy(int atom, int term, double energy, Repulsion* out) noexcept nogil:
    out.terms[term] += energy
    out.energies[atom] += energy


cdef void add_pairs_and_embeddings(
    const Potential* potential, const Geometry* geometry, Repulsion* out
) noexcept nogil:
    cdef size_t start, width = density_count(potential)
    cdef Embedded embedded
    cdef int atom, k
    for atom in range(geometry.owned):
        if geometry.elements[atom] < 0:
            continue
        start = atom * width
        add_energy(atom, PYBOP_PAIR, out.densities[start] / 2, out)
        out.by_density[start] = 0.5
        for k in range(potential.embeddings):
            embedded = embed(potential, k, geometry.elements[atom], out.densities[start + 1 + k])
            add_energy(atom, PYBOP_EMBEDDING, embedded.value, out)
            out.by_density[start + 1 + k] = embedded.slope


cdef void add_environment_pair(
    const Geometry* geometry, size_t index, const TablePlace* place, int column, Repulsion* out,
    Failure* failure,
) noexcept nogil:
    """Half of a pair's energy belongs to either atom."""
    cdef const Pair* pair = &geometry.pairs[index]
    cdef double decay = out.decays[pair.first] + out.decays[pair.second]
    cdef double reach = value_at(place, column + 2), screened = exp(-decay * reach)
    cdef double energy = value_at(place, column + 1) * screened
    cdef double slope = (
        slope_at(place, column + 1) * screened - decay * slope_at(place, column + 2) * energy
    )
    cdef int end, site
    for end in range(2):
        site = pair.second if end else pair.first
        out.by_decay[site] -= reach * energy
        if site < geometry.owned:
            add_energy(site, PYBOP_ENVIRONMENT, energy / 2, out)
            out.slopes[index] += slope / 2
    if not isfinite(energy):
        fail(failure, PYBOP_NOT_FINITE, pair.first, pair.second, pair.distance, 0)


cdef void add_environment(
    const Potential* potential, const Geometry* geometry, const pybop_host* host, int k,
    Repulsion* out, Failure* failure,
) noexcept nogil:
    """Pairs repel by amplitude exp(-(lambda_i + lambda_j) range), where an atom's decay lambda is
    its embedding function. The density, the amplitude and the range are three columns in a row."""
    cdef int atom, number = potential.embeddings + k, column = 1 + potential.embeddings + 3 * k
    cdef size_t index, width = density_count(potential)
    cdef Embedded embedded
    cdef TablePlace place
    out.decays.assign(geometry.sites, 0)
    out.by_decay.assign(geometry.sites, 0)
    for atom in range(geometry.owned):
        if geometry.elements[atom] >= 0:
            index = atom * width + column
            embedded = embed(potential, number, geometry.elements[atom], out.densities[index])
            out.decays[atom], out.by_density[index] = embedded.value, embedded.slope
    copy_to_ghosts(host, out.decays.data(), 1)
    for index in range(geometry.pairs.size()):
        if find_repulsion_place(potential, geometry, &geometry.pairs[index], &place):
            add_environment_pair(geometry, index, &place, column, out, failure)
    for atom in range(geometry.owned):
        out.by_density[atom * width + column] *= out.by_decay[atom]


cdef void find_repulsion(
    const Potential* potential, const Geometry* geometry, const pybop_host* host, Repulsion* out,
    Failure* failure,
) noexcept nogil:
    cdef int k
    memset(out.terms, 0, sizeof(out.terms))
    out.energies.assign(geometry.owned, 0)
    out.slopes.assign(geometry.pairs.size(), 0)
    out.first_slopes.assign(geometry.pairs.size(), 0)
    sum_densities(potential, geometry, out)
    out.by_density.assign(out.densities.size(), 0)
    add_pairs_and_embeddings(potential, geometry, out)
    for k in range(potential.environments):
        add_environment(potential, geometry, host, k, out, failure)
    densities_adjoint(potential, geometry, out)
