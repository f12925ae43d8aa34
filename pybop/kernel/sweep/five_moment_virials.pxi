# The centroid virials of five moments. They need each source's own gradients, so its way back ends
# in a row for each edge of its cluster, and not in the bonds' sums.

cdef extern from *:
    int lowest_bit "__builtin_ctzll"(uint64_t) noexcept nogil


cdef void start_virials(const FiveMomentTask* task, int thread, int precision) noexcept nogil:
    cdef const Domain* domain = &task.problem.domains[thread]
    cdef FiveMomentWork* work = &task.out.threads[thread].five_moments
    cdef size_t most = (1 + work.longest_row * work.longest_row) * work.longest_row
    cdef int node, edge, bond
    cdef bint onward
    cdef DBonds bonds = all_bonds(task.problem.geometry, task.integrals)
    task.problem.potential.five_moments[precision].find_slopes(
        bonds, task.integrals.slopes.data(),
        work.slopes[precision].reserve(<size_t>bonds.count * 3 * FOLDED * number_size(precision)),
    )
    work.by_edge[precision].zeros(most * FOLDED * number_size(precision))
    while work.numbers.size() < most:
        work.numbers.push_back(work.numbers.size())
    work.edge_bonds.resize(work.others.size())
    for node in range(<int>domain.keys.size()):
        for edge in range(domain.starts[node], domain.starts[node + 1]):
            bond = domain.blocks[edge]
            onward = (
                domain.keys[node] + bond_of(task.problem.geometry, bond).key_step
                == domain.keys[domain.others[edge]]
            )
            work.edge_bonds[work.starts[node] + edge - domain.starts[node]] = (
                bond if onward else ~bond
            )


cdef void add_member_gradients(
    const FiveMomentTask* task, const GroupedSource* source, int k, ThreadSweep* out
) noexcept nogil:
    """From the edges of this member that the way back has written. Sets its offset too."""
    cdef FiveMomentWork* work = &out.five_moments
    cdef const Member* member = &source.members[k]
    cdef const int32_t* bonds = work.edge_bonds.data() + work.starts[member.node]
    cdef uint64_t edges = member.all if k < source.cluster.inner else member.earlier
    cdef double by_vector[MAX_EDGES][3]
    cdef int edge, x, precision = source.precision
    cdef const Pair* pair
    cdef double sign
    task.problem.potential.five_moments[precision].follow_edges(
        member[0], edges, work.slopes[precision].data(), work.by_edge[precision].data(),
        out.bond_orders[precision].data(), by_vector[0],
    )
    while edges:
        edge, edges = lowest_bit(edges), edges & (edges - 1)
        sign = 1 + 2 * (bonds[edge] >> 31)
        for x in range(3):
            work.gradients[3 * member.others[edge] + x] += sign * by_vector[edge][x]
            work.gradients[3 * k + x] -= sign * by_vector[edge][x]
    if k:
        edge = lowest_bit(member.earlier)
        sign = 1 if bonds[edge] >= 0 else -1
        pair = bond_of(task.problem.geometry, max(bonds[edge], ~bonds[edge]))
        for x in range(3):
            work.offsets[3 * k + x] = (
                work.offsets[3 * member.others[edge] + x] - sign * pair.vector[x]
            )


cdef void sweep_back_with_virials(
    const FiveMomentTask* task, int thread, const double* by_moment, GroupedSource* source
) noexcept nogil:
    cdef const FiveMomentOps* ops = &task.problem.potential.five_moments[source.precision]
    cdef ThreadSweep* out = &task.out.threads[thread]
    cdef FiveMomentWork* work = &out.five_moments
    cdef int k, site, count = source.cluster.count
    for k in range(count):
        source.members[k].targets = (
            work.numbers.data() + (source.members[k].others - source.members[0].others)
        )
    ops.adjoint(
        source.cluster, work.folded[source.precision].data(), source.fields.data(),
        scratch_for(ops, source, out), by_moment, work.by_edge[source.precision].data(),
    )
    work.offsets.assign(3 * count, 0)
    work.gradients.assign(3 * count, 0)
    for k in range(count):
        add_member_gradients(task, source, k, out)
    for k in range(count):
        site = site_of(task.problem.domains[thread].keys[source.members[k].node])
        add_centroid_virial(
            &work.offsets[3 * k], &work.gradients[3 * k], &task.centroid_virials[9 * site]
        )
