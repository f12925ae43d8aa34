# The pairs within range, and the forces and virials that their gradients give.

# A key holds a site in its low 32 bits, and three image indices above them.
cdef enum:
    IMAGE_BITS = 10
    IMAGE_LIMIT = 512  # 2 ^ (IMAGE_BITS - 1)
cdef uint64_t HOME_IMAGE = <uint64_t>IMAGE_LIMIT * (1 + (1 << IMAGE_BITS) + (1 << 2 * IMAGE_BITS))


cdef inline int site_of(uint64_t key) noexcept nogil:
    return <int32_t>key


cdef inline int64_t key_step_of(const pybop_pair* given) noexcept nogil:
    cdef int64_t step = given.second - given.first
    cdef int x
    for x in range(3):
        step += given.image[x] * (<int64_t>1 << (32 + x * IMAGE_BITS))
    return step


cdef void collect_pairs(Workspace* w) noexcept nogil:
    cdef const pybop_system* system = w.system
    cdef const pybop_pair* given
    cdef Table* table
    cdef Pair p
    cdef int64_t index
    cdef int x, site, reach
    cdef double cutoff
    for site in range(system.owned):
        if not isfinite(dot3(&system.positions[3 * site], &system.positions[3 * site])):
            fail(&w.failure, PYBOP_BAD_POSITION, site, -1, 0, 0)

    w.pairs.clear()
    w.network.bonds.clear()
    set3(p.gradient, 0, 0, 0)
    for index in range(system.pair_count):
        given = &system.pairs[index]
        p.first, p.second = given.first, given.second
        if system.elements[p.first] < 0 or system.elements[p.second] < 0:
            continue
        for x in range(3):
            p.vector[x] = (
                system.positions[3 * p.second + x] - system.positions[3 * p.first + x]
                + given.image[0] * system.cell[0][x] + given.image[1] * system.cell[1][x]
                + given.image[2] * system.cell[2][x]
            )
        table = table_for(w, &p)
        cutoff = table.cutoff if min(p.first, p.second) < system.owned else table.bond_cutoff
        p.distance = sqrt(dot3(p.vector, p.vector))
        if not p.distance < cutoff:
            continue
        if p.distance < table.closest:
            fail(&w.failure, PYBOP_TOO_CLOSE, p.first, p.second, p.distance, table.closest)
        p.key_step = key_step_of(given)
        for x in range(3):
            reach = max(given.image[x], -given.image[x]) * (w.potential.depth + 1)
            if reach >= IMAGE_LIMIT:
                fail(&w.failure, PYBOP_TOO_DENSE, p.first, -1, reach, IMAGE_LIMIT)
        if p.distance < table.bond_cutoff:
            w.network.bonds.push_back(w.pairs.size())
        w.pairs.push_back(p)


cdef void tally_forces(Workspace* w) noexcept nogil:
    """Each pair's virial goes half to either atom."""
    cdef pybop_result* result = w.result
    cdef double virial[6]
    cdef double total = 0
    cdef Pair* p
    cdef size_t index
    cdef int x
    for index in range(w.pairs.size()):
        p = &w.pairs[index]
        for x in range(3):
            p.gradient[x] += w.slopes[index] * p.vector[x] / p.distance
            result.forces[3 * p.first + x] += p.gradient[x]
            result.forces[3 * p.second + x] -= p.gradient[x]
            virial[x] = -p.vector[x] * p.gradient[x]
            total += p.gradient[x]
        if not isfinite(total):
            fail(&w.failure, PYBOP_NOT_FINITE, p.first, p.second, p.distance, 0)
        virial[3] = -(p.vector[0] * p.gradient[1] + p.vector[1] * p.gradient[0]) / 2
        virial[4] = -(p.vector[0] * p.gradient[2] + p.vector[2] * p.gradient[0]) / 2
        virial[5] = -(p.vector[1] * p.gradient[2] + p.vector[2] * p.gradient[1]) / 2
        for x in range(6):
            result.virial[x] += virial[x]
        if result.virials:
            for x in range(6):
                result.virials[6 * p.first + x] += virial[x] / 2
                result.virials[6 * p.second + x] += virial[x] / 2


cdef inline void tally_energy(Workspace* w, int term, int site, double energy) noexcept nogil:
    if site < w.system.owned:
        w.result.terms[term] += energy
        if w.result.energies:
            w.result.energies[site] += energy
