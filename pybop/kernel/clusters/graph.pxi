# The bonds of each site, with their relative strengths.

cdef double NO_BONDS = 1e-100  # keeps the ratios finite at a site whose blocks all vanish


cdef inline void add_edge(
    BondGraph* graph, vector[int32_t]& ends, int site, int64_t key_step, int block
) noexcept nogil:
    cdef int edge = ends[site]
    ends[site] += 1
    graph.key_steps[edge], graph.blocks[edge] = key_step, block


cdef void link_sites(
    const Potential* potential, const Geometry* geometry, BondGraph* out, Failure* failure
) noexcept nogil:
    cdef int site, bond, bonds = geometry.bonds.size(), per_bond = blocks_per_bond(potential)
    cdef vector[int32_t] counts
    cdef const Pair* pair
    counts.assign(geometry.sites, 0)
    for bond in range(bonds):
        pair = bond_of(geometry, bond)
        counts[pair.first] += 1
        counts[pair.second] += 1
    out.starts.assign(geometry.sites + 1, 0)
    out.most_edges, out.is_weighed = 0, False
    for site in range(geometry.sites):
        out.most_edges = max(out.most_edges, counts[site])
        if counts[site] > MAX_BONDS_PER_ATOM:
            fail(failure, PYBOP_TOO_DENSE, site, -1, counts[site], MAX_BONDS_PER_ATOM)
        out.starts[site + 1] = out.starts[site] + counts[site]

    cdef vector[int32_t] ends = out.starts  # of the rows, as far as they are filled
    out.blocks.resize(2 * bonds)
    out.key_steps.resize(2 * bonds)
    out.strengths.resize(2 * bonds)
    for bond in range(bonds):
        pair = bond_of(geometry, bond)
        add_edge(out, ends, pair.first, pair.key_step, per_bond * bond)
        add_edge(out, ends, pair.second, -pair.key_step, per_bond * (bond + 1) - 1)


cdef void weigh_edges(
    const Potential* potential, const Hamiltonian* hamiltonian, BondGraph* out
) noexcept nogil:
    """A site's typical bond is the mean of its blocks' norms, each weighted by itself."""
    cdef int site, edge, shift = blocks_per_bond(potential) - 1
    cdef float* norms = out.strengths.data()
    cdef double total, squares
    out.is_weighed = True
    for edge in range(<int>out.blocks.size()):
        norms[edge] = <float>sqrt(hamiltonian.squares[out.blocks[edge] >> shift])
    for site in range(<int>out.starts.size() - 1):
        total = squares = NO_BONDS
        for edge in range(out.starts[site], out.starts[site + 1]):
            total += norms[edge]
            squares += <double>norms[edge] * norms[edge]
        for edge in range(out.starts[site], out.starts[site + 1]):
            out.strengths[edge] = <float>min(1.0, norms[edge] * total / squares)
