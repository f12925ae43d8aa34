# The bonds: their Hamiltonian blocks, their graph, and the gradient through the blocks.

cdef int MAX_BONDS_PER_ATOM = 500


cdef inline int blocks_per_bond(Workspace* w) noexcept nogil:
    return 1 if w.potential.ops[DOUBLE].symmetric else 2


cdef void build_blocks_part(void* workspace, int part) noexcept nogil:
    cdef Workspace* w = <Workspace*>workspace
    cdef BlockOps* ops = &w.potential.ops[DOUBLE]
    cdef int64_t bond, bonds = w.network.bonds.size()
    cdef int m, n, size = ops.stride * blocks_per_bond(w)
    cdef double block[MAX_ORBITALS][MAX_ORBITALS]
    cdef double values[MAX_INTEGRALS]
    cdef double slopes[MAX_INTEGRALS]
    cdef Table* table
    cdef double squares
    cdef double* doubles
    cdef float* singles
    cdef Pair* p
    for bond in range(part_start(w, bonds, part), part_start(w, bonds, part + 1)):
        p = &w.pairs[w.network.bonds[bond]]
        doubles = <double*>w.network.hamiltonian[DOUBLE].data() + bond * size
        singles = <float*>w.network.hamiltonian[SINGLE].data() + bond * size
        if not ops.symmetric:
            memset(block, 0, sizeof(block))
        table = table_for(w, p)
        look_up(table, p.distance, 0, table.integrals, values, slopes)
        bond_block(
            species_of(w, p.first), species_of(w, p.second), table, values, p.vector, p.distance,
            block,
        )
        squares = 0
        for m in range(ops.rows):
            for n in range(ops.rows):
                squares += block[m][n] * block[m][n]
                if ops.symmetric:
                    doubles[packed_index(m, n)] = block[m][n]
                else:
                    doubles[m * ops.rows + n] = doubles[ops.stride + n * ops.rows + m] = block[m][n]
        for m in range(size):
            singles[m] = <float>doubles[m]
        w.network.squares[bond] = squares


cdef void link_sites(Workspace* w) noexcept nogil:
    cdef Network* net = &w.network
    cdef int site, bond, edge, sites = w.system.sites, per_bond = blocks_per_bond(w)
    cdef double total, squares
    cdef Pair* p
    # Counted two places ahead, so that filling the rows leaves the starts in place.
    net.starts.assign(sites + 2, 0)
    for bond in range(<int>net.bonds.size()):
        p = &w.pairs[net.bonds[bond]]
        net.starts[p.first + 2] += 1
        net.starts[p.second + 2] += 1
    for site in range(sites):
        if net.starts[site + 2] > MAX_BONDS_PER_ATOM:
            fail(&w.failure, PYBOP_TOO_DENSE, site, -1, net.starts[site + 2], MAX_BONDS_PER_ATOM)
        net.starts[site + 2] += net.starts[site + 1]

    net.blocks.resize(2 * net.bonds.size())
    net.key_steps.resize(2 * net.bonds.size())
    net.strengths.resize(2 * net.bonds.size())
    for bond in range(<int>net.bonds.size()):
        p = &w.pairs[net.bonds[bond]]
        add_edge(net, p.first, p.key_step, per_bond * bond, sqrt(net.squares[bond]))
        add_edge(net, p.second, -p.key_step, per_bond * (bond + 1) - 1, sqrt(net.squares[bond]))

    for site in range(sites):
        total = squares = 1e-100
        for edge in range(net.starts[site], net.starts[site + 1]):
            total += net.strengths[edge]
            squares += <double>net.strengths[edge] * net.strengths[edge]
        for edge in range(net.starts[site], net.starts[site + 1]):
            net.strengths[edge] = <float>min(1.0, net.strengths[edge] * total / squares)


cdef inline void add_edge(
    Network* net, int site, int64_t key_step, int block, double strength
) noexcept nogil:
    cdef int edge = net.starts[site + 1]
    net.starts[site + 1] += 1
    net.key_steps[edge], net.blocks[edge], net.strengths[edge] = key_step, block, <float>strength


cdef void build_network(Workspace* w) noexcept nogil:
    cdef size_t blocks = w.network.bonds.size() * blocks_per_bond(w)
    w.network.hamiltonian[DOUBLE].reserve(blocks * w.potential.ops[DOUBLE].stride * sizeof(double))
    w.network.hamiltonian[SINGLE].reserve(blocks * w.potential.ops[SINGLE].stride * sizeof(float))
    w.network.squares.resize(w.network.bonds.size())
    in_parallel(w.domains.size(), build_blocks_part, w)
    link_sites(w)


cdef void gather_block_gradient(Workspace* w, int64_t block, double* out) noexcept nogil:
    """Sum dU/d(block) over the threads, always in the same order."""
    cdef int entry, stride = w.potential.ops[DOUBLE].stride
    cdef int64_t offset
    cdef Domain* domain
    cdef double* doubles
    cdef float* singles
    cdef size_t part
    memset(out, 0, stride * sizeof(double))
    for part in range(w.domains.size()):
        domain = &w.domains[part]
        offset = <int64_t>domain.slots[block] * stride
        if offset >= 0 and domain.has_gradient[DOUBLE]:
            doubles = <double*>domain.gradient[DOUBLE].data() + offset
            for entry in range(stride):
                out[entry] += doubles[entry]
        if offset >= 0 and domain.has_gradient[SINGLE]:
            singles = <float*>domain.gradient[SINGLE].data() + offset
            for entry in range(stride):
                out[entry] += singles[entry]


cdef void gather_bond_gradient(
    Workspace* w, int64_t bond, double (*weights)[MAX_ORBITALS]
) noexcept nogil:
    """dU/d(block) of a bond, through both of its directions."""
    cdef BlockOps* ops = &w.potential.ops[DOUBLE]
    cdef double onward[MAX_ORBITALS * MAX_ORBITALS + LANES]
    cdef double back[MAX_ORBITALS * MAX_ORBITALS + LANES]
    cdef int m, n
    gather_block_gradient(w, bond * blocks_per_bond(w), onward)
    if not ops.symmetric:
        gather_block_gradient(w, 2 * bond + 1, back)
    for m in range(ops.rows):
        for n in range(ops.rows):
            if ops.symmetric:
                weights[m][n] = onward[packed_index(m, n)] if m <= n else 0
            else:
                weights[m][n] = onward[m * ops.rows + n] + back[n * ops.rows + m]


cdef void add_bond_gradients_part(void* workspace, int part) noexcept nogil:
    cdef Workspace* w = <Workspace*>workspace
    cdef int64_t bond, bonds = w.network.bonds.size()
    cdef double weights[MAX_ORBITALS][MAX_ORBITALS]
    cdef double values[MAX_INTEGRALS]
    cdef double slopes[MAX_INTEGRALS]
    cdef Table* table
    cdef Pair* p
    for bond in range(part_start(w, bonds, part), part_start(w, bonds, part + 1)):
        gather_bond_gradient(w, bond, weights)
        p = &w.pairs[w.network.bonds[bond]]
        table = table_for(w, p)
        look_up(table, p.distance, 0, table.integrals, values, slopes)
        add_bond_gradient(
            species_of(w, p.first), species_of(w, p.second), table, values, slopes, p.vector,
            p.distance, weights, p.gradient,
        )
