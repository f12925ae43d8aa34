# One atom's energy alone, differentiated by the position of every atom in its cluster. A batch
# cannot give that, since its outer products sum over the sources.


cdef void start_source_sweeps(const Problem* problem, int thread, SourceSweep* out) noexcept nogil:
    out.thread = thread
    clear_failure(&out.work.failure)
    start_cluster_search(&problem.domains[thread], &out.work.search)


cdef inline int edge_mark(const Cluster* cluster, int member, int run) noexcept nogil:
    """A member's edges to earlier members lie between its marks 0 and 2."""
    return cluster.marks[member * marks_per_member(cluster.depth) + run]


cdef void differentiate_edges(
    const Problem* problem, const BondIntegrals* integrals, const Batch* batch, SourceSweep* out
) noexcept nogil:
    """Fill the adjoint with a row for each edge to an earlier member, in their order. Periodic
    images of a bond share their block, but here each must have its own sum."""
    cdef const Potential* potential = problem.potential
    cdef Cluster cluster = batch.cluster[0]
    cdef int member, edge, bond, count = 0, per_bond = blocks_per_bond(potential)
    out.edge_blocks.resize(out.work.search.blocks.size())
    out.edge_bonds.resize(out.edge_blocks.size())
    for member in range(cluster.within[cluster.depth]):
        for edge in range(edge_mark(&cluster, member, 0), edge_mark(&cluster, member, 2)):
            bond = cluster.blocks[edge] // 2 if per_bond == 2 else cluster.blocks[edge]
            out.edge_bonds[count] = bond
            out.edge_blocks[edge] = cluster.blocks[edge] + (count - bond) * per_bond
            count += 1
    while out.own_slots.size() < <size_t>(count * per_bond):
        out.own_slots.push_back(out.own_slots.size())
    cluster.blocks = out.edge_blocks.data()
    cdef char* orders = out.work.bond_orders[DOUBLE].zeros(
        sizeof(double) * count * per_bond * potential.ops[DOUBLE].stride
    )
    add_outer_products(potential, batch, &cluster, out.own_slots.data(), orders)
    out.adjoint.by_integral.resize(count * potential.max_integrals)
    out.adjoint.by_vector.resize(3 * count)
    packed_blocks_adjoint(
        potential, problem.geometry, integrals, out.edge_bonds.data(), count, <double*>orders,
        out.adjoint.by_integral.data(), out.adjoint.by_vector.data(),
    )


cdef void find_member_gradients(
    const Problem* problem, const BondIntegrals* integrals, SourceSweep* out
) noexcept nogil:
    cdef const Cluster* cluster = &out.work.search.cluster
    cdef const uint64_t* keys = problem.domains[out.thread].keys.data()
    cdef int64_t bond, row = 0, width = problem.potential.max_integrals
    cdef int member, edge, other, x, members = cluster.within[cluster.depth]
    cdef double gradient[3]
    cdef bint onward  # whether the member is its bond's first atom
    cdef double sign
    cdef const Pair* pair
    out.sites.resize(members)
    out.offsets.assign(3 * members, 0)
    out.gradients.assign(3 * members, 0)
    for member in range(members):
        out.sites[member] = site_of(keys[cluster.nodes[member]])
        for edge in range(edge_mark(cluster, member, 0), edge_mark(cluster, member, 2)):
            other, bond = cluster.others[edge], out.edge_bonds[row]
            pair = bond_of(problem.geometry, bond)
            onward = keys[cluster.nodes[member]] + pair.key_step == keys[cluster.nodes[other]]
            sign = 1 if onward else -1
            bond_gradient(
                table_for(problem.potential, problem.geometry, pair).integrals,
                &integrals.slopes[bond * width], &out.adjoint.by_integral[row * width],
                &out.adjoint.by_vector[3 * row], &pair.vector[0], pair.distance, gradient,
            )
            for x in range(3):
                out.offsets[3 * member + x] = out.offsets[3 * other + x] - sign * pair.vector[x]
                out.gradients[3 * other + x] += sign * gradient[x]
                out.gradients[3 * member + x] -= sign * gradient[x]
            row += 1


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
    differentiate_edges(problem, integrals, &batch, out)
    find_member_gradients(problem, integrals, out)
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
