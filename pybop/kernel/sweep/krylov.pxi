# The way out and the way back for one spin of a batch.
#
# Out:  V_0 = |source>, V_(k+1) = (H - level) V_k - variance V_(k-1), within k + 1 hops.
# Back: A_k = dU/dV_k, needed only within k hops. Then dU/dH is the sum of A_(k+1) V_k^T.
# An odd moment's paths turn round by a hop within their outermost shell. For them there is one
# more field, V_(depth+1), which is needed only within `depth` hops.


cdef inline Term* add_term(
    Combination* job, const void* field, int hops, double factor, const double* weights
) noexcept nogil:
    cdef Term* term = &job.terms[job.term_count]
    cdef int lane
    job.term_count += 1
    term.field, term.hops = field, hops
    for lane in range(LANES):
        term.weights[lane] = factor * weights[lane]
    return term


cdef inline void combine(
    const Problem* problem, const Batch* batch, int spin, Combination* job
) noexcept nogil:
    job.levels = batch.channels[spin].member_levels
    job.shift = &batch.channels[spin].level[0]
    problem.potential.ops[batch.precision].combine(
        batch.cluster[0], problem.hamiltonian.blocks[batch.precision].data(), job[0]
    )


cdef void sweep_out(const Problem* problem, Batch* batch, int spin) noexcept nogil:
    """Form the fields and their inner products."""
    cdef Channel* channel = &batch.channels[spin]
    cdef LaneProducts* products = &channel.products
    cdef const ShellLanes* shell
    cdef Combination job
    cdef int k, index
    memset(products, 0, sizeof(LaneProducts))
    memset(channel.variance, 0, sizeof(channel.variance))
    for k in range((problem.potential.moments + 1) // 2):
        job.source, job.source_hops = channel.krylov.forward[k], k
        job.out, job.out_hops = channel.krylov.forward[k + 1], min(k + 1, batch.cluster.depth)
        job.norms, job.overlaps = products.norm[k + 1], products.overlap[k]
        job.term_count = 0
        if k > 0:
            add_term(&job, channel.krylov.forward[k - 1], k - 1, -1, channel.variance)
        combine(problem, batch, spin, &job)
        if k == 0:
            for index in range(batch.shell_count):
                shell = &batch.shells[index]
                set_lanes(shell, channel.variance, shell_mean(shell, products.norm[1]))


cdef void sweep_back(const Problem* problem, Batch* batch, int spin) noexcept nogil:
    """Form the adjoint fields from `by_product`."""
    cdef Channel* channel = &batch.channels[spin]
    cdef const LaneProducts* by_product = &channel.by_product
    cdef void** forward = channel.krylov.forward
    cdef void** adjoint = channel.krylov.adjoint
    cdef int k, lane, depth = batch.cluster.depth
    cdef bint turns = batch.cluster.turns
    cdef double* turn_weights = channel.krylov.turn_weights
    cdef Combination job
    cdef Term* term
    for lane in range(LANES):
        turn_weights[lane] = by_product.overlap[depth][lane]
    job.norms = job.overlaps = NULL
    for k in range(depth, 0, -1):
        job.out, job.out_hops, job.term_count = adjoint[k], k, 0
        job.source, job.source_hops = adjoint[k + 1] if k < depth else NULL, k + 1
        add_term(&job, forward[k], k, 2, by_product.norm[k])
        term = add_term(&job, forward[k - 1], k - 1, 1, by_product.overlap[k - 1])
        if k == depth and turns:
            # (H - level) A_(depth+1) is at hand as V_(depth+1) + variance V_(depth-1).
            for lane in range(LANES):
                term.weights[lane] += channel.variance[lane] * turn_weights[lane]
            add_term(&job, forward[k + 1], k, 2, turn_weights)
        elif k < depth:
            term = add_term(&job, forward[k + 1], k, 1, by_product.overlap[k])
            if k + 1 < depth:
                add_term(&job, adjoint[k + 2], k, -1, channel.variance)
            else:
                for lane in range(LANES):
                    term.weights[lane] -= channel.variance[lane] * turn_weights[lane]
        combine(problem, batch, spin, &job)


cdef void find_member_residuals(
    const Problem* problem, const Batch* batch, int spin, vector[double]& out
) noexcept nogil:
    """dU/d(level) of every member, which is the trace of its diagonal block of dU/dH."""
    cdef const BlockOps* ops = &problem.potential.ops[batch.precision]
    cdef const Krylov* krylov = &batch.channels[spin].krylov
    cdef const int* within = &batch.cluster.within[0]
    cdef int k, lane, depth = batch.cluster.depth
    cdef double ones[LANES]
    for lane in range(LANES):
        ones[lane] = 1
    out.assign(within[depth], 0)
    if batch.cluster.turns:
        ops.overlap(
            krylov.forward[depth], krylov.forward[depth], &krylov.turn_weights[0], within[depth],
            out.data(),
        )
    for k in range(depth, 0, -1):
        ops.overlap(krylov.adjoint[k], krylov.forward[k - 1], ones, within[k - 1], out.data())
