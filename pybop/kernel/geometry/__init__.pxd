# Where the atoms are: the pairs within range, and the forces that follow from pair gradients.
# This room writes the Geometry and the Tiling.

from libc.stdint cimport int32_t, int64_t, uint64_t

from ..core cimport (
    Failure, Potential, Species, Table, pybop_result, pybop_system, table_of, vector,
)
from ..simd cimport Neighbour, Pair

# A key names one periodic image of a site. It holds the site in its low 32 bits and three image
# indices above them, so that following a pair is one addition.
cdef enum:
    IMAGE_BITS = 10
    IMAGE_LIMIT = 1 << (IMAGE_BITS - 1)
    HOME_IMAGE = IMAGE_LIMIT * (1 + (1 << IMAGE_BITS) + (1 << 2 * IMAGE_BITS))


cdef cppclass Geometry:
    int owned, sites  # the sites are the owned atoms, then the ghosts
    vector[int32_t] host_sites  # (sites): their numbers in the host's system
    vector[int] elements  # (sites); -1 for an atom of another pair style
    vector[Pair] pairs  # each once, within the range of its Table
    vector[int32_t] bonds  # the pairs within the cut-off of the bond integrals, in rising order
    vector[int64_t] neighbour_starts  # (owned + 1)
    vector[Neighbour] neighbours  # within the range of the learned terms, in compressed rows
    vector[int32_t] atoms  # the owned atoms of the model, with neighbours in space close together
    int threads  # among which `atoms` and `bonds` are shared


# What the search for pairs needs.
cdef cppclass PairSearch:
    vector[int32_t] own_sites  # (the host's sites): their numbers in the Geometry, or -1
    vector[int32_t] hops  # (sites): bonds from the owned atoms, or one of the marks of pairs.pxi
    vector[int32_t] queue  # the sites whose lists are to be read
    vector[int32_t] near  # the copies of one list that are within range


# A local model needs no sums over atoms. Its owned atoms are therefore cut into compact tiles, and
# each is evaluated like a small rank of its own. Threads then share nothing, and the memory in use
# does not grow with the system.
cdef cppclass Tiling:
    vector[int32_t] atoms, starts  # in compressed rows


cdef void check_positions(const pybop_system* system, Failure* failure) noexcept nogil

# The rest of this room needs finite positions.
cdef void split_into_tiles(const pybop_system* system, Tiling* out) noexcept nogil

# The whole system, with the host's numbers.
cdef void collect_system(
    const Potential* potential, const pybop_system* system, PairSearch* search, Geometry* out,
    Failure* failure,
) noexcept nogil

# One tile, for one thread. Its ghosts are just the sites that its atoms' energies depend on.
cdef void collect_tile(
    const Potential* potential, const pybop_system* system, const Tiling* tiling, int tile,
    PairSearch* search, Geometry* out, Failure* failure,
) noexcept nogil

# Adds the forces and virials, given dU/d(distance) of each pair and dU/d(vector) of each bond.
cdef void add_forces(
    const Geometry* geometry, const double* pair_slopes, const double* bond_gradients,
    pybop_result* result, Failure* failure,
) noexcept nogil

# The same with the centroid virials, given dU/d(vector) of each neighbour.
cdef void add_neighbour_forces(
    const Geometry* geometry, const double* gradients, pybop_result* result, Failure* failure
) noexcept nogil

# `first_slopes` are the parts of the slopes that the energies of the pairs' first atoms give.
cdef void add_pair_centroid_virials(
    const Geometry* geometry, const double* slopes, const double* first_slopes, double* out
) noexcept nogil


# ---- For a host that has each pair once, and no copies (listed_pairs.pxi)

# Its vector is position[second] - position[first] + image . cell.
cdef struct ListedPair:
    int32_t first, second
    int32_t image[3]


# The storage behind a pybop_system.
cdef cppclass CopyLists:
    vector[double] positions
    vector[int] site_of, counts, entries
    vector[int32_t] images
    vector[const int*] lists


# Gives `system` its copies and lists. It must have its sites, with their positions. Returns a
# pybop_status.
cdef int list_copies(
    const ListedPair* pairs, int64_t count, const double* cell, CopyLists* storage,
    pybop_system* system,
) noexcept nogil


cdef inline void add_centroid_virial(
    const double* offset, const double* gradient, double* out
) noexcept nogil:
    """For a site at `offset` from an atom whose energy has this gradient by it."""
    cdef int x, first, second
    for x in range(3):
        first, second = x // 2, min(x + 1, 2)  # xy, xz, yz
        out[x] -= offset[x] * gradient[x]
        out[3 + x] -= offset[first] * gradient[second]
        out[6 + x] -= offset[second] * gradient[first]


cdef inline const Species* species_of(
    const Potential* potential, const Geometry* geometry, int site
) noexcept nogil:
    return &potential.species[geometry.elements[site]]


cdef inline const Table* table_for(
    const Potential* potential, const Geometry* geometry, const Pair* pair
) noexcept nogil:
    return table_of(potential, geometry.elements[pair.first], geometry.elements[pair.second])


cdef inline const Pair* bond_of(const Geometry* geometry, size_t bond) noexcept nogil:
    return &geometry.pairs[geometry.bonds[bond]]


cdef inline uint64_t home_key(int site) noexcept nogil:
    return <uint64_t>HOME_IMAGE << 32 | site


cdef inline bint is_home(uint64_t key) noexcept nogil:
    return key >> 32 == <uint64_t>HOME_IMAGE


cdef inline int site_of(uint64_t key) noexcept nogil:
    return <int32_t>key


cdef inline int64_t key_step_of(int first, int second, const int32_t* image) noexcept nogil:
    cdef int64_t step = second - first
    cdef int x
    for x in range(3):
        step += image[x] * (<int64_t>1 << (32 + x * IMAGE_BITS))
    return step
