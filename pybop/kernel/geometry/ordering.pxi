# The owned atoms along a Z-order curve, so that each thread gets a compact region and atoms that
# follow one another share most of their neighbours.

cdef extern from "<algorithm>" namespace "std" nogil:
    void sort[Iterator](Iterator, Iterator)

cdef int MIN_ATOMS_PER_THREAD = 12  # with fewer, starting a thread costs more than it saves
cdef double BIN_SHARE = 0.7  # of the bond cut-off: a bin then holds a few atoms
cdef double MAX_BINS = 2e6  # along one axis, so that three indices fit into 64 bits


cdef void order_in_space(
    const Potential* potential, const pybop_system* system, Geometry* out
) noexcept nogil:
    cdef vector[std_pair[uint64_t, int]] by_code
    cdef double corner[3]
    cdef double bin_size = fmax(BIN_SHARE * potential.bond_cutoff, 1)
    cdef const double* positions = system.positions
    cdef uint64_t code, index
    cdef int atom, x, bit
    set3(corner, INFINITY, INFINITY, INFINITY)
    for atom in range(system.owned):
        for x in range(3):
            corner[x] = min(corner[x], positions[3 * atom + x])
    for atom in range(system.owned):
        if system.elements[atom] < 0:
            continue
        code = 0
        for x in range(3):
            index = <uint64_t>min((positions[3 * atom + x] - corner[x]) / bin_size, MAX_BINS)
            bit = 0
            while index >> bit:
                code |= (index >> bit & 1) << (3 * bit + x)
                bit += 1
        by_code.push_back(std_pair[uint64_t, int](code, atom))
    sort(by_code.data(), by_code.data() + by_code.size())
    out.atoms.resize(by_code.size())
    for index in range(by_code.size()):
        out.atoms[index] = by_code[index].second
    out.threads = max(1, min(system.threads, <int>by_code.size() // MIN_ATOMS_PER_THREAD))
