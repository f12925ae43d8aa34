# The blocks of all bonds, packed as the vectorised products read them, in both precisions.

cdef struct BlockTask:
    const Potential* potential
    const Geometry* geometry
    const BondIntegrals* integrals
    Hamiltonian* out


cdef void build_share_of_blocks(void* context, int thread) noexcept nogil:
    cdef const BlockTask* task = <BlockTask*>context
    cdef const Potential* potential = task.potential
    cdef const Geometry* geometry = task.geometry
    cdef Hamiltonian* out = task.out
    cdef const BlockOps* ops = &potential.ops[DOUBLE]
    cdef int64_t bond, bonds = geometry.bonds.size()
    cdef int m, n, size = ops.stride * blocks_per_bond(potential), threads = geometry.threads
    cdef double block[MAX_ORBITALS][MAX_ORBITALS]
    cdef double squares
    cdef double* doubles
    cdef float* singles
    cdef const Pair* pair
    for bond in range(share_start(bonds, thread, threads), share_start(bonds, thread + 1, threads)):
        pair = bond_of(geometry, bond)
        doubles = <double*>out.blocks[DOUBLE].data() + bond * size
        singles = <float*>out.blocks[SINGLE].data() + bond * size
        if not ops.symmetric:  # an atom with fewer orbitals than the rows is padded with zeros
            memset(block, 0, sizeof(block))
        bond_block(
            species_of(potential, geometry, pair.first),
            species_of(potential, geometry, pair.second), table_for(potential, geometry, pair),
            &task.integrals.values[bond * potential.max_integrals], pair.vector, pair.distance,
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
        out.squares[bond] = squares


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
