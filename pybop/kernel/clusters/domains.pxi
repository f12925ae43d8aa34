# Sharing the atoms among threads, unfolding periodic images, and grouping sources into batches.

# Batches join atoms across bonds at least this strong, so that their clusters overlap most.
cdef double BATCH_BOND = 0.2

cdef struct DomainTask:
    const Potential* potential
    const Geometry* geometry
    const BondGraph* graph
    Domain* domains


cdef inline int32_t* node_entry(Domain* domain, uint64_t key) noexcept nogil:
    """Where the node of a key is recorded; it holds -1 while there is none."""
    if is_home(key):
        return &domain.home_nodes[site_of(key)]
    cdef uint64_t mask = domain.image_nodes.size() - 1
    cdef uint64_t place = ((key ^ key >> 27) * 0x9E3779B97F4A7C15ULL) >> 32 & mask  # Fibonacci hash
    while domain.image_nodes[place] >= 0 and domain.keys[domain.image_nodes[place]] != key:
        place = (place + 1) & mask
    return &domain.image_nodes[place]


cdef void make_room_for_images(Domain* domain, size_t images) noexcept nogil:
    """Keep the hash table at most a quarter full, so that a search ends at once."""
    cdef size_t node, size = domain.image_nodes.size()
    if size >= 4 * images:
        return
    size = max(size, <size_t>1024)
    while size < 4 * images:
        size *= 2
    domain.image_nodes.assign(size, -1)
    for node in range(domain.keys.size()):
        node_entry(domain, domain.keys[node])[0] = node


cdef void start_domain(
    const Potential* potential, const Geometry* geometry, int thread, Domain* out
) noexcept nogil:
    """Empty the domain, and make a node of each of the thread's sources."""
    cdef int k, atoms = geometry.atoms.size(), threads = geometry.threads
    clear_failure(&out.failure)
    out.keys.clear()
    out.starts.assign(1, 0)
    out.home_nodes.assign(geometry.sites, -1)
    out.image_nodes.assign(out.image_nodes.size(), -1)
    out.slots.assign(geometry.bonds.size() * blocks_per_bond(potential), -1)
    out.slot_count = 0
    for k in range(share_start(atoms, thread, threads), share_start(atoms, thread + 1, threads)):
        out.home_nodes[geometry.atoms[k]] = out.keys.size()
        out.keys.push_back(home_key(geometry.atoms[k]))
    out.sources = out.keys.size()


cdef inline void make_room_for_edges(Domain* domain, size_t edges) noexcept nogil:
    if domain.others.size() < edges:
        domain.others.resize(edges + edges // 4)
        domain.blocks.resize(domain.others.size())
        domain.strengths.resize(domain.others.size())


cdef inline int unfold_node(
    const BondGraph* graph, int node, bint outermost, Domain* out
) noexcept nogil:
    """List its edges, and make nodes of their ends. Returns how many new ones are images."""
    cdef uint64_t key, own_key = out.keys[node]
    cdef int edge, block, slot, site = site_of(own_key), end = out.starts[node], images = 0
    cdef int32_t* entry
    make_room_for_edges(out, end + MAX_BONDS_PER_ATOM)
    for edge in range(graph.starts[site], graph.starts[site + 1]):
        key = own_key + graph.key_steps[edge]
        entry = node_entry(out, key)
        if entry[0] < 0:
            if outermost:
                continue
            entry[0] = out.keys.size()
            out.keys.push_back(key)
            if not is_home(key):
                images += 1
        block = graph.blocks[edge]
        slot = out.slots[block]
        # A branch here would be mispredicted. No slot is -1, the largest unsigned number.
        out.slots[block] = min(<uint32_t>slot, <uint32_t>out.slot_count)
        out.slot_count += slot < 0
        out.others[end], out.blocks[end] = entry[0], block
        out.strengths[end] = graph.strengths[edge]
        end += 1
    out.starts.push_back(end)
    return images


cdef void unfold(const BondGraph* graph, int depth, Domain* out) noexcept nogil:
    """Make a node of every image of a site within `depth` hops of the sources."""
    cdef int node = 0, hops, shell_end, images = 0
    cdef int64_t limit = MAX_CLUSTER_ATOMS + MAX_IMAGES_PER_SOURCE * out.sources
    for hops in range(depth + 1):
        shell_end = out.keys.size()
        while node < shell_end:
            if <int64_t>out.keys.size() > limit:
                fail(
                    &out.failure, PYBOP_TOO_DENSE, site_of(out.keys[node]), -1, out.keys.size(),
                    limit,
                )
                return
            make_room_for_images(out, images + MAX_BONDS_PER_ATOM)
            images += unfold_node(graph, node, hops == depth, out)
            node += 1


cdef void form_batches(
    const Potential* potential, const Geometry* geometry, Domain* domain
) noexcept nogil:
    """Fill the lanes of a sweep with the orbitals of neighbouring sources. The next source of a
    batch is the one with most bonds to it, or else the first that is left."""
    cdef vector[char] taken  # (sources)
    cdef vector[int] votes  # (sources): bonds to the open batch
    cdef vector[int] candidates
    cdef int first_left = 0, node, lanes, edge, other
    cdef size_t index
    taken.assign(domain.sources, False)
    votes.assign(domain.sources, 0)
    domain.batch_nodes.clear()
    domain.batch_starts.assign(1, 0)
    while first_left < domain.sources:
        node, lanes = first_left, 0
        while True:
            lanes += species_of(potential, geometry, site_of(domain.keys[node])).orbitals
            if lanes > LANES:
                break
            domain.batch_nodes.push_back(node)
            taken[node] = True
            for edge in range(domain.starts[node], domain.starts[node + 1]):
                other = domain.others[edge]
                if other < domain.sources and domain.strengths[edge] > BATCH_BOND:
                    votes[other] += 1
                    candidates.push_back(other)
            while first_left < domain.sources and taken[first_left]:
                first_left += 1
            if first_left == domain.sources:
                break
            node = first_left
            for index in range(candidates.size()):
                other = candidates[index]
                if taken[other]:
                    continue
                if votes[other] > votes[node] or (votes[other] == votes[node] and other < node):
                    node = other
        for index in range(candidates.size()):
            votes[candidates[index]] = 0
        candidates.clear()
        domain.batch_starts.push_back(domain.batch_nodes.size())


cdef void build_domain(void* context, int thread) noexcept nogil:
    cdef const DomainTask* task = <DomainTask*>context
    cdef Domain* domain = &task.domains[thread]
    start_domain(task.potential, task.geometry, thread, domain)
    unfold(task.graph, task.potential.depth, domain)
    domain.batch_starts.clear()
    if domain.failure.status == PYBOP_OK and task.graph.is_weighed:
        form_batches(task.potential, task.geometry, domain)


cdef void build_domains(
    const Potential* potential, const Geometry* geometry, const BondGraph* graph,
    vector[Domain]& out, Failure* failure,
) noexcept nogil:
    out.resize(geometry.threads)
    cdef DomainTask task = DomainTask(potential, geometry, graph, out.data())
    cdef int thread
    in_parallel(geometry.threads, build_domain, &task)
    for thread in range(geometry.threads):
        merge_failure(failure, &out[thread].failure)
