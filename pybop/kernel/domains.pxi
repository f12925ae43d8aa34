# Sharing the atoms among threads, unfolding periodic images, and grouping sources into batches.

cdef int MIN_ATOMS_PER_THREAD = 12
cdef int64_t MAX_CLUSTER_ATOMS = 100000
# Batches join atoms across bonds at least this strong, so that their clusters overlap most.
cdef double BATCH_BOND = 0.2


cdef void order_in_space(Workspace* w) noexcept nogil:
    """Sort the owned atoms along a Z-order curve, and choose the number of threads."""
    cdef vector[pair[uint64_t, int]] keyed
    cdef double corner[3]
    cdef double bin_size = fmax(0.7 * w.potential.bond_cutoff, 1)
    cdef const double* positions = w.system.positions
    cdef uint64_t code, index
    cdef int atom, x, bit
    set3(corner, INFINITY, INFINITY, INFINITY)
    for atom in range(w.system.owned):
        for x in range(3):
            corner[x] = min(corner[x], positions[3 * atom + x])
    for atom in range(w.system.owned):
        if w.system.elements[atom] < 0:
            continue
        code = 0
        for x in range(3):
            index = <uint64_t>min((positions[3 * atom + x] - corner[x]) / bin_size, 2e6)
            bit = 0
            while index >> bit:
                code |= (index >> bit & 1) << (3 * bit + x)
                bit += 1
        keyed.push_back(pair[uint64_t, int](code, atom))
    sort(keyed.data(), keyed.data() + keyed.size())
    w.ordered.resize(keyed.size())
    for index in range(keyed.size()):
        w.ordered[index] = keyed[index].second
    w.domains.resize(max(1, min(w.system.threads, <int>keyed.size() // MIN_ATOMS_PER_THREAD)))


cdef inline int32_t* node_entry(Domain* d, uint64_t key) noexcept nogil:
    """Where the node of a key is recorded; it holds -1 while there is none."""
    if key >> 32 == HOME_IMAGE:
        return &d.node_of_site[site_of(key)]
    cdef uint64_t mask = d.image_nodes.size() - 1
    cdef uint64_t place = ((key ^ key >> 27) * 0x9E3779B97F4A7C15ULL) >> 32 & mask
    while d.image_nodes[place] >= 0 and d.keys[d.image_nodes[place]] != key:
        place = (place + 1) & mask
    return &d.image_nodes[place]


cdef void make_room_for_images(Domain* d, size_t images) noexcept nogil:
    cdef size_t node, size = d.image_nodes.size()
    if size >= 4 * images:
        return
    size = max(size, <size_t>1024)
    while size < 4 * images:
        size *= 2
    d.image_nodes.assign(size, -1)
    for node in range(d.keys.size()):
        node_entry(d, d.keys[node])[0] = node


cdef void unfold(Workspace* w, Domain* d, int first, int last) noexcept nogil:
    """Make a node of every image of a site within `depth` hops of the sources first ... last."""
    cdef Network* net = &w.network
    cdef int32_t* entry
    cdef uint64_t key
    cdef int node = 0, hops, shell_end, site, edge, images = 0
    cdef int64_t limit = MAX_CLUSTER_ATOMS + 2000 * <int64_t>(last - first)
    d.sources = last - first
    d.keys.clear()
    d.others.clear()
    d.blocks.clear()
    d.strengths.clear()
    d.starts.assign(1, 0)
    d.node_of_site.assign(w.system.sites, -1)
    d.image_nodes.assign(d.image_nodes.size(), -1)
    d.slots.assign(net.bonds.size() * blocks_per_bond(w), -1)
    d.slot_count = 0
    for edge in range(first, last):
        d.node_of_site[w.ordered[edge]] = d.keys.size()
        d.keys.push_back(HOME_IMAGE << 32 | w.ordered[edge])

    for hops in range(w.potential.depth + 1):
        shell_end = d.keys.size()
        while node < shell_end:
            site = site_of(d.keys[node])
            if <int64_t>d.keys.size() > limit:
                fail(&d.failure, PYBOP_TOO_DENSE, site, -1, d.keys.size(), limit)
                return
            make_room_for_images(d, images + MAX_BONDS_PER_ATOM)
            for edge in range(net.starts[site], net.starts[site + 1]):
                key = d.keys[node] + net.key_steps[edge]
                entry = node_entry(d, key)
                if entry[0] < 0:
                    if hops == w.potential.depth:
                        continue
                    entry[0] = d.keys.size()
                    d.keys.push_back(key)
                    images += key >> 32 != HOME_IMAGE
                if d.slots[net.blocks[edge]] < 0:
                    d.slots[net.blocks[edge]] = d.slot_count
                    d.slot_count += 1
                d.others.push_back(entry[0])
                d.blocks.push_back(net.blocks[edge])
                d.strengths.push_back(net.strengths[edge])
            d.starts.push_back(d.others.size())
            node += 1


cdef void form_batches(Workspace* w, Domain* d) noexcept nogil:
    """Fill the lanes of a sweep with the orbitals of neighbouring sources."""
    cdef vector[int] votes  # bonds to the open batch, or -1 once a source is in a batch
    cdef vector[int] candidates
    cdef int start = 0, node, lanes, edge, other
    cdef size_t index
    votes.assign(d.sources, 0)
    d.batch_nodes.clear()
    d.batch_starts.assign(1, 0)
    while start < d.sources:
        node, lanes = start, 0
        while node < d.sources and lanes + orbitals_of_node(w, d, node) <= LANES:
            lanes += orbitals_of_node(w, d, node)
            d.batch_nodes.push_back(node)
            votes[node] = -1
            for edge in range(d.starts[node], d.starts[node + 1]):
                other = d.others[edge]
                if other < d.sources and votes[other] >= 0 and d.strengths[edge] > BATCH_BOND:
                    votes[other] += 1
                    candidates.push_back(other)
            while start < d.sources and votes[start] < 0:
                start += 1
            node = start
            for index in range(candidates.size() if start < d.sources else 0):
                other = candidates[index]
                if votes[other] > votes[node] or (votes[other] == votes[node] and other < node):
                    node = other
        for index in range(candidates.size()):
            votes[candidates[index]] = min(votes[candidates[index]], 0)
        candidates.clear()
        d.batch_starts.push_back(d.batch_nodes.size())


cdef inline int orbitals_of_node(Workspace* w, Domain* d, int node) noexcept nogil:
    return species_of(w, site_of(d.keys[node])).orbitals


cdef void build_domain(void* workspace, int part) noexcept nogil:
    cdef Workspace* w = <Workspace*>workspace
    cdef Domain* d = &w.domains[part]
    unfold(w, d, part_start(w, w.ordered.size(), part), part_start(w, w.ordered.size(), part + 1))
    if d.failure.status == PYBOP_OK:
        form_batches(w, d)
        d.members.clear()
        d.member_of.assign(d.keys.size(), OUTSIDE)
        d.amplitudes.assign(d.keys.size(), 0)
        d.offers.assign(d.keys.size(), 0)
        d.touched.resize(d.keys.size() + 1)
