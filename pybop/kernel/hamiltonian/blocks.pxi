# The blocks of all bonds, packed as the vectorised products read them, in both precisions.

cdef struct BlockTask:
    const Potential* potential
    const Geometry* geometry
    const BondIntegrals* integrals
    Hamiltonian* out


cdef double pack_both_directions(
    const Potential* potential, const Geometry* geometry, const double* integrals, const Pair* pair,
    double* packed,
) noexcept nogil:
    """Returns the sum of one block's squared entries."""
    cdef const BlockOps* ops = &potential.ops[DOUBLE]
    cdef double block[MAX_ORBITALS][MAX_ORBITALS]
    cdef double squares = 0
    cdef int m, n
    memset(block, 0, sizeof(block))  # pads an atom with fewer orbitals than the rows
    bond_block(
        species_of(potential, geometry, pair.first), species_of(potential, geometry, pair.second),
        table_for(potential, geometry, pair), integrals, pair.vector, pair.distance, block,
    )
    for m in range(ops.rows):
        for n in range(ops.rows):
            squares += block[m][n] * block[m][n]
            packed[m * ops.rows + n] = packed[ops.stride + n * ops.rows + m] = block[m][n]
    return squares


cdef void packed_block_adjoint(
    const Potential* potential, const Geometry* geometry, const BondIntegrals* integrals,
    int64_t bond, const double* by_onward, const double* by_back, double* by_integral,
    double* by_vector,
) noexcept nogil:
    cdef const Pair* pair = bond_of(geometry, bond)
    cdef const Table* table = table_for(potential, geometry, pair)
    cdef const double* values = &integrals.values[bond * potential.max_integrals]
    cdef double weights[MAX_ORBITALS][MAX_ORBITALS]
    cdef int m, n, rows = potential.ops[DOUBLE].rows
    if potential.ops[DOUBLE].symmetric:
        d_block_adjoint(table, values, pair, by_onward, by_integral, by_vector)
        return
    for m in range(rows):
        for n in range(rows):
            weights[m][n] = by_onward[m * rows + n] + by_back[n * rows + m]
    bond_block_adjoint(
        species_of(potential, geometry, pair.first), species_of(potential, geometry, pair.second),
        table, values, pair.vector, pair.distance, weights, by_integral, by_vector,
    )


cdef void build_share_of_blocks(void* context, int thread) noexcept nogil:
    cdef const BlockTask* task = <BlockTask*>context
    cdef const Potential* potential = task.potential
    cdef const Geometry* geometry = task.geometry
    cdef Hamiltonian* out = task.out
    cdef int64_t bond, bonds = geometry.bonds.size()
    cdef int entry, threads = geometry.threads
    cdef int size = potential.ops[DOUBLE].stride * blocks_per_bond(potential)
    cdef const double* integrals
    cdef double* doubles
    cdef float* singles
    cdef const Pair* pair
    for bond in range(share_start(bonds, thread, threads), share_start(bonds, thread + 1, threads)):
        pair = bond_of(geometry, bond)
        integrals = &task.integrals.values[bond * potential.max_integrals]
        doubles = <double*>out.blocks[DOUBLE].data() + bond * size
        singles = <float*>out.blocks[SINGLE].data() + bond * size
        if potential.ops[DOUBLE].symmetric:
            out.squares[bond] = d_block(
                table_for(potential, geometry, pair), integrals, pair, doubles
            )
        else:
            out.squares[bond] = pack_both_directions(potential, geometry, integrals, pair, doubles)
        for entry in range(size):
            singles[entry] = <float>doubles[entry]


cdef void build_hamiltonian(
    const Potential* potential, const Geometry* geometry, const BondIntegrals* integrals,
    Hamiltonian* out,
) noexcept nogil:
    cdef BlockTask task = BlockTask(potential, geometry, integrals, out)
    cdef size_t numbers = (
        geometry.bonds.size() * blocks_per_bond(potential) * potential.ops[DOUBLE].stride
    )
    out.blocks[DOUBLE].reserve(numbers * sizeof(double))
    out.blocks[SINGLE].reserve(numbers * sizeof(float))
    out.squares.resize(geometry.bonds.size())
    in_parallel(geometry.threads, build_share_of_blocks, &task)
