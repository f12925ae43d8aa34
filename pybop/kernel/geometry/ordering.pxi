# Putting atoms that are close in space together: into tiles, and within those along a curve.

cdef extern from "<algorithm>" namespace "std" nogil:
    void sort[Iterator](Iterator, Iterator)
    void nth_element[Iterator](Iterator, Iterator, Iterator)

cdef int MIN_ATOMS_PER_THREAD = 12  # with fewer, starting a thread costs more than it saves
# A tile takes some 10 KB an atom. Smaller ones would spend more of their time on their ghosts.
cdef int MAX_TILE_ATOMS = 12000
cdef double BIN_SHARE = 0.7  # of the bond cut-off: a bin then holds a few atoms
cdef double MAX_BINS = 2e6  # along one axis, so that three indices fit into 64 bits

cdef struct Box:
    double low[3]
    double high[3]


cdef Box box_round(const double* positions, const int32_t* atoms, size_t count) noexcept nogil:
    cdef Box box
    cdef size_t index
    cdef int x
    set3(box.low, INFINITY, INFINITY, INFINITY)
    set3(box.high, -INFINITY, -INFINITY, -INFINITY)
    for index in range(count):
        for x in range(3):
            box.low[x] = min(box.low[x], positions[3 * atoms[index] + x])
            box.high[x] = max(box.high[x], positions[3 * atoms[index] + x])
    return box


cdef void list_own_atoms(const pybop_system* system, vector[int32_t]& out) noexcept nogil:
    cdef int atom
    out.clear()
    for atom in range(system.owned):
        if system.elements[atom] >= 0:
            out.push_back(atom)


cdef inline int threads_for(const pybop_system* system, int atoms) noexcept nogil:
    return max(1, min(system.threads, atoms // MIN_ATOMS_PER_THREAD))


cdef void sort_in_space(
    const Potential* potential, const double* positions, int32_t* atoms, size_t count
) noexcept nogil:
    """Along a Z-order curve, so that atoms that follow one another share most neighbours."""
    cdef vector[std_pair[uint64_t, int]] by_code
    cdef Box box = box_round(positions, atoms, count)
    cdef double bins_per_length = 1 / fmax(BIN_SHARE * potential.bond_cutoff, 1)
    cdef uint64_t code, number
    cdef size_t index
    cdef int x, bit
    for index in range(count):
        code = 0
        for x in range(3):
            number = <uint64_t>min(
                (positions[3 * atoms[index] + x] - box.low[x]) * bins_per_length, MAX_BINS
            )
            bit = 0
            while number >> bit:
                code |= (number >> bit & 1) << (3 * bit + x)
                bit += 1
        by_code.push_back(std_pair[uint64_t, int](code, atoms[index]))
    sort(by_code.data(), by_code.data() + count)
    for index in range(count):
        atoms[index] = by_code[index].second


cdef void bisect(
    const double* positions, int start, int end, int tiles, Tiling* out
) noexcept nogil:
    """Make equal tiles of these atoms of the tiling, by cutting across their longest side."""
    if tiles == 1:
        out.starts.push_back(end)
        return
    cdef int32_t* atoms = out.atoms.data() + start
    cdef int x, index, axis = 0, count = end - start
    cdef int below = <int64_t>count * (tiles // 2) // tiles
    cdef Box box = box_round(positions, atoms, count)
    cdef vector[std_pair[double, int]] along
    for x in range(1, 3):
        if box.high[x] - box.low[x] > box.high[axis] - box.low[axis]:
            axis = x
    for index in range(count):
        along.push_back(std_pair[double, int](positions[3 * atoms[index] + axis], atoms[index]))
    nth_element(along.data(), along.data() + below, along.data() + count)
    for index in range(count):
        atoms[index] = along[index].second
    bisect(positions, start, start + below, tiles // 2, out)
    bisect(positions, start + below, end, tiles - tiles // 2, out)


cdef void split_into_tiles(const pybop_system* system, Tiling* out) noexcept nogil:
    list_own_atoms(system, out.atoms)
    cdef int atoms = out.atoms.size(), threads = threads_for(system, atoms)
    cdef int tiles_per_thread = 1 + atoms // threads // MAX_TILE_ATOMS
    out.starts.assign(1, 0)
    bisect(system.positions, 0, atoms, threads * tiles_per_thread, out)
