# The bond orders dU/d(block): each thread sums its batches' shares, and at the end the threads'
# sums are added, always in the same order.

cdef enum:
    MAX_STRIDE = 96  # of a packed block: 9 x 9 entries, padded

cdef struct AdjointTask:
    const Problem* problem
    const BondIntegrals* integrals
    const SweepResult* swept
    BondAdjoint* out


cdef void add_outer_products(
    const Potential* potential, const Batch* batch, const Cluster* cluster, const int32_t* slots,
    void* out,
) noexcept nogil:
    cdef Krylov krylovs[MAX_SPINS]
    cdef int spin
    for spin in range(potential.spins):
        krylovs[spin] = batch.channels[spin].krylov
    potential.ops[batch.precision].outer(cluster[0], krylovs, potential.spins, slots, out)


cdef void add_bond_orders(
    const Potential* potential, const Domain* domain, const Batch* batch, ThreadSweep* out
) noexcept nogil:
    cdef int precision = batch.precision
    cdef const BlockOps* ops = &potential.ops[precision]
    if not out.has_bond_orders[precision]:
        out.has_bond_orders[precision] = True
        out.bond_orders[precision].zeros(
            <size_t>domain.slot_count * ops.stride * number_size(precision)
        )
    add_outer_products(
        potential, batch, batch.cluster, domain.slots.data(), out.bond_orders[precision].data()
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


cdef void find_share_of_adjoint(void* context, int thread) noexcept nogil:
    cdef const AdjointTask* task = <AdjointTask*>context
    cdef const Potential* potential = task.problem.potential
    cdef const Geometry* geometry = task.problem.geometry
    cdef BondAdjoint* out = task.out
    cdef int64_t bond, bonds = geometry.bonds.size()
    cdef int direction, directions = blocks_per_bond(potential), threads = geometry.threads
    cdef double bond_orders[2][MAX_STRIDE]
    for bond in range(share_start(bonds, thread, threads), share_start(bonds, thread + 1, threads)):
        for direction in range(directions):
            sum_block_over_threads(
                task.problem, task.swept, bond * directions + direction, bond_orders[direction]
            )
        packed_block_adjoint(
            potential, geometry, task.integrals, bond, bond_orders[0], bond_orders[1],
            &out.by_integral[bond * potential.max_integrals], &out.by_vector[3 * bond],
        )


cdef void find_bond_adjoint(
    const Problem* problem, const BondIntegrals* integrals, const SweepResult* swept,
    BondAdjoint* out,
) noexcept nogil:
    cdef AdjointTask task = AdjointTask(problem, integrals, swept, out)
    out.by_integral.resize(integrals.values.size())
    out.by_vector.resize(3 * problem.geometry.bonds.size())
    in_parallel(problem.geometry.threads, find_share_of_adjoint, &task)
