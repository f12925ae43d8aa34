# The energy depends on the positions through the pair vectors alone, so the gradient by those
# vectors gives both the forces and the virial. Each pair's virial goes half to either atom.


cdef void add_forces(
    const Geometry* geometry, const double* pair_slopes, const double* bond_gradients,
    pybop_result* result, Failure* failure,
) noexcept nogil:
    cdef double gradient[3]
    cdef double virial[6]
    cdef double total = 0
    cdef const Pair* pair
    cdef size_t index, bond = 0
    cdef int x
    for index in range(geometry.pairs.size()):
        pair = &geometry.pairs[index]
        for x in range(3):
            gradient[x] = pair_slopes[index] * pair.vector[x] / pair.distance
        if bond < geometry.bonds.size() and <size_t>geometry.bonds[bond] == index:
            for x in range(3):
                gradient[x] += bond_gradients[3 * bond + x]
            bond += 1
        for x in range(3):
            result.forces[3 * pair.first + x] += gradient[x]
            result.forces[3 * pair.second + x] -= gradient[x]
            virial[x] = -pair.vector[x] * gradient[x]
            total += gradient[x]
        if not isfinite(total):
            fail(failure, PYBOP_NOT_FINITE, pair.first, pair.second, pair.distance, 0)
        virial[3] = -(pair.vector[0] * gradient[1] + pair.vector[1] * gradient[0]) / 2
        virial[4] = -(pair.vector[0] * gradient[2] + pair.vector[2] * gradient[0]) / 2
        virial[5] = -(pair.vector[1] * gradient[2] + pair.vector[2] * gradient[1]) / 2
        for x in range(6):
            result.virial[x] += virial[x]
        if result.virials:
            for x in range(6):
                result.virials[6 * pair.first + x] += virial[x] / 2
                result.virials[6 * pair.second + x] += virial[x] / 2
