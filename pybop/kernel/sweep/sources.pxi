# One atom's energy alone, differentiated by the position of every atom in its cluster. A batch
# cannot give that, since its outer products sum over the sources.


cdef void start_source_sweeps(const Problem* problem, int thread, SourceSweep* out) noexcept nogil:
    out.thread = thread
    clear_failure(&out.work.failure)
    start_cluster_search(&problem.domains[thread], &out.work.search)


cdef inline int edge_mark(const Cluster* cluster, int member, int run) noexcept nogil:
    """A member's edges to earlier members lie between its marks 0 and 2."""
    return cluster.marks[member * (cluster.depth + 4) + run]


cdef const double* find_edge_orders(
    const Potential* potential, const Batch* batch, SourceSweep* out
) noexcept nogil:
    """dU/d(block) of each edge to an earlier member, in their order. Periodic images of a bond
    share their block, but here each must have its own sum."""
    cdef Cluster cluster = batch.cluster[0]
    cdef int member, edge, count = 0
    out.edge_numbers.resize(out.work.search.blocks.size())
    for member in range(cluster.within[cluster.depth]):
        for edge in range(edge_mark(&cluster, member, 0), edge_mark(&cluster, member, 2)):
            out.edge_numbers[edge] = count
            count += 1
    while out.own_slots.size() < <size_t>count:
        out.own_slots.push_back(out.own_slots.size())
    cluster.blocks = out.edge_numbers.data()
    cdef char* orders = out.work.bond_orders[DOUBLE].zeros(
        sizeof(double) * count * potential.ops[DOUBLE].stride
    )
    add_outer_products(potential, batch, &cluster, out.own_slots.data(), orders)
    return <const double*>orders


cdef void find_member_gradients(
    const Problem* problem, const BondIntegrals* integrals, const double* orders, SourceSweep* out
) noexcept nogil:
    cdef const Potential* potential = problem.potential
    cdef const Cluster* cluster = &out.work.search.cluster
    cdef const uint64_t* keys = problem.domains[out.thread].keys.data()
    cdef double none[MAX_STRIDE]
    cdef double by_integral[MAX_INTEGRALS]
    cdef double by_vector[3]
    cdef double gradient[3]
    cdef int member, edge, other, bond, sign, x, members = cluster.within[cluster.depth]
    cdef const Pair* pair
    memset(none, 0, sizeof(none))
    out.sites.resize(members)
    out.offsets.assign(3 * members, 0)
    out.gradients.assign(3 * members, 0)
    for member in range(members):
        out.sites[member] = site_of(keys[cluster.nodes[member]])
        for edge in range(edge_mark(cluster, member, 0), edge_mark(cluster, member, 2)):
            other, bond = cluster.others[edge], cluster.blocks[edge] // blocks_per_bond(potential)
            pair = bond_of(problem.geometry, bond)
            # The sign is 1 if this member is the bond's first atom.
            sign = -1
            if keys[cluster.nodes[member]] + pair.key_step == keys[cluster.nodes[other]]:
                sign = 1
            if sign > 0 or potential.ops[DOUBLE].symmetric:
                packed_block_adjoint(
                    potential, problem.geometry, integrals, bond, orders, none, by_integral,
                    by_vector,
                )
            else:
                packed_block_adjoint(
                    potential, problem.geometry, integrals, bond, none, orders, by_integral,
                    by_vector,
                )
            bond_gradient(
                table_for(potential, problem.geometry, pair).integrals,
                &integrals.slopes[<int64_t>bond * potential.max_integrals], by_integral, by_vector,
                &pair.vector[0], pair.distance, gradient,
            )
            for x in range(3):
                out.offsets[3 * member + x] = out.offsets[3 * other + x] - sign * pair.vector[x]
                out.gradients[3 * other + x] += sign * gradient[x]
                out.gradients[3 * member + x] -= sign * gradient[x]
            orders += potential.ops[DOUBLE].stride


cdef bint differentiate_source(
    const Problem* problem, const BondIntegrals* integrals, const double* shifts,
    const AtomEnergy* energy, int32_t node, SourceSweep* out,
) noexcept nogil:
    cdef const Potential* potential = problem.potential
    cdef const Domain* domain = &problem.domains[out.thread]
    cdef ThreadSweep* work = &out.work
    cdef double pruning = pruning_for(potential, FINAL)
    cdef Batch batch
    if not build_cluster(potential, domain, &node, 1, pruning, &work.search, &work.failure):
        return False
    batch.cluster, batch.precision = &work.search.cluster, DOUBLE
    set_member_levels(problem, domain, shifts, work, &batch)
    sweep_to_chains(problem, domain, energy, &work.fields, &batch)
    evaluate_sources(potential, energy, EXACT_DERIVATIVES, out.thread, &batch, &work.failure)
    sweep_back_all(problem, domain, False, &batch, work)
    find_member_gradients(problem, integrals, find_edge_orders(potential, &batch, out), out)
    return work.failure.status == PYBOP_OK


cdef void add_chain_centroid_virials(
    const Problem* problem, const BondIntegrals* integrals, const AtomEnergy* energy,
    SourceSweep* source, double* out, Failure* failure,
) noexcept nogil:
    cdef int thread, node
    cdef size_t member
    for thread in range(problem.geometry.threads):
        start_source_sweeps(problem, thread, source)
        for node in range(problem.domains[thread].sources):
            if not differentiate_source(problem, integrals, NULL, energy, node, source):
                merge_failure(failure, &source.work.failure)
                return
            for member in range(source.sites.size()):
                add_centroid_virial(
                    &source.offsets[3 * member], &source.gradients[3 * member],
                    &out[9 * source.sites[member]],
                )


cdef void sum_over_images(
    const SourceSweep* source, double* by_position, double* by_strain
) noexcept nogil:
    cdef size_t member
    cdef int x, y
    for member in range(source.sites.size()):
        for x in range(3):
            by_position[3 * source.sites[member] + x] += source.gradients[3 * member + x]
            for y in range(3):
                by_strain[3 * y + x] += (
                    source.offsets[3 * member + y] * source.gradients[3 * member + x]
                )
