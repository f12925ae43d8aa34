# Two-centre blocks for code outside the kernel. Integrals are arrays (l1, l2, |m|), flattened.

cdef enum:
    ALL_INTEGRALS = 27


cdef void lay_out_all_integrals(Table* table) noexcept nogil:
    cdef int column
    table.integrals = ALL_INTEGRALS
    for column in range(ALL_INTEGRALS):
        table.column_of[column // 9][column // 3 % 3][column % 3] = column


cdef void unpack_integrals(
    const Species* first, const Species* second, const Table* table, const double* columns,
    double* out,
) noexcept nogil:
    """From the order of a table to that of this file."""
    cdef int i, j, l1, l2, m
    for i in range(first.shells):
        for j in range(second.shells):
            l1, l2 = first.momentum[i], second.momentum[j]
            for m in range(min(l1, l2) + 1):
                out[9 * l1 + 3 * l2 + m] = columns[table.column_of[l1][l2][m]]


def two_centre_blocks(const double[:, ::1] values, const double[:, ::1] vectors):
    """Blocks (bonds, 9, 9) between two spd atoms."""
    cdef double[:, :, ::1] blocks = np.zeros((len(vectors), MAX_ORBITALS, MAX_ORBITALS))
    cdef Species spd
    cdef Table table
    cdef Py_ssize_t bond
    load_shells(&spd, range(3))
    lay_out_all_integrals(&table)
    for bond in range(len(vectors)):
        bond_block(
            &spd, &spd, &table, &values[bond, 0], &vectors[bond, 0],
            sqrt(dot3(&vectors[bond, 0], &vectors[bond, 0])),
            <double (*)[MAX_ORBITALS]>&blocks[bond, 0, 0],
        )
    return blocks.base


def two_centre_gradients(
    const double[:, ::1] values, const double[:, ::1] slopes, const double[:, ::1] vectors,
    double[:, :, ::1] weights,
):
    """The gradient of each sum(weights * block) with respect to its vector."""
    cdef double[:, ::1] gradients = np.zeros((len(vectors), 3))
    cdef double by_integral[ALL_INTEGRALS]
    cdef double by_vector[3]
    cdef double distance
    cdef Species spd
    cdef Table table
    cdef Py_ssize_t bond
    load_shells(&spd, range(3))
    lay_out_all_integrals(&table)
    for bond in range(len(vectors)):
        distance = sqrt(dot3(&vectors[bond, 0], &vectors[bond, 0]))
        bond_block_adjoint(
            &spd, &spd, &table, &values[bond, 0], &vectors[bond, 0], distance,
            <double (*)[MAX_ORBITALS]>&weights[bond, 0, 0], by_integral, by_vector,
        )
        bond_gradient(
            ALL_INTEGRALS, &slopes[bond, 0], by_integral, by_vector, &vectors[bond, 0], distance,
            &gradients[bond, 0],
        )
    return gradients.base


def key_steps(const int32_t[:, ::1] pairs):
    """The steps between the keys of geometry/__init__.pxd."""
    cdef int64_t[::1] steps = np.empty(len(pairs), dtype=np.int64)
    cdef Py_ssize_t index
    for index in range(len(pairs)):
        steps[index] = key_step_of(pairs[index, 0], pairs[index, 1], &pairs[index, 2])
    return steps.base


def canonical_moments(
    momenta, const double[::1] integrals, const int64_t[::1] starts, const int64_t[::1] key_steps,
    const double[:, ::1] vectors, const double[::1] distances, const int64_t[::1] sources,
    double radius,
):
    """Moments 2, 3 and 4 of each source; NaN if its cut-off exceeds the `radius` of the edges,
    which are in compressed rows."""
    cdef double[:, ::1] moments = np.full((len(sources), 3), np.nan)
    cdef Neighbours neighbours
    cdef Species shells
    cdef Table table
    cdef Py_ssize_t row
    with cython.boundscheck(False):  # an empty array has an address too
        neighbours = Neighbours(&starts[0], &key_steps[0], &vectors[0, 0], &distances[0], radius)
    load_shells(&shells, momenta)
    lay_out_all_integrals(&table)
    for row in range(len(sources)):
        PyErr_CheckSignals()
        canonical_moments_of(
            &shells, &table, &integrals[0], &neighbours, sources[row], &moments[row, 0]
        )
    return moments.base
