# The bond orders dU/d(block): each thread sums its batches' shares, and at the end the threads'
# sums are added, always in the same order.

cdef struct AdjointTask:
    const Problem* problem
    const BondIntegrals* integrals
    const SweepResult* swept
    BondAdjoint* out


cdef void add_bond_orders(
    const Potential* potential, const Domain* domain, const Batch* batch, ThreadSweep* out
) noexcept nogil:
    cdef int spin, precision = batch.precision
    cdef const BlockOps* ops = &potential.ops[precision]
    cdef Krylov krylovs[MAX_SPINS]
    if not out.has_bond_orders[precision]:
        out.has_bond_orders[precision] = True
        out.bond_orders[precision].zeros(
            <size_t>domain.slot_count * ops.stride * number_size(precision)
        )
    for spin in range(potential.spins):
        krylovs[spin] = batch.channels[spin].krylov
    ops.outer(
        batch.cluster[0], krylovs, potential.spins, potential.moments % 2, domain.slots.data(),
        out.bond_orders[precision].data(),
    )


cdef void sum_block_over_threads(
    const Problem* problem, const SweepResult* swept, int64_t block, double* out
) noexcept nogil:
    cdef int thread, entry, stride = problem.potential.ops[DOUBLE].stride
    cdef const ThreadSweep* share
    cdef const double* doubles
    cdef const float* singles
    cdef int64_t offset
    memset(out, 0, stride * sizeof(double))
    for thread in range(problem.geometry.threads):
        share = &swept.threads[thread]
        offset = <int64_t>problem.domains[thread].slots[block] * stride
        if offset >= 0 and share.has_bond_orders[DOUBLE]:
            doubles = <const double*>share.bond_orders[DOUBLE].data() + offset
            for entry in range(stride):
                out[entry] += doubles[entry]
        if offset >= 0 and share.has_bond_orders[SINGLE]:
            singles = <const float*>share.bond_orders[SINGLE].data() + offset
            for entry in range(stride):
                out[entry] += singles[entry]


cdef void gather_bond_order(
    const Problem* problem, const SweepResult* swept, int64_t bond, double (*out)[MAX_ORBITALS]
) noexcept nogil:
    """dU/d(block) of a bond, through both of its directions."""
    cdef const BlockOps* ops = &problem.potential.ops[DOUBLE]
    cdef double onward[MAX_ORBITALS * MAX_ORBITALS + LANES]
    cdef double back[MAX_ORBITALS * MAX_ORBITALS + LANES]
    cdef int m, n
    sum_block_over_threads(problem, swept, bond * blocks_per_bond(problem.potential), onward)
    if not ops.symmetric:
        sum_block_over_threads(problem, swept, 2 * bond + 1, back)
    for m in range(ops.rows):
        for n in range(ops.rows):
            if ops.symmetric:  # a packed entry already holds the sum over both triangles
                out[m][n] = onward[packed_index(m, n)] if m <= n else 0
            else:
                out[m][n] = onward[m * ops.rows + n] + back[n * ops.rows + m]


cdef void find_share_of_adjoint(void* context, int thread) noexcept nogil:
    cdef const AdjointTask* task = <AdjointTask*>context
    cdef const Potential* potential = task.problem.potential
    cdef const Geometry* geometry = task.problem.geometry
    cdef BondAdjoint* out = task.out
    cdef int64_t bond, bonds = geometry.bonds.size(), width = potential.max_integrals
    cdef int threads = geometry.threads
    cdef double bond_order[MAX_ORBITALS][MAX_ORBITALS]
    cdef const Pair* pair
    for bond in range(share_start(bonds, thread, threads), share_start(bonds, thread + 1, threads)):
        pair = bond_of(geometry, bond)
        gather_bond_order(task.problem, task.swept, bond, bond_order)
        bond_block_adjoint(
            species_of(potential, geometry, pair.first),
            species_of(potential, geometry, pair.second), table_for(potential, geometry, pair),
            &task.integrals.values[bond * width], pair.vector, pair.distance, bond_order,
            &out.by_integral[bond * width], &out.by_vector[3 * bond],
        )


cdef void find_bond_adjoint(
    const Problem* problem, const BondIntegrals* integrals, const SweepResult* swept,
    BondAdjoint* out,
) noexcept nogil:
    cdef AdjointTask task = AdjointTask(problem, integrals, swept, out)
    out.by_integral.resize(integrals.values.size())
    out.by_vector.resize(3 * problem.geometry.bonds.size())
    in_parallel(problem.geometry.threads, find_share_of_adjoint, &task)
