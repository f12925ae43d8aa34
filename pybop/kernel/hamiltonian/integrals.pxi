# The bond integrals as functions of distance, and the chain rule back through them.

cdef struct IntegralTask:
    const Potential* potential
    const Geometry* geometry
    BondIntegrals* out


cdef void find_share_of_integrals(void* context, int thread) noexcept nogil:
    cdef const IntegralTask* task = <IntegralTask*>context
    cdef const Geometry* geometry = task.geometry
    cdef BondIntegrals* out = task.out
    cdef int64_t bond, bonds = geometry.bonds.size(), width = task.potential.max_integrals
    cdef int threads = geometry.threads
    cdef const Table* table
    cdef const Pair* pair
    for bond in range(share_start(bonds, thread, threads), share_start(bonds, thread + 1, threads)):
        pair = bond_of(geometry, bond)
        table = table_for(task.potential, geometry, pair)
        look_up(
            table, pair.distance, 0, table.integrals, &out.values[bond * width],
            &out.slopes[bond * width],
        )


cdef void find_integrals(
    const Potential* potential, const Geometry* geometry, BondIntegrals* out
) noexcept nogil:
    cdef IntegralTask task = IntegralTask(potential, geometry, out)
    out.values.resize(geometry.bonds.size() * potential.max_integrals)
    out.slopes.resize(out.values.size())
    in_parallel(geometry.threads, find_share_of_integrals, &task)


cdef void bond_gradient(
    int integrals, const double* slopes, const double* by_integral, const double* by_vector,
    const double* vector, double distance, double* gradient,
) noexcept nogil:
    cdef double by_distance = 0
    cdef int column, x
    for column in range(integrals):
        by_distance += by_integral[column] * slopes[column]
    by_distance /= distance
    for x in range(3):
        gradient[x] = by_vector[x] + by_distance * vector[x]


cdef void find_bond_gradients(
    const Potential* potential, const Geometry* geometry, const BondIntegrals* integrals,
    const BondAdjoint* adjoint, vector[double]& out,
) noexcept nogil:
    cdef size_t bond, width = potential.max_integrals
    cdef const Pair* pair
    out.resize(3 * geometry.bonds.size())
    for bond in range(geometry.bonds.size()):
        pair = bond_of(geometry, bond)
        bond_gradient(
            table_for(potential, geometry, pair).integrals, &integrals.slopes[bond * width],
            &adjoint.by_integral[bond * width], &adjoint.by_vector[3 * bond], pair.vector,
            pair.distance, &out[3 * bond],
        )


cdef void add_square_gradients(
    const Potential* potential, const Geometry* geometry, const BondIntegrals* integrals,
    const double* by_square, vector[double]& out,
) noexcept nogil:
    cdef const Species* first
    cdef const Species* second
    cdef const Table* table
    cdef const Pair* pair
    cdef double slope
    cdef size_t bond, place
    cdef int i, j, m, x
    for bond in range(geometry.bonds.size()):
        pair, slope = bond_of(geometry, bond), 0
        table = table_for(potential, geometry, pair)
        first = species_of(potential, geometry, pair.first)
        second = species_of(potential, geometry, pair.second)
        for i in range(first.shells):
            for j in range(second.shells):
                for m in range(min(first.momentum[i], second.momentum[j]) + 1):
                    place = bond * potential.max_integrals
                    place += table.column_of[first.momentum[i]][second.momentum[j]][m]
                    # A block holds the sigma integral once, and the others for +m and -m.
                    slope += (4 if m else 2) * integrals.values[place] * integrals.slopes[place]
        for x in range(3):
            out[3 * bond + x] += by_square[bond] * slope * pair.vector[x] / pair.distance
