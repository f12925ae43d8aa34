# Two-centre blocks (Slater and Koster, Phys. Rev. 94, 1498) and their gradients.
#
# For a bond along the unit vector n, give each orbital a vector u: zero for s, its axis for p,
# and Q n for d, where n Q n is the real harmonic. With its sigma amplitude s = u.n (1 for s):
#     H_ab = sigma s_a s_b + c_a c_b pi (u_a.u_b - s_a s_b) + delta [a = b]
# where c is 1 for p and 2 / sqrt(3) for d, and delta has been subtracted from sigma and pi.

cdef double HALF_ROOT_3 = sqrt(3) / 2

# Orbitals in the order s; x, y, z; xy, yz, zx, x^2 - y^2, 3 z^2 - r^2. Shell l starts at l^2.
cdef struct Harmonics:
    double amplitude[MAX_ORBITALS]
    double axis[MAX_ORBITALS][3]

cdef struct Integrals:
    double sigma, pi, delta  # coefficients of s_a s_b, u_a.u_b and [a = b]


cdef inline double dot3(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline void set3(double* out, double x, double y, double z) noexcept nogil:
    out[0] = x
    out[1] = y
    out[2] = z


cdef inline void apply_quadratic_form(int orbital, const double* v, double* out) noexcept nogil:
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


cdef inline Integrals integrals_of(
    Table* table, const double* columns, int l1, int l2
) noexcept nogil:
    cdef Integrals out
    cdef int* column = table.column_of[l1][l2]
    out.delta = columns[column[2]] if min(l1, l2) == 2 else 0
    out.pi = columns[column[1]] - out.delta if min(l1, l2) >= 1 else 0
    if l1 == 2:
        out.pi /= HALF_ROOT_3
    if l2 == 2:
        out.pi /= HALF_ROOT_3
    out.sigma = columns[column[0]] - out.delta - out.pi
    return out


cdef void bond_block(
    Species* first, Species* second, Table* table, const double* values, const double* vector,
    double distance, double (*block)[MAX_ORBITALS],
) noexcept nogil:
    """Fill the orbitals of `first` (rows) and `second` (columns) of a block."""
    cdef double direction[3]
    cdef Harmonics h
    cdef Integrals beta
    cdef int i, j, l1, l2, m, n, a, b
    set3(direction, vector[0] / distance, vector[1] / distance, vector[2] / distance)
    fill_harmonics(direction, &h)
    for i in range(first.shells):
        for j in range(second.shells):
            l1, l2 = first.momentum[i], second.momentum[j]
            beta = integrals_of(table, values, l1, l2)
            for m in range(2 * l1 + 1):
                for n in range(2 * l2 + 1):
                    a, b = l1 * l1 + m, l2 * l2 + n
                    block[first.first_orbital[i] + m][second.first_orbital[j] + n] = (
                        beta.sigma * h.amplitude[a] * h.amplitude[b]
                        + beta.pi * dot3(h.axis[a], h.axis[b])
                        + (beta.delta if a == b else 0)
                    )


cdef void add_bond_gradient(
    Species* first, Species* second, Table* table, const double* values, const double* slopes,
    const double* vector, double distance, double (*weights)[MAX_ORBITALS], double* gradient,
) noexcept nogil:
    """Add the gradient of sum(weights * block) with respect to the pair vector."""
    cdef double direction[3]
    cdef double turn[3]
    cdef double part[3]
    cdef Harmonics h, adjoint
    cdef Integrals beta, slope
    cdef double weight, radial = 0
    cdef int i, j, l1, l2, m, n, a, b, x
    set3(direction, vector[0] / distance, vector[1] / distance, vector[2] / distance)
    fill_harmonics(direction, &h)
    memset(&adjoint, 0, sizeof(Harmonics))
    for i in range(first.shells):
        for j in range(second.shells):
            l1, l2 = first.momentum[i], second.momentum[j]
            beta = integrals_of(table, values, l1, l2)
            slope = integrals_of(table, slopes, l1, l2)
            for m in range(2 * l1 + 1):
                for n in range(2 * l2 + 1):
                    a, b = l1 * l1 + m, l2 * l2 + n
                    weight = weights[first.first_orbital[i] + m][second.first_orbital[j] + n]
                    radial += weight * (
                        slope.sigma * h.amplitude[a] * h.amplitude[b]
                        + slope.pi * dot3(h.axis[a], h.axis[b])
                        + (slope.delta if a == b else 0)
                    )
                    adjoint.amplitude[a] += weight * beta.sigma * h.amplitude[b]
                    adjoint.amplitude[b] += weight * beta.sigma * h.amplitude[a]
                    for x in range(3):
                        adjoint.axis[a][x] += weight * beta.pi * h.axis[b][x]
                        adjoint.axis[b][x] += weight * beta.pi * h.axis[a][x]

    set3(turn, adjoint.amplitude[1], adjoint.amplitude[2], adjoint.amplitude[3])
    for a in range(4, MAX_ORBITALS):
        apply_quadratic_form(a, adjoint.axis[a], part)
        for x in range(3):
            turn[x] += 2 * adjoint.amplitude[a] * h.axis[a][x] + part[x]
    radial -= dot3(turn, direction) / distance
    for x in range(3):
        gradient[x] += radial * direction[x] + turn[x] / distance
