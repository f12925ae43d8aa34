# The bond orders dU/d(block): each thread sums its batches' shares, and at the end the threads'
# sums are added, always in the same order.

cdef enum:
    CHUNK_ENTRIES = BOND_CHUNK * 2 * 96  # the largest block has 9 x 9 entries and its padding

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
    cdef int spin, part
    for part in range(batch.parts):
        for spin in range(potential.spins):
            krylovs[spin] = batch.channels[spin].krylovs[part]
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


cdef void sum_blocks_over_threads(
    const Problem* problem, const SweepResult* swept, int64_t first, int count, double* out
) noexcept nogil:
    cdef int thread, block, entry, stride = problem.potential.ops[DOUBLE].stride
    cdef const ThreadSweep* share
    cdef const double* doubles
    cdef const float* singles
    cdef int64_t offset
    memset(out, 0, count * stride * sizeof(double))
    for thread in range(problem.geometry.threads):
        share = &swept.threads[thread]
        doubles = <const double*>share.bond_orders[DOUBLE].data()
        singles = <const float*>share.bond_orders[SINGLE].data()
        for block in range(count):
            offset = <int64_t>problem.domains[thread].slots[first + block] * stride
            if offset >= 0 and share.has_bond_orders[DOUBLE]:
                for entry in range(stride):
                    out[block * stride + entry] += doubles[offset + entry]
            if offset >= 0 and share.has_bond_orders[SINGLE]:
                for entry in range(stride):
                    out[block * stride + entry] += singles[offset + entry]


cdef void find_share_of_adjoint(void* context, int thread) noexcept nogil:
    cdef const AdjointTask* task = <AdjointTask*>context
    cdef const Potential* potential = task.problem.potential
    cdef const Geometry* geometry = task.problem.geometry
    cdef BondAdjoint* out = task.out
    cdef int64_t first = share_start(geometry.bonds.size(), thread, geometry.threads)
    cdef int64_t end = share_start(geometry.bonds.size(), thread + 1, geometry.threads)
    cdef int index, count, per_bond = blocks_per_bond(potential)
    cdef double orders[CHUNK_ENTRIES]
    cdef int32_t bonds[BOND_CHUNK]
    while first < end:
        count = min(end - first, <int64_t>BOND_CHUNK)
        for index in range(count):
            bonds[index] = first + index
        sum_blocks_over_threads(
            task.problem, task.swept, first * per_bond, count * per_bond, orders
        )
        packed_blocks_adjoint(
            potential, geometry, task.integrals, bonds, count, orders,
            &out.by_integral[first * potential.max_integrals], &out.by_vector[3 * first],
        )
        first += count


cdef void find_bond_adjoint(
    const Problem* problem, const BondIntegrals* integrals, const SweepResult* swept,
    BondAdjoint* out,
) noexcept nogil:
    cdef AdjointTask task = AdjointTask(problem, integrals, swept, out)
    out.by_integral.resize(integrals.values.size())
    out.by_vector.resize(3 * problem.geometry.bonds.size())
    in_parallel(problem.geometry.threads, find_share_of_adjoint, &task)
