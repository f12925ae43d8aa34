# Two-centre blocks (Slater and Koster, Phys. Rev. 94, 1498) and their gradients.
#
# For a bond along the unit vector n, give each orbital a vector u: zero for s, its axis for p,
# and Q n for d, where n Q n is the real harmonic. With its sigma amplitude s = u.n (1 for s):
#     H_ab = sigma s_a s_b + c_a c_b pi (u_a.u_b - s_a s_b) + delta [a = b]
# where c is 1 for p and 2 / sqrt(3) for d, and delta has been subtracted from sigma and pi.

cdef extern from *:
    const double HALF_ROOT_3 "0.8660254037844386"  # a literal, which the compiler can fold

# Orbitals in the order s; x, y, z; xy, yz, zx, x^2 - y^2, 3 z^2 - r^2. Shell l starts at l^2.
cdef struct Harmonics:
    double amplitude[MAX_ORBITALS]  # s
    double axis[MAX_ORBITALS][3]  # u

# The factors of s_a s_b, of u_a.u_b and of [a = b] in a block.
cdef struct Factors:
    double sigma, pi, delta


cdef inline void apply_quadratic_form(int orbital, const double* v, double* out) noexcept nogil:
    """Q v, for a d orbital."""
    cdef double x = HALF_ROOT_3 * v[0], y = HALF_ROOT_3 * v[1], z = HALF_ROOT_3 * v[2]
    if orbital == 4:
        set3(out, y, x, 0)
    elif orbital == 5:
        set3(out, 0, z, y)
    elif orbital == 6:
        set3(out, z, 0, x)
    elif orbital == 7:
        set3(out, x, -y, 0)
    else:
        set3(out, -v[0] / 2, -v[1] / 2, v[2])


cdef inline void fill_harmonics(const double* direction, Harmonics* out) noexcept nogil:
    cdef int a
    for a in range(MAX_ORBITALS):
        if a < 4:
            set3(out.axis[a], a == 1, a == 2, a == 3)
        else:
            apply_quadratic_form(a, direction, out.axis[a])
        out.amplitude[a] = dot3(out.axis[a], direction)
    out.amplitude[0] = 1


cdef inline Factors factors_of(
    const Table* table, const double* integrals, int l1, int l2
) noexcept nogil:
    cdef Factors out
    cdef const int* column = table.column_of[l1][l2]
    out.delta = integrals[column[2]] if min(l1, l2) == 2 else 0
    out.pi = integrals[column[1]] - out.delta if min(l1, l2) >= 1 else 0
    if l1 == 2:
        out.pi *= 1 / HALF_ROOT_3
    if l2 == 2:
        out.pi *= 1 / HALF_ROOT_3
    out.sigma = integrals[column[0]] - out.delta - out.pi
    return out


cdef inline void factors_adjoint(
    const Table* table, const Factors* by_factor, int l1, int l2, double* by_integral
) noexcept nogil:
    cdef const int* column = table.column_of[l1][l2]
    cdef double by_pi = by_factor.pi - by_factor.sigma
    if l1 == 2:
        by_pi *= 1 / HALF_ROOT_3
    if l2 == 2:
        by_pi *= 1 / HALF_ROOT_3
    by_integral[column[0]] += by_factor.sigma
    if min(l1, l2) >= 1:
        by_integral[column[1]] += by_pi
    if min(l1, l2) == 2:
        by_integral[column[2]] += by_factor.delta - by_factor.sigma - by_pi


cdef inline void direction_adjoint(
    const double* direction, double distance, const double* by_direction, double* by_vector
) noexcept nogil:
    cdef double along = dot3(by_direction, direction), inverse = 1 / distance
    cdef int x
    for x in range(3):
        by_vector[x] = (by_direction[x] - along * direction[x]) * inverse


cdef void bond_block(
    const Species* first, const Species* second, const Table* table, const double* integrals,
    const double* vector, double distance, double (*block)[MAX_ORBITALS],
) noexcept nogil:
    cdef double direction[3]
    cdef Harmonics h
    cdef Factors factors
    cdef int i, j, l1, l2, m, n, a, b
    set3(direction, vector[0] / distance, vector[1] / distance, vector[2] / distance)
    fill_harmonics(direction, &h)
    for i in range(first.shells):
        for j in range(second.shells):
            l1, l2 = first.momentum[i], second.momentum[j]
            factors = factors_of(table, integrals, l1, l2)
            for m in range(2 * l1 + 1):
                for n in range(2 * l2 + 1):
                    a, b = l1 * l1 + m, l2 * l2 + n
                    block[first.first_orbital[i] + m][second.first_orbital[j] + n] = (
                        factors.sigma * h.amplitude[a] * h.amplitude[b]
                        + factors.pi * dot3(h.axis[a], h.axis[b])
                        + (factors.delta if a == b else 0)
                    )


cdef void bond_block_adjoint(
    const Species* first, const Species* second, const Table* table, const double* integrals,
    const double* vector, double distance, const double (*weights)[MAX_ORBITALS],
    double* by_integral, double* by_vector,
) noexcept nogil:
    cdef double direction[3]
    cdef double by_direction[3]
    cdef double through_axis[3]
    cdef Harmonics h, by_harmonic
    cdef Factors factors, by_factor
    cdef double weight
    cdef int i, j, l1, l2, m, n, a, b, x
    set3(direction, vector[0] / distance, vector[1] / distance, vector[2] / distance)
    fill_harmonics(direction, &h)
    memset(&by_harmonic, 0, sizeof(Harmonics))
    memset(by_integral, 0, table.integrals * sizeof(double))
    for i in range(first.shells):
        for j in range(second.shells):
            l1, l2 = first.momentum[i], second.momentum[j]
            factors = factors_of(table, integrals, l1, l2)
            by_factor = Factors(0, 0, 0)
            for m in range(2 * l1 + 1):
                for n in range(2 * l2 + 1):
                    a, b = l1 * l1 + m, l2 * l2 + n
                    weight = weights[first.first_orbital[i] + m][second.first_orbital[j] + n]
                    by_factor.sigma += weight * h.amplitude[a] * h.amplitude[b]
                    by_factor.pi += weight * dot3(h.axis[a], h.axis[b])
                    if a == b:
                        by_factor.delta += weight
                    by_harmonic.amplitude[a] += weight * factors.sigma * h.amplitude[b]
                    by_harmonic.amplitude[b] += weight * factors.sigma * h.amplitude[a]
                    for x in range(3):
                        by_harmonic.axis[a][x] += weight * factors.pi * h.axis[b][x]
                        by_harmonic.axis[b][x] += weight * factors.pi * h.axis[a][x]
            factors_adjoint(table, &by_factor, l1, l2, by_integral)

    for x in range(3):
        by_direction[x] = by_harmonic.amplitude[1 + x]
    for a in range(4, MAX_ORBITALS):
        apply_quadratic_form(a, by_harmonic.axis[a], through_axis)
        for x in range(3):
            by_direction[x] += 2 * by_harmonic.amplitude[a] * h.axis[a][x] + through_axis[x]
    direction_adjoint(direction, distance, by_direction, by_vector)
