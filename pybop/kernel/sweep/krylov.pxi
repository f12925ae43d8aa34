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
    const Problem* problem, const Batch* batch, int spin, int part, const void** sources,
    Combination* job,
) noexcept nogil:
    """Form one part of a field. H acts on `sources`, which has all parts of another, or is null."""
    cdef const BlockOps* ops = &problem.potential.ops[batch.precision]
    cdef int hops = min(job.source_hops, job.out_hops)
    job.source = sources[part] if sources else NULL
    job.levels = batch.channels[spin].member_levels
    job.shift = &batch.channels[spin].level[0]
    if sources and batch.parts > 1:
        apply_exchange(batch, ops.rows, sources, part, batch.cluster.within[hops])
        add_term(job, batch.exchanged, hops, 1, ONES)
    ops.combine(batch.cluster[0], problem.hamiltonian.blocks[batch.precision].data(), job[0])


cdef void sweep_out(const Problem* problem, Batch* batch, int spin) noexcept nogil:
    """Form the fields and their inner products."""
    cdef Channel* channel = &batch.channels[spin]
    cdef LaneProducts* products = &channel.products
    cdef const ShellLanes* shell
    cdef const void* sources[SPINOR_PARTS]
    cdef Combination job
    cdef int k, part, index
    memset(products, 0, sizeof(LaneProducts))
    memset(channel.variance, 0, sizeof(channel.variance))
    for k in range((problem.potential.moments + 1) // 2):
        job.source_hops, job.out_hops = k, min(k + 1, batch.cluster.depth)
        job.norms, job.overlaps = products.norm[k + 1], products.overlap[k]
        for part in range(batch.parts):
            sources[part] = channel.krylovs[part].forward[k]
        for part in range(batch.parts):
            job.out, job.term_count = channel.krylovs[part].forward[k + 1], 0
            if k > 0:
                add_term(&job, channel.krylovs[part].forward[k - 1], k - 1, -1, channel.variance)
            combine(problem, batch, spin, part, sources, &job)
        if k == 0:
            for index in range(batch.shell_count):
                shell = &batch.shells[index]
                set_lanes(shell, channel.variance, shell_mean(shell, products.norm[1]))


cdef void add_adjoint_terms(
    const Cluster* cluster, const Channel* channel, const Krylov* krylov, int k, Combination* job
) noexcept nogil:
    """All of A_k but (H - level) A_(k+1)."""
    cdef const LaneProducts* by_product = &channel.by_product
    cdef const double* turn_weights = &krylov.turn_weights[0]
    cdef int lane
    add_term(job, krylov.forward[k], k, 2, by_product.norm[k])
    cdef Term* term = add_term(job, krylov.forward[k - 1], k - 1, 1, by_product.overlap[k - 1])
    if k == cluster.depth and cluster.turns:
        # (H - level) A_(depth+1) is at hand as V_(depth+1) + variance V_(depth-1).
        for lane in range(LANES):
            term.weights[lane] += channel.variance[lane] * turn_weights[lane]
        add_term(job, krylov.forward[k + 1], k, 2, turn_weights)
    elif k < cluster.depth:
        term = add_term(job, krylov.forward[k + 1], k, 1, by_product.overlap[k])
        if k + 1 < cluster.depth:
            add_term(job, krylov.adjoint[k + 2], k, -1, channel.variance)
        else:
            for lane in range(LANES):
                term.weights[lane] -= channel.variance[lane] * turn_weights[lane]


cdef void sweep_back(const Problem* problem, Batch* batch, int spin) noexcept nogil:
    """Form the adjoint fields from `by_product`."""
    cdef Channel* channel = &batch.channels[spin]
    cdef int k, part, lane, depth = batch.cluster.depth
    cdef const void* sources[SPINOR_PARTS]
    cdef Combination job
    for part in range(batch.parts):
        for lane in range(LANES):
            channel.krylovs[part].turn_weights[lane] = channel.by_product.overlap[depth][lane]
    job.norms = job.overlaps = NULL
    for k in range(depth, 0, -1):
        job.source_hops, job.out_hops = k + 1, k
        for part in range(batch.parts):
            job.out, job.term_count = channel.krylovs[part].adjoint[k], 0
            add_adjoint_terms(batch.cluster, channel, &channel.krylovs[part], k, &job)
            combine(problem, batch, spin, part, &sources[0] if k < depth else NULL, &job)
        for part in range(batch.parts):
            sources[part] = channel.krylovs[part].adjoint[k]


cdef void find_member_residuals(
    const Problem* problem, const Batch* batch, int spin, vector[double]& out
) noexcept nogil:
    """dU/d(level) of every member, which is the trace of its diagonal block of dU/dH."""
    cdef const BlockOps* ops = &problem.potential.ops[batch.precision]
    cdef const Krylov* krylov = &batch.channels[spin].krylovs[0]
    cdef const int* within = &batch.cluster.within[0]
    cdef int k, depth = batch.cluster.depth
    out.assign(within[depth], 0)
    if batch.cluster.turns:
        ops.overlap(
            krylov.forward[depth], krylov.forward[depth], &krylov.turn_weights[0], within[depth],
            out.data(),
        )
    for k in range(depth, 0, -1):
        ops.overlap(krylov.adjoint[k], krylov.forward[k - 1], ONES, within[k - 1], out.data())
