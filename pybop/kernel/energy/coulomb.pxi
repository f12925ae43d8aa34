# The Coulomb energy between atoms, q_i J_ij q_j / 2. Half of a pair's belongs to either atom, and
# counts as `ionic`.


cdef void start_coulomb(
    const Potential* potential, const Geometry* geometry, const double* matrix, Coulomb* out
) noexcept nogil:
    cdef size_t index, elements = potential.species.size()
    cdef const Table* table
    cdef const Pair* pair
    out.matrix = matrix
    out.couplings.assign(geometry.pairs.size() if potential.coulomb_tables.size() else 0, 0)
    out.slopes.assign(out.couplings.size(), 0)
    for index in range(out.couplings.size()):
        pair = &geometry.pairs[index]
        table = &potential.coulomb_tables[
            geometry.elements[pair.first] * elements + geometry.elements[pair.second]
        ]
        if pair.first < geometry.owned and table.closest <= pair.distance < table.cutoff:
            look_up(table, pair.distance, 0, 1, &out.couplings[index], &out.slopes[index])


cdef void find_potentials(const Geometry* geometry, Coulomb* out) noexcept nogil:
    cdef size_t index, other, owned = geometry.owned
    cdef const Pair* pair
    out.potentials.assign(geometry.sites, 0)
    for index in range(out.couplings.size()):
        pair = &geometry.pairs[index]
        out.potentials[pair.first] += out.couplings[index] * out.excesses[pair.second]
        out.potentials[pair.second] += out.couplings[index] * out.excesses[pair.first]
    if not out.matrix:
        return
    for index in range(owned):
        for other in range(owned):
            out.potentials[index] += out.matrix[index * owned + other] * out.excesses[other]


cdef void add_coulomb(
    const Geometry* geometry, const pybop_host* host, Coulomb* coulomb, Occupation* out
) noexcept nogil:
    cdef double[4] sums = [0, 0, 0, 0]  # energy, its slope by the Fermi level, states and atoms
    cdef AtomElectrons* own
    cdef size_t index
    cdef int atom
    coulomb.excesses.assign(geometry.sites, 0)
    for index in range(geometry.atoms.size()):
        atom = geometry.atoms[index]
        coulomb.excesses[atom] = out.atoms[atom].switching * out.atoms[atom].excess
    copy_to_ghosts(host, coulomb.excesses.data(), 1)
    find_potentials(geometry, coulomb)
    for index in range(geometry.atoms.size()):
        atom = geometry.atoms[index]
        own = &out.atoms[atom]
        own.terms[PYBOP_IONIC] += own.excess * coulomb.potentials[atom] / 2
        sums[0] += coulomb.excesses[atom] * coulomb.potentials[atom] / 2
        sums[1] += own.switching * own.dos * coulomb.potentials[atom]
        sums[2] += own.switching * own.dos
        sums[3] += own.switching
    sum_over_ranks(host, sums, 4)
    out.energy += sums[0]
    if fabs(sums[2]) > NO_STATES * sums[3]:
        out.chemical_potential += sums[1] / sums[2]


cdef void add_coulomb_slopes(
    const Geometry* geometry, const Coulomb* coulomb, Repulsion* out
) noexcept nogil:
    cdef const Pair* pair
    cdef size_t index
    for index in range(coulomb.slopes.size()):
        pair = &geometry.pairs[index]
        out.slopes[index] += (
            coulomb.excesses[pair.first] * coulomb.excesses[pair.second] * coulomb.slopes[index]
            * (1 if pair.second < geometry.owned else 0.5)
        )
