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


cdef void start_search(
    const pybop_system* system, PairSearch* search, Geometry* out
) noexcept nogil:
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
    const double* positions, const double* centre, size_t copy, double* out
) noexcept nogil:
    cdef int x
    for x in range(3):
        out[x] = positions[3 * copy + x] - centre[x]


cdef inline int keep_within(
    const pybop_system* system, int host_site, const int* copies, int count, double cutoff,
    int32_t* out,
) noexcept nogil:
    """Returns how many of the copies it keeps. `out` may be `copies`."""
    cdef const double* positions = system.positions
    cdef int index, copy, kept = 0, mask = system.index_mask
    cdef double centre[3]
    cdef double along[3]
    memcpy(centre, &positions[3 * host_site], sizeof(centre))
    for index in range(count):
        copy = copies[index] & mask
        vector_to(positions, centre, copy, along)
        out[kept] = copy  # overwritten unless it is near; a branch here would be mispredicted
        kept += dot3(along, along) < cutoff * cutoff
    return kept


cdef inline bint is_in_model(const pybop_system* system, int host_site) noexcept nogil:
    return host_site < system.sites and system.elements[host_site] >= 0


cdef void add_neighbours(
    const Potential* potential, const pybop_system* system, int site, int count, PairSearch* search,
    Geometry* out, Failure* failure,
) noexcept nogil:
    """Those of the first near copies that are within the range of the learned terms."""
    cdef const double* centre = &system.positions[3 * out.host_sites[site]]
    cdef const Table* tables = table_of(potential, out.elements[site], 0)
    cdef double square, closest, cutoff
    cdef size_t end = out.neighbour_starts[site]
    cdef Neighbour* neighbour
    cdef int index, other
    if out.neighbours.size() < end + count:
        out.neighbours.resize(end + count)
    for index in range(count):
        neighbour = &out.neighbours[end]
        other = system.site_of[search.near[index]]
        if not is_in_model(system, other):
            continue
        vector_to(system.positions, centre, search.near[index], neighbour.vector)
        square = dot3(neighbour.vector, neighbour.vector)
        cutoff = tables[system.elements[other]].learned_cutoff
        if square < cutoff * cutoff:
            neighbour.site = number_site(system, other, search, out)
            neighbour.element = system.elements[other]
            end += 1
            closest = tables[neighbour.element].closest
            if square < closest * closest:
                fail(failure, PYBOP_TOO_CLOSE, site, neighbour.site, sqrt(square), closest)
    out.neighbour_starts[site + 1] = end


cdef inline int keep_uncollected(
    const pybop_system* system, int count, bint reached_only, PairSearch* search
) noexcept nogil:
    """Of the first near copies, as in `keep_within`."""
    cdef int32_t* near = search.near.data()
    cdef int index, known, hops, kept = 0, most = UNREACHED - 1 if reached_only else UNREACHED
    for index in range(count):
        if not is_in_model(system, system.site_of[near[index]]):
            continue
        known = search.own_sites[system.site_of[near[index]]]
        hops = search.hops[known] if known >= 0 else UNREACHED
        near[kept] = near[index]
        kept += (hops != COLLECTED) & (hops <= most)
    return kept


cdef inline void add_pair(
    const Potential* potential, const pybop_system* system, int site, int copy, PairSearch* search,
    Geometry* out, Failure* failure,
) noexcept nogil:
    """If it is within the range of its table."""
    cdef int x, reach, other = system.site_of[copy]
    cdef const Table* table = table_of(potential, out.elements[site], system.elements[other])
    cdef const int32_t* image = &system.images[3 * <size_t>copy]
    cdef Pair pair
    vector_to(system.positions, &system.positions[3 * out.host_sites[site]], copy, pair.vector)
    pair.distance = sqrt(dot3(pair.vector, pair.vector))
    if not pair.distance < (table.cutoff if site < out.owned else table.bond_cutoff):
        return
    pair.first, pair.second = site, number_site(system, other, search, out)
    pair.key_step = key_step_of(pair.first, pair.second, image)
    if pair.first == pair.second and pair.key_step < 0:
        return  # the opposite image stands for this pair
    if pair.distance < table.closest:
        fail(failure, PYBOP_TOO_CLOSE, pair.first, pair.second, pair.distance, table.closest)
    if pair.distance < table.bond_cutoff:
        for x in range(3):
            reach = abs(image[x]) * (outermost_hop(potential) + 1)
            if reach >= IMAGE_LIMIT:
                fail(failure, PYBOP_TOO_DENSE, pair.first, -1, reach, IMAGE_LIMIT)
        out.bonds.push_back(out.pairs.size())
        reach_site(pair.second, search.hops[pair.first] + 1, search)
    out.pairs.push_back(pair)


cdef inline int outermost_hop(const Potential* potential) noexcept nogil:
    """A screened bond depends on the neighbours of its ends too."""
    return potential.depth + (potential.screening_tables.size() > 0)


cdef void collect_site(
    const Potential* potential, const pybop_system* system, int site, PairSearch* search,
    Geometry* out, Failure* failure,
) noexcept nogil:
    """Add the site's neighbours, and its pairs with the sites that are not yet collected."""
    cdef int index, host_site = out.host_sites[site], count = system.neighbour_counts[host_site]
    if count == 0:
        return
    if search.near.size() < <size_t>count:
        search.near.resize(count)
    cdef int32_t* near = search.near.data()
    cdef const int* copies = system.neighbours[host_site]
    # A pair of two ghosts matters only as a hop on the path of an owned atom.
    cdef double cutoff = potential.table_cutoff if site < out.owned else potential.bond_cutoff
    if site < out.owned and potential.learned_cutoff:
        count = keep_within(
            system, host_site, copies, count, max(cutoff, potential.learned_cutoff), near
        )
        add_neighbours(potential, system, site, count, search, out, failure)
        copies = <const int*>near
    count = keep_within(system, host_site, copies, count, cutoff, near)
    count = keep_uncollected(system, count, search.hops[site] == outermost_hop(potential), search)
    for index in range(count):
        add_pair(potential, system, site, near[index], search, out, failure)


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
        if search.hops[site] == outermost_hop(potential) and (
            potential.moments % 2 == 0 or potential.screening_tables.size()
        ):
            break
        if site < out.owned:
            out.neighbour_starts.push_back(<int64_t>out.neighbour_starts[site])
        if out.elements[site] >= 0:
            collect_site(potential, system, site, search, out, failure)
        search.hops[site] = COLLECTED
        place += 1
    out.sites = out.host_sites.size()
    out.neighbours.resize(out.neighbour_starts[out.owned])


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
