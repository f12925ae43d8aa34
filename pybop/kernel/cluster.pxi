# The cluster of a batch: the atoms that paths from its sources reach.

# A sweep leaves out an atom that the paths of its last hops reach only faintly: with a product of
# relative bond strengths below these bounds, by the number of hops still to go, times a factor for
# its quality. docs/performance.md has the errors that follow.
cdef double[2] FAINT_PATH = [1e-2, 1e-3]
cdef int FULL_HOPS = 2


cdef inline double faint_factor(Workspace* w, Quality quality) noexcept nogil:
    if quality == FINAL:
        return 0.1 * min(w.potential.tolerance, 1e-6)
    return 0.05 if quality == SEARCHING else 1


cdef void reach_one_hop(Domain* d, float faintest) noexcept nogil:
    """Admit the neighbours of the frontier. The new frontier is every atom reached better than
    before, which includes members that were first reached through a faint bond."""
    cdef int32_t* touched = d.touched.data()
    cdef float* offers = d.offers.data()
    cdef const int32_t* others = d.others.data()
    cdef const float* strengths = d.strengths.data()
    cdef int node, edge, other, count = 0
    cdef float amplitude, offer, best
    cdef size_t index
    for index in range(d.frontier.size()):
        node = d.frontier[index]
        amplitude = d.amplitudes[node]
        for edge in range(d.starts[node], d.starts[node + 1]):
            other = others[edge]
            offer = amplitude * strengths[edge] + <float>1e-30
            best = offers[other]
            touched[count] = other
            count += best == 0
            offers[other] = max(best, offer)

    d.frontier.clear()
    for edge in range(count):
        node = touched[edge]
        offer = offers[node]
        offers[node] = 0
        if offer > faintest and offer > d.amplitudes[node]:
            if d.member_of[node] == OUTSIDE:
                d.member_of[node] = d.members.size()
                d.members.push_back(node)
            d.amplitudes[node] = offer
            d.frontier.push_back(node)


cdef bint build_cluster(Workspace* w, Domain* d, int batch, Quality quality) noexcept nogil:
    cdef Cluster* cluster = &d.cluster
    cdef int hops, source, node, to_go, edges = 0
    cdef double faintest
    cdef size_t index
    cdef Graph graph
    for index in range(d.members.size()):
        d.member_of[d.members[index]] = OUTSIDE
        d.amplitudes[d.members[index]] = 0
    d.members.clear()
    d.frontier.clear()
    for source in range(d.batch_starts[batch], d.batch_starts[batch + 1]):
        node = d.batch_nodes[source]
        d.member_of[node] = d.members.size()
        d.amplitudes[node] = 1
        d.members.push_back(node)
        d.frontier.push_back(node)

    cluster.depth = w.potential.depth
    cluster.within[0] = d.members.size()
    for hops in range(1, cluster.depth + 1):
        to_go = cluster.depth - hops
        faintest = FAINT_PATH[to_go] if hops > FULL_HOPS and to_go < 2 else 0
        reach_one_hop(d, faintest * faint_factor(w, quality))
        cluster.within[hops] = d.members.size()
    if <int64_t>d.members.size() > MAX_CLUSTER_ATOMS:
        node = site_of(d.keys[d.members[0]])
        fail(&d.failure, PYBOP_TOO_DENSE, node, -1, d.members.size(), MAX_CLUSTER_ATOMS)
        return False

    for index in range(d.members.size()):
        edges += d.starts[d.members[index] + 1] - d.starts[d.members[index]]
    cluster.nodes = d.members.data()
    cluster.marks = at_least(d.marks, d.members.size() * (cluster.depth + 4))
    cluster.others = at_least(d.edge_others, edges + EDGE_PADDING)
    cluster.blocks = at_least(d.edge_blocks, edges + EDGE_PADDING)
    graph.starts, graph.others, graph.blocks = d.starts.data(), d.others.data(), d.blocks.data()
    graph.member_of = d.member_of.data()
    w.potential.ops[DOUBLE].link(d.cluster, graph)
    return True


cdef inline int32_t* at_least(vector[int32_t]& scratch, size_t size) noexcept nogil:
    if scratch.size() < size:
        scratch.resize(size)
    return scratch.data()


cdef void set_cluster_levels(Workspace* w, Domain* d) noexcept nogil:
    """Fill `levels`, of shape (spins, members, rows)."""
    cdef int spin, row, site, spins = w.potential.spins, rows = w.potential.ops[DOUBLE].rows
    cdef size_t member, members = d.members.size()
    cdef double* level
    cdef double* free_level
    cdef double shift
    if d.levels.size() < spins * members * rows:
        d.levels.resize(spins * members * rows)
    level = d.levels.data()
    for spin in range(spins):
        for member in range(members):
            site = site_of(d.keys[d.members[member]])
            free_level = species_of(w, site).orbital_level
            shift = w.shifts[site * spins + spin]
            for row in range(rows):
                level[row] = free_level[row] + shift
            level += rows
