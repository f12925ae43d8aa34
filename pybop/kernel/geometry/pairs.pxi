# From the host's list of pairs to those that lie within the potential's range.


cdef void collect_pairs(
    const Potential* potential, const pybop_system* system, Geometry* out, Failure* failure
) noexcept nogil:
    cdef const double* positions = system.positions
    cdef const pybop_pair* given
    cdef const Table* table
    cdef Pair pair
    cdef int64_t index
    cdef int x, site, reach
    cdef double cutoff
    for site in range(system.owned):
        if not isfinite(dot3(&positions[3 * site], &positions[3 * site])):
            fail(failure, PYBOP_BAD_POSITION, site, -1, 0, 0)

    out.owned, out.sites = system.owned, system.sites
    out.elements.resize(system.sites)
    for site in range(system.sites):
        out.elements[site] = system.elements[site]
    out.pairs.clear()
    out.bonds.clear()
    for index in range(system.pair_count):
        given = &system.pairs[index]
        pair.first, pair.second = given.first, given.second
        if out.elements[pair.first] < 0 or out.elements[pair.second] < 0:
            continue
        for x in range(3):
            pair.vector[x] = (
                positions[3 * pair.second + x] - positions[3 * pair.first + x]
                + given.image[0] * system.cell[0][x] + given.image[1] * system.cell[1][x]
                + given.image[2] * system.cell[2][x]
            )
        table = table_for(potential, out, &pair)
        # A pair of two ghosts matters only as a hop on the path of an owned atom.
        cutoff = table.cutoff if min(pair.first, pair.second) < out.owned else table.bond_cutoff
        pair.distance = sqrt(dot3(pair.vector, pair.vector))
        if not pair.distance < cutoff:
            continue
        if pair.distance < table.closest:
            fail(failure, PYBOP_TOO_CLOSE, pair.first, pair.second, pair.distance, table.closest)
        pair.key_step = key_step_of(given)
        for x in range(3):
            reach = max(given.image[x], -given.image[x]) * (potential.depth + 1)
            if reach >= IMAGE_LIMIT:
                fail(failure, PYBOP_TOO_DENSE, pair.first, -1, reach, IMAGE_LIMIT)
        if pair.distance < table.bond_cutoff:
            out.bonds.push_back(out.pairs.size())
        out.pairs.push_back(pair)
