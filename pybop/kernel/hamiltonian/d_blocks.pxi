# The blocks of slater_koster.pxi between two d shells. They are symmetric, and are kept as packed
# triangles. With loops of a fixed length, which the compiler unrolls, they are ten times faster.

cdef enum:
    D_ORBITALS = 5
    FIRST_D_ORBITAL = 4

cdef struct DHarmonics:
    double direction[3]
    double amplitude[D_ORBITALS]
    double axis[D_ORBITALS][3]


cdef inline void fill_d_harmonics(const Pair* pair, DHarmonics* out) noexcept nogil:
    cdef double inverse = 1 / pair.distance
    cdef int a, x
    for x in range(3):
        out.direction[x] = pair.vector[x] * inverse
    for a in range(D_ORBITALS):
        apply_quadratic_form(FIRST_D_ORBITAL + a, out.direction, out.axis[a])
        out.amplitude[a] = dot3(out.axis[a], out.direction)


cdef inline double d_block(
    const Table* table, const double* integrals, const Pair* pair, double* packed
) noexcept nogil:
    """Returns the sum of the whole block's squared entries."""
    cdef Factors factors = factors_of(table, integrals, 2, 2)
    cdef const int* column = table.column_of[2][2]
    cdef DHarmonics h
    cdef int a, b
    fill_d_harmonics(pair, &h)
    for a in range(D_ORBITALS):
        for b in range(D_ORBITALS):
            if a <= b:
                packed[packed_index(a, b)] = (
                    factors.sigma * h.amplitude[a] * h.amplitude[b]
                    + factors.pi * dot3(h.axis[a], h.axis[b])
                )
        packed[packed_index(a, a)] += factors.delta
    cdef double sigma = integrals[column[0]], pi = integrals[column[1]]
    return sigma * sigma + 2 * (pi * pi + factors.delta * factors.delta)


cdef inline void d_block_adjoint(
    const Table* table, const double* integrals, const Pair* pair, const double* by_packed,
    double* by_integral, double* by_vector,
) noexcept nogil:
    cdef Factors factors = factors_of(table, integrals, 2, 2), by_factor = Factors(0, 0, 0)
    cdef double by_direction[3]
    cdef double weighted_axis[3]
    cdef double through_axis[3]
    cdef double weight, weighted_amplitude
    cdef DHarmonics h
    cdef int a, b, x
    fill_d_harmonics(pair, &h)
    set3(by_direction, 0, 0, 0)
    for a in range(D_ORBITALS):
        weighted_amplitude = 0
        set3(weighted_axis, 0, 0, 0)
        for b in range(D_ORBITALS):
            weight = by_packed[packed_index(a, b)] * (2 if a == b else 1)
            weighted_amplitude += weight * h.amplitude[b]
            for x in range(3):
                weighted_axis[x] += weight * h.axis[b][x]
        by_factor.sigma += weighted_amplitude * h.amplitude[a] / 2
        by_factor.pi += dot3(weighted_axis, h.axis[a]) / 2
        by_factor.delta += by_packed[packed_index(a, a)]
        apply_quadratic_form(FIRST_D_ORBITAL + a, weighted_axis, through_axis)
        for x in range(3):
            by_direction[x] += (
                2 * factors.sigma * weighted_amplitude * h.axis[a][x] + factors.pi * through_axis[x]
            )
    set3(by_integral, 0, 0, 0)
    factors_adjoint(table, &by_factor, 2, 2, by_integral)
    direction_adjoint(h.direction, pair.distance, by_direction, by_vector)
