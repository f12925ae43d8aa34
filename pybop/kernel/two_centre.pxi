# Two-centre blocks for code outside the kernel. Integrals are arrays (l1, l2, |m|), flattened.

cdef enum:
    ALL_INTEGRALS = 27


cdef void fill_shells(Species* species, momenta):
    memset(species, 0, sizeof(Species))
    for momentum in momenta:
        species.momentum[species.shells] = momentum
        species.first_orbital[species.shells] = species.orbitals
        species.orbitals += 2 * momentum + 1
        species.shells += 1


cdef void lay_out_all_integrals(Table* table) noexcept nogil:
    cdef int column
    for column in range(ALL_INTEGRALS):
        table.column_of[column // 9][column // 3 % 3][column % 3] = column


def two_centre_blocks(const double[:, ::1] values, const double[:, ::1] vectors):
    """Blocks (bonds, 9, 9) between two spd atoms."""
    cdef double[:, :, ::1] blocks = np.zeros((len(vectors), MAX_ORBITALS, MAX_ORBITALS))
    cdef Species spd
    cdef Table table
    cdef Py_ssize_t bond
    fill_shells(&spd, range(3))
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
    cdef Species spd
    cdef Table table
    cdef Py_ssize_t bond
    fill_shells(&spd, range(3))
    lay_out_all_integrals(&table)
    for bond in range(len(vectors)):
        add_bond_gradient(
            &spd, &spd, &table, &values[bond, 0], &slopes[bond, 0], &vectors[bond, 0],
            sqrt(dot3(&vectors[bond, 0], &vectors[bond, 0])),
            <double (*)[MAX_ORBITALS]>&weights[bond, 0, 0], &gradients[bond, 0],
        )
    return gradients.base


cdef void project_on_integrals(
    Species* first, Species* second, Pair* p, double (*weights)[MAX_ORBITALS], double* out
) noexcept nogil:
    """The derivatives of sum(weights * block) by the integrals."""
    cdef double direction[3]
    cdef double sigma, pi, trace, weight
    cdef Harmonics h
    cdef int i, j, l1, l2, m, n, a, b
    set3(direction, p.vector[0] / p.distance, p.vector[1] / p.distance, p.vector[2] / p.distance)
    fill_harmonics(direction, &h)
    for i in range(first.shells):
        for j in range(second.shells):
            l1, l2 = first.momentum[i], second.momentum[j]
            sigma = pi = trace = 0
            for m in range(2 * l1 + 1):
                for n in range(2 * l2 + 1):
                    a, b = l1 * l1 + m, l2 * l2 + n
                    weight = weights[first.first_orbital[i] + m][second.first_orbital[j] + n]
                    sigma += weight * h.amplitude[a] * h.amplitude[b]
                    pi += weight * dot3(h.axis[a], h.axis[b])
                    trace += weight if a == b else 0
            pi = (pi - sigma) / pow(HALF_ROOT_3, (l1 == 2) + (l2 == 2)) if min(l1, l2) else 0
            set3(&out[9 * l1 + 3 * l2], sigma, pi, trace - sigma - pi if min(l1, l2) == 2 else 0)


cdef dict list_bonds(Workspace* w):
    """The bonds of the evaluation that has just ended, with dU/d(integral)."""
    cdef Py_ssize_t bond, count = w.network.bonds.size()
    cdef int[:, ::1] ends = np.zeros((count, 2), dtype=np.int32)
    cdef double[:, ::1] vectors = np.zeros((count, 3))
    cdef double[:, ::1] slopes = np.zeros((count, ALL_INTEGRALS))
    cdef double weights[MAX_ORBITALS][MAX_ORBITALS]
    cdef Pair* p
    with nogil:
        for bond in range(count):
            p = &w.pairs[w.network.bonds[bond]]
            ends[bond, 0], ends[bond, 1] = p.first, p.second
            memcpy(&vectors[bond, 0], p.vector, sizeof(p.vector))
            gather_bond_gradient(w, bond, weights)
            project_on_integrals(
                species_of(w, p.first), species_of(w, p.second), p, weights, &slopes[bond, 0]
            )
    return {"ends": ends.base, "vectors": vectors.base, "slopes": slopes.base.reshape(-1, 3, 3, 3)}
