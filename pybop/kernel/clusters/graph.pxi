# The bonds of each site, with their relative strengths.

cdef double NO_BONDS = 1e-100  # keeps the ratios finite at a site whose blocks all vanish


cdef inline void add_edge(
    BondGraph* graph, vector[int32_t]& ends, vector[float]& norms, int site, int64_t key_step,
    int block, double norm,
) noexcept nogil:
    cdef int edge = ends[site]
    ends[site] += 1
    graph.key_steps[edge], graph.blocks[edge], norms[edge] = key_step, block, <float>norm


cdef void link_sites(
    const Potential* potential, const Geometry* geometry, const Hamiltonian* hamiltonian,
    BondGraph* out, Failure* failure,
) noexcept nogil:
    cdef int site, bond, edge, bonds = geometry.bonds.size(), per_bond = blocks_per_bond(potential)
    cdef double norm, total, squares
    cdef vector[int32_t] counts
    cdef vector[float] norms  # (edges), of the blocks
    cdef const Pair* pair
    counts.assign(geometry.sites, 0)
    for bond in range(bonds):
        pair = bond_of(geometry, bond)
        counts[pair.first] += 1
        counts[pair.second] += 1
    out.starts.assign(geometry.sites + 1, 0)
    for site in range(geometry.sites):
        if counts[site] > MAX_BONDS_PER_ATOM:
            fail(failure, PYBOP_TOO_DENSE, site, -1, counts[site], MAX_BONDS_PER_ATOM)
        out.starts[site + 1] = out.starts[site] + counts[site]

    cdef vector[int32_t] ends = out.starts  # of the rows, as far as they are filled
    out.blocks.resize(2 * bonds)
    out.key_steps.resize(2 * bonds)
    out.strengths.resize(2 * bonds)
    norms.resize(2 * bonds)
    for bond in range(bonds):
        pair, norm = bond_of(geometry, bond), sqrt(hamiltonian.squares[bond])
        add_edge(out, ends, norms, pair.first, pair.key_step, per_bond * bond, norm)
        add_edge(out, ends, norms, pair.second, -pair.key_step, per_bond * (bond + 1) - 1, norm)

    # A site's typical bond is the mean of its norms, each weighted by itself.
    for site in range(geometry.sites):
        total = squares = NO_BONDS
        for edge in range(out.starts[site], out.starts[site + 1]):
            total += norms[edge]
            squares += <double>norms[edge] * norms[edge]
        for edge in range(out.starts[site], out.starts[site + 1]):
            out.strengths[edge] = <float>min(1.0, norms[edge] * total / squares)
