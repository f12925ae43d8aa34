# Where the atoms are: the pairs within range, and the forces that follow from pair gradients.
# This room writes the Geometry.

from libc.stdint cimport int32_t, int64_t, uint64_t

from ..core cimport (
    Failure, Potential, Species, Table, pybop_pair, pybop_result, pybop_system, table_of, vector,
)

# A key names one periodic image of a site. It holds the site in its low 32 bits and three image
# indices above them, so that following a pair is one addition.
cdef enum:
    IMAGE_BITS = 10
    IMAGE_LIMIT = 1 << (IMAGE_BITS - 1)
    HOME_IMAGE = IMAGE_LIMIT * (1 + (1 << IMAGE_BITS) + (1 << 2 * IMAGE_BITS))

cdef struct Pair:
    int32_t first, second  # sites
    int64_t key_step  # from the key of `first` to that of this image of `second`
    double vector[3]
    double distance


cdef cppclass Geometry:
    int owned, sites  # the sites are the owned atoms, then the ghosts
    vector[int] elements  # (sites); -1 for an atom of another pair style
    vector[Pair] pairs
    vector[int32_t] bonds  # the pairs within the cut-off of the bond integrals, in rising order
    vector[int32_t] atoms  # the owned atoms of the model, with neighbours in space close together
    int threads  # among which `atoms` and `bonds` are shared


# Fills all but `atoms` and `threads`.
cdef void collect_pairs(
    const Potential* potential, const pybop_system* system, Geometry* out, Failure* failure
) noexcept nogil

# Fills `atoms` and `threads`. The positions must be finite.
cdef void order_in_space(
    const Potential* potential, const pybop_system* system, Geometry* out
) noexcept nogil

# Adds the forces and virials, given dU/d(distance) of each pair and dU/d(vector) of each bond.
cdef void add_forces(
    const Geometry* geometry, const double* pair_slopes, const double* bond_gradients,
    pybop_result* result, Failure* failure,
) noexcept nogil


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


cdef inline int64_t key_step_of(const pybop_pair* given) noexcept nogil:
    cdef int64_t step = given.second - given.first
    cdef int x
    for x in range(3):
        step += given.image[x] * (<int64_t>1 << (32 + x * IMAGE_BITS))
    return step
