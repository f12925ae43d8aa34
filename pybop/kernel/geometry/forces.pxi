# The energy depends on the positions through vectors between atoms alone, so the gradient by those
# vectors gives both the forces and the virial. A vector's virial goes half to either of its atoms.

# What the vectors so far add to the whole system.
cdef struct ForceSums:
    double virial[3][3]
    double gradient  # of no meaning, but it is finite only if all gradients are


cdef inline void symmetrise(const double (*tensor)[3], double scale, double* out) noexcept nogil:
    """Add to the six components of a virial."""
    cdef int x
    for x in range(3):
        out[x] += scale * tensor[x][x]
    out[3] += scale * (tensor[0][1] + tensor[1][0]) / 2
    out[4] += scale * (tensor[0][2] + tensor[2][0]) / 2
    out[5] += scale * (tensor[1][2] + tensor[2][1]) / 2


cdef inline void add_gradient(
    int first, int second, const double* along, const double* gradient, double* on_first,
    ForceSums* sums, pybop_result* result, Failure* failure,
) noexcept nogil:
    """`on_first` gains the force on the first atom."""
    cdef double virial[3][3]
    cdef int x, y
    for x in range(3):
        on_first[x] += gradient[x]
        result.forces[3 * second + x] -= gradient[x]
        for y in range(3):
            virial[x][y] = -along[x] * gradient[y]
            sums.virial[x][y] += virial[x][y]
    sums.gradient += gradient[0] + gradient[1] + gradient[2]
    if not isfinite(sums.gradient):
        fail(failure, PYBOP_NOT_FINITE, first, second, sqrt(dot3(along, along)), 0)
    if result.virials:
        symmetrise(virial, 0.5, &result.virials[6 * first])
        symmetrise(virial, 0.5, &result.virials[6 * second])


cdef inline void along_pair(const Pair* pair, double slope, double* out) noexcept nogil:
    slope /= pair.distance
    set3(out, slope * pair.vector[0], slope * pair.vector[1], slope * pair.vector[2])


cdef void add_forces(
    const Geometry* geometry, const double* pair_slopes, const double* bond_gradients,
    pybop_result* result, Failure* failure,
) noexcept nogil:
    cdef double gradient[3]
    cdef ForceSums sums
    cdef const Pair* pair
    cdef size_t index, bond = 0
    cdef int x
    memset(&sums, 0, sizeof(sums))
    for index in range(geometry.pairs.size()):
        pair = &geometry.pairs[index]
        along_pair(pair, pair_slopes[index], gradient)
        if bond < geometry.bonds.size() and <size_t>geometry.bonds[bond] == index:
            for x in range(3):
                gradient[x] += bond_gradients[3 * bond + x]
            bond += 1
        add_gradient(
            pair.first, pair.second, &pair.vector[0], gradient, &result.forces[3 * pair.first],
            &sums, result, failure,
        )
    symmetrise(sums.virial, 1, result.virial)


cdef void add_neighbour_forces(
    const Geometry* geometry, const double* gradients, pybop_result* result, Failure* failure
) noexcept nogil:
    cdef const Neighbour* neighbour
    cdef const double* gradient
    cdef ForceSums sums
    cdef int64_t index
    cdef int atom, x
    cdef double own[3]
    memset(&sums, 0, sizeof(sums))
    for atom in range(geometry.owned):
        set3(own, 0, 0, 0)
        for index in range(geometry.neighbour_starts[atom], geometry.neighbour_starts[atom + 1]):
            neighbour = &geometry.neighbours[index]
            gradient = &gradients[3 * index]
            add_gradient(
                atom, neighbour.site, &neighbour.vector[0], gradient, own, &sums, result, failure
            )
            if result.centroid_virials:
                add_centroid_virial(
                    &neighbour.vector[0], gradient, &result.centroid_virials[9 * neighbour.site]
                )
        for x in range(3):
            result.forces[3 * atom + x] += own[x]
    symmetrise(sums.virial, 1, result.virial)


cdef void add_pair_centroid_virials(
    const Geometry* geometry, const double* slopes, const double* first_slopes, double* out
) noexcept nogil:
    cdef double gradient[3]
    cdef const Pair* pair
    cdef size_t index
    for index in range(geometry.pairs.size()):
        pair = &geometry.pairs[index]
        along_pair(pair, first_slopes[index], gradient)
        add_centroid_virial(&pair.vector[0], gradient, &out[9 * pair.second])
        # Seen from the second atom, the offset and the gradient both change their sign.
        along_pair(pair, slopes[index] - first_slopes[index], gradient)
        add_centroid_virial(&pair.vector[0], gradient, &out[9 * pair.first])
