# The cluster of a batch: the atoms that paths from its sources reach.

# A sweep leaves out an atom that its last two hops reach only faintly: with a product of relative
# bond strengths below these bounds, for the last hop and the one before, times the `pruning`.
# docs/performance.md has the errors that follow.
cdef double[2] FAINT_PATH = [1e-2, 1e-3]
cdef int FULL_HOPS = 2  # these are never pruned, since the low moments hold most of the energy
cdef float LEAST_OFFER = 1e-30  # an offer of exactly zero means that there has been none


cdef void start_cluster_search(const Domain* domain, ClusterSearch* search) noexcept nogil:
    search.members.clear()
    search.member_of.assign(domain.keys.size(), OUTSIDE)
    search.amplitudes.assign(domain.keys.size(), 0)
    search.offers.assign(domain.keys.size(), 0)
    search.touched.resize(domain.keys.size() + 1)


cdef inline void admit(ClusterSearch* search, int node, float amplitude) noexcept nogil:
    if search.member_of[node] == OUTSIDE:
        search.member_of[node] = search.members.size()
        search.members.push_back(node)
    search.amplitudes[node] = amplitude
    search.frontier.push_back(node)


cdef void reach_one_hop(const Domain* domain, float faintest, ClusterSearch* search) noexcept nogil:
    """Admit the neighbours of the frontier. The new frontier is every atom reached better than
    before, which includes members that were first reached through a faint bond."""
    cdef int32_t* touched = search.touched.data()
    cdef float* offers = search.offers.data()
    cdef const int32_t* others = domain.others.data()
    cdef const float* strengths = domain.strengths.data()
    cdef int node, edge, other, index, count = 0
    cdef float amplitude, offer, best, least = LEAST_OFFER
    for index in range(<int>search.frontier.size()):
        node = search.frontier[index]
        amplitude = search.amplitudes[node]
        for edge in range(domain.starts[node], domain.starts[node + 1]):
            other = others[edge]
            offer = amplitude * strengths[edge] + least
            best = offers[other]
            # Kept only if it is the node's first offer. A branch here would be mispredicted.
            touched[count] = other
            count += best == 0
            offers[other] = max(best, offer)

    search.frontier.clear()
    for index in range(count):
        node = touched[index]
        offer = offers[node]
        offers[node] = 0
        if offer > faintest and offer > search.amplitudes[node]:
            admit(search, node, offer)


cdef void reach_all_neighbours(
    const Domain* domain, int first, ClusterSearch* search
) noexcept nogil:
    """Admit the neighbours of the members from `first` on, however faint their bonds."""
    cdef int32_t* touched = search.touched.data()
    cdef int32_t* member_of = search.member_of.data()
    cdef const int32_t* others = domain.others.data()
    cdef int index, node, other, edge, known, members = search.members.size(), count = 0
    for index in range(first, members):
        node = search.members[index]
        for edge in range(domain.starts[node], domain.starts[node + 1]):
            other = others[edge]
            known = member_of[other]
            touched[count] = other  # kept only if it is new, as above
            member_of[other] = min(known, members + count)
            count += known == OUTSIDE
    for index in range(count):
        search.members.push_back(touched[index])


cdef inline int32_t* at_least(vector[int32_t]& storage, size_t size) noexcept nogil:
    if storage.size() < size:
        storage.resize(size)
    return storage.data()


cdef void link_members(
    const Potential* potential, const Domain* domain, ClusterSearch* search
) noexcept nogil:
    """List the edges between members, sorted by hops as simd/blocks.h describes."""
    cdef Cluster* cluster = &search.cluster
    cdef size_t index, edges = 0
    cdef Graph graph
    for index in range(search.members.size()):
        edges += domain.starts[search.members[index] + 1] - domain.starts[search.members[index]]
    cluster.nodes = search.members.data()
    cluster.marks = at_least(search.marks, search.members.size() * marks_per_member(cluster.depth))
    cluster.others = at_least(search.others, edges + EDGE_PADDING)
    cluster.blocks = at_least(search.blocks, edges + EDGE_PADDING)
    graph.starts = domain.starts.data()
    graph.others = domain.others.data()
    graph.blocks = domain.blocks.data()
    graph.member_of = search.member_of.data()
    potential.ops[DOUBLE].link(search.cluster, graph)


cdef bint build_cluster(
    const Potential* potential, const Domain* domain, const int32_t* sources, int count,
    double pruning, ClusterSearch* search, Failure* failure,
) noexcept nogil:
    cdef Cluster* cluster = &search.cluster
    cdef int hops, source, to_go
    cdef double faintest
    cdef size_t index
    for index in range(search.members.size()):
        search.member_of[search.members[index]] = OUTSIDE
        search.amplitudes[search.members[index]] = 0
    search.members.clear()
    search.frontier.clear()
    for source in range(count):
        admit(search, sources[source], 1)

    cluster.depth, cluster.turns = potential.depth, potential.moments % 2
    cluster.within[0] = search.members.size()
    for hops in range(1, cluster.depth + 1):
        to_go = cluster.depth - hops
        faintest = FAINT_PATH[to_go] if hops > FULL_HOPS and to_go < 2 else 0
        if cluster.depth <= FULL_HOPS:
            reach_all_neighbours(domain, cluster.within[hops - 2] if hops > 1 else 0, search)
        else:
            reach_one_hop(domain, faintest * pruning, search)
        cluster.within[hops] = search.members.size()
    if <int64_t>search.members.size() > MAX_CLUSTER_ATOMS:
        source = site_of(domain.keys[search.members[0]])
        fail(failure, PYBOP_TOO_DENSE, source, -1, search.members.size(), MAX_CLUSTER_ATOMS)
        return False
    link_members(potential, domain, search)
    return True
