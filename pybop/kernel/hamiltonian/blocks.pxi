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


cdef void packed_blocks_adjoint(
    const Potential* potential, const Geometry* geometry, const BondIntegrals* integrals,
    const int32_t* bonds, int count, const double* by_block, double* by_integral, double* by_vector,
) noexcept nogil:
    cdef const BlockOps* ops = &potential.ops[DOUBLE]
    if ops.symmetric:
        potential.d_bonds.adjoint(
            d_bonds_of(geometry, integrals, bonds, count), by_block, by_integral, by_vector
        )
        return
    cdef double weights[MAX_ORBITALS][MAX_ORBITALS]
    cdef int64_t index, width = potential.max_integrals
    cdef const Pair* pair
    cdef int m, n
    for index in range(count):
        pair = bond_of(geometry, bonds[index])
        for m in range(ops.rows):
            for n in range(ops.rows):
                weights[m][n] = by_block[m * ops.rows + n] + by_block[ops.stride + n * ops.rows + m]
        bond_block_adjoint(
            species_of(potential, geometry, pair.first),
            species_of(potential, geometry, pair.second), table_for(potential, geometry, pair),
            &integrals.values[bonds[index] * width], pair.vector, pair.distance, weights,
            &by_integral[index * width], &by_vector[3 * index],
        )
        by_block += 2 * ops.stride


cdef void build_chunk(const BlockTask* task, int64_t first, int count) noexcept nogil:
    cdef const Potential* potential = task.potential
    cdef Hamiltonian* out = task.out
    cdef int index, size = potential.ops[DOUBLE].stride * blocks_per_bond(potential)
    cdef double* doubles = <double*>out.blocks[DOUBLE].data() + first * size
    cdef float* singles = <float*>out.blocks[SINGLE].data() + first * size
    cdef int32_t bonds[BOND_CHUNK]
    if potential.ops[DOUBLE].symmetric:
        for index in range(count):
            bonds[index] = first + index
        potential.d_bonds.blocks(
            d_bonds_of(task.geometry, task.integrals, bonds, count), doubles, singles,
            &out.squares[first],
        )
        return
    for index in range(count):
        out.squares[first + index] = pack_both_directions(
            potential, task.geometry,
            &task.integrals.values[(first + index) * potential.max_integrals],
            bond_of(task.geometry, first + index), &doubles[index * size],
        )
    for index in range(count * size):
        singles[index] = <float>doubles[index]


cdef void build_share_of_blocks(void* context, int thread) noexcept nogil:
    cdef const BlockTask* task = <BlockTask*>context
    cdef int64_t first = share_start(task.geometry.bonds.size(), thread, task.geometry.threads)
    cdef int64_t end = share_start(task.geometry.bonds.size(), thread + 1, task.geometry.threads)
    while first < end:
        build_chunk(task, first, min(end - first, <int64_t>BOND_CHUNK))
        first += BOND_CHUNK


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
