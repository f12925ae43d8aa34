# From the host's lists of neighbours to the pairs that lie within the potential's range.

# What PairSearch.hops holds of a site that no path of bonds has reached, and of one whose pairs
# have all been collected.
cdef enum:
    UNREACHED = 1 << 20
    COLLECTED = -1


cdef void check_positions(const pybop_system* system, Failure* failure) noexcept nogil:
    cdef int site
    for site in range(system.owned):
        if not isfinite(dot3(&system.positions[3 * site], &system.positions[3 * site])):
            fail(failure, PYBOP_BAD_POSITION, site, -1, 0, 0)


cdef void start_search(const pybop_system* system, PairSearch* search, Geometry* out) noexcept nogil:
    cdef size_t site
    if search.own_sites.size() == <size_t>system.sites:
        for site in range(out.host_sites.size()):
            search.own_sites[out.host_sites[site]] = -1
    else:
        search.own_sites.assign(system.sites, -1)
    search.hops.clear()
    search.queue.clear()
    out.host_sites.clear()
    out.elements.clear()
    out.pairs.clear()
    out.bonds.clear()
    out.neighbours.clear()
    out.neighbour_starts.assign(1, 0)


cdef inline int number_site(
    const pybop_system* system, int host_site, PairSearch* search, Geometry* out
) noexcept nogil:
    """Its number in the Geometry, which it joins if it is new."""
    if search.own_sites[host_site] < 0:
        out.host_sites.push_back(host_site)
        search.own_sites[host_site] = out.host_sites.size() - 1
        out.elements.push_back(system.elements[host_site])
        search.hops.push_back(UNREACHED)
    return search.own_sites[host_site]


cdef inline void reach_site(int site, int hops, PairSearch* search) noexcept nogil:
    if search.hops[site] == UNREACHED:
        search.hops[site] = hops
        search.queue.push_back(site)


cdef inline void vector_to(
    const pybop_system* system, int host_site, int copy, double* out
) noexcept nogil:
    cdef int x
    for x in range(3):
        out[x] = system.positions[3 * <size_t>copy + x] - system.positions[3 * host_site + x]


cdef inline int find_near_copies(
    const pybop_system* system, int host_site, double cutoff, vector[int32_t]& near
) noexcept nogil:
    cdef int index, copy, count = 0, listed = system.neighbour_counts[host_site]
    cdef double along[3]
    if near.size() < <size_t>listed:
        near.resize(listed)
    for index in range(listed):
        copy = system.neighbours[host_site][index] & system.index_mask
        vector_to(system, host_site, copy, along)
        near[count] = copy  # kept only if it is near; a branch here would be mispredicted
        count += dot3(along, along) < cutoff * cutoff
    return count


cdef inline void add_pair(
    const Potential* potential, const Table* table, const int32_t* image, Pair* pair,
    PairSearch* search, Geometry* out, Failure* failure,
) noexcept nogil:
    cdef int x, reach
    pair.key_step = key_step_of(pair.first, pair.second, image)
    if pair.distance < table.bond_cutoff:
        for x in range(3):
            reach = max(image[x], -image[x]) * (potential.depth + 1)
            if reach >= IMAGE_LIMIT:
                fail(failure, PYBOP_TOO_DENSE, pair.first, -1, reach, IMAGE_LIMIT)
        out.bonds.push_back(out.pairs.size())
        reach_site(pair.second, search.hops[pair.first] + 1, search)
    out.pairs.push_back(pair[0])


cdef void collect_site(
    const Potential* potential, const pybop_system* system, int site, PairSearch* search,
    Geometry* out, Failure* failure,
) noexcept nogil:
    """Add the site's pairs with the sites that are not yet collected, and its neighbours."""
    cdef bint owned = site < out.owned, outermost = search.hops[site] == potential.depth
    cdef int index, copy, other, known, element, host_site = out.host_sites[site]
    cdef double square, cutoff, learned_cutoff = potential.learned_cutoff if owned else 0
    cdef const int32_t* image
    cdef const Table* table
    cdef Neighbour neighbour
    cdef Pair pair
    # A pair of two ghosts matters only as a hop on the path of an owned atom.
    cutoff = potential.cutoff if owned else potential.bond_cutoff
    for index in range(find_near_copies(system, host_site, cutoff, search.near)):
        copy = search.near[index]
        other = system.site_of[copy]
        if other >= system.sites or system.elements[other] < 0:
            continue
        element = system.elements[other]
        table = table_of(potential, out.elements[site], element)
        vector_to(system, host_site, copy, neighbour.vector)
        square = dot3(neighbour.vector, neighbour.vector)
        if square < learned_cutoff * learned_cutoff:
            neighbour.site, neighbour.element = number_site(system, other, search, out), element
            out.neighbours.push_back(neighbour)
        cutoff = table.cutoff if owned else table.bond_cutoff
        if square < table.closest * table.closest and sqrt(square) < max(cutoff, learned_cutoff):
            known = number_site(system, other, search, out)
            fail(failure, PYBOP_TOO_CLOSE, site, known, sqrt(square), table.closest)
        if square >= cutoff * cutoff:
            continue

        known, image = search.own_sites[other], &system.images[3 * <size_t>copy]
        if known >= 0 and search.hops[known] == COLLECTED:
            continue
        if outermost and (known < 0 or search.hops[known] == UNREACHED):
            continue
        if known == site and key_step_of(site, site, image) < 0:
            continue  # the opposite image stands for this pair
        pair.distance = sqrt(square)
        if pair.distance < cutoff:
            pair.first, pair.second = site, number_site(system, other, search, out)
            pair.vector = neighbour.vector
            add_pair(potential, table, image, &pair, search, out, failure)


cdef void collect_queue(
    const Potential* potential, const pybop_system* system, PairSearch* search, Geometry* out,
    Failure* failure,
) noexcept nogil:
    """Breadth first, from the owned atoms, which must head the queue in their order."""
    cdef size_t place = 0
    cdef int site
    while place < search.queue.size():
        site = search.queue[place]
        # Only an odd moment's paths take a hop within their outermost shell.
        if search.hops[site] == potential.depth and potential.moments % 2 == 0:
            break
        if out.elements[site] >= 0:
            collect_site(potential, system, site, search, out, failure)
        if site < out.owned:
            out.neighbour_starts.push_back(out.neighbours.size())
        search.hops[site] = COLLECTED
        place += 1
    out.sites = out.host_sites.size()


cdef void collect_system(
    const Potential* potential, const pybop_system* system, PairSearch* search, Geometry* out,
    Failure* failure,
) noexcept nogil:
    cdef int site
    start_search(system, search, out)
    out.owned = system.owned
    for site in range(system.sites):
        reach_site(number_site(system, site, search, out), 0, search)
    collect_queue(potential, system, search, out, failure)
    list_own_atoms(system, out.atoms)
    sort_in_space(potential, system.positions, out.atoms.data(), out.atoms.size())
    out.threads = threads_for(system, out.atoms.size())


cdef void collect_tile(
    const Potential* potential, const pybop_system* system, const Tiling* tiling, int tile,
    PairSearch* search, Geometry* out, Failure* failure,
) noexcept nogil:
    cdef int atom
    start_search(system, search, out)
    out.owned, out.threads = tiling.starts[tile + 1] - tiling.starts[tile], 1
    out.atoms.resize(out.owned)
    for atom in range(out.owned):
        out.atoms[atom] = tiling.atoms[tiling.starts[tile] + atom]
    sort_in_space(potential, system.positions, out.atoms.data(), out.owned)
    for atom in range(out.owned):
        out.atoms[atom] = number_site(system, out.atoms[atom], search, out)
        reach_site(atom, 0, search)
    collect_queue(potential, system, search, out, failure)
