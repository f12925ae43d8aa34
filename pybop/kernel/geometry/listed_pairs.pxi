# From a list that has each pair once to the lists of copies that the kernel takes.

cdef struct ListingTask:
    const ListedPair* pairs
    int64_t count
    const double* cell
    CopyLists* storage
    pybop_system* system


cdef inline int copy_of(
    int site, const int32_t* image, int sign, const double* cell, CopyLists* storage
) noexcept nogil:
    """The site itself, or a new copy of it at `sign` times the image."""
    if image[0] == 0 and image[1] == 0 and image[2] == 0:
        return site
    cdef double shift
    cdef int x
    for x in range(3):
        shift = image[0] * cell[x] + image[1] * cell[3 + x] + image[2] * cell[6 + x]
        storage.positions.push_back(storage.positions[3 * site + x] + sign * shift)
        storage.images.push_back(sign * image[x])
    storage.site_of.push_back(site)
    return storage.site_of.size() - 1


cdef int fill_lists(void* context) noexcept nogil:
    cdef const ListingTask* task = <ListingTask*>context
    cdef const ListedPair* pairs = task.pairs
    cdef const double* cell = task.cell
    cdef CopyLists* storage = task.storage
    cdef pybop_system* system = task.system
    cdef vector[int64_t] ends  # of the lists, as far as they are filled
    cdef const ListedPair* pair
    cdef int64_t index, start = 0, count = task.count
    cdef int site, sites = system.sites
    storage.positions.resize(3 * <size_t>sites)
    for index in range(3 * <int64_t>sites):
        storage.positions[index] = system.positions[index]
    storage.images.assign(3 * <size_t>sites, 0)
    storage.counts.assign(sites, 0)
    for index in range(count):
        storage.counts[pairs[index].first] += 1
        storage.counts[pairs[index].second] += 1
    storage.entries.resize(2 * count)
    storage.site_of.clear()
    storage.lists.clear()
    for site in range(sites):
        storage.site_of.push_back(site)
        storage.lists.push_back(storage.entries.data() + start)
        ends.push_back(start)
        start += storage.counts[site]
    for index in range(count):
        pair = &pairs[index]
        storage.entries[ends[pair.first]] = copy_of(pair.second, &pair.image[0], 1, cell, storage)
        ends[pair.first] += 1
        storage.entries[ends[pair.second]] = copy_of(pair.first, &pair.image[0], -1, cell, storage)
        ends[pair.second] += 1
    system.positions, system.site_of = storage.positions.data(), storage.site_of.data()
    system.images, system.neighbour_counts = storage.images.data(), storage.counts.data()
    system.neighbours, system.index_mask = storage.lists.data(), -1
    return PYBOP_OK


cdef int list_copies(
    const ListedPair* pairs, int64_t count, const double* cell, CopyLists* storage,
    pybop_system* system,
) noexcept nogil:
    cdef ListingTask task = ListingTask(pairs, count, cell, storage, system)
    return guarded(fill_lists, &task, PYBOP_NO_MEMORY)
