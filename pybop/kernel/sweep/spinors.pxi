# Non-collinear spin. With its axis e and the splitting D of its levels, an atom's block of H is
# (mean level) - (D / 2) e . sigma. Hopping knows no spin.
#
# A spinor field is kept as four real ones, in one frame for all atoms: the real and imaginary parts
# of spin up along z, then those of spin down. Only the on-site term mixes them.

# Part p of sigma_x, sigma_y or sigma_z times a spinor is its part PAULI_PARTS[., p], with a sign.
cdef int[3][SPINOR_PARTS] PAULI_PARTS = [[2, 3, 0, 1], [3, 2, 1, 0], [0, 1, 2, 3]]
cdef int[3][SPINOR_PARTS] PAULI_SIGNS = [[1, 1, 1, 1], [1, -1, -1, 1], [1, 1, -1, -1]]

# By lane, what one member's block g of dU/dH gives over its orbitals.
cdef struct SpinTraces:
    double plain[LANES]  # Tr g
    double pauli[3][LANES]  # Tr(sigma g)


cdef void split_off_exchange(
    const Problem* problem, const Domain* domain, ThreadSweep* work, Batch* batch
) noexcept nogil:
    """Leave both channels with the mean of each member's two levels."""
    cdef size_t member, row, members = work.search.members.size()
    cdef size_t rows = problem.potential.ops[DOUBLE].rows
    cdef double* up = work.levels.data()
    cdef const double* down = batch.channels[1].member_levels
    cdef double half_splitting
    cdef int site, x
    work.exchange_fields.resize(3 * members)
    for member in range(members):
        site = site_of(domain.keys[work.search.members[member]])
        half_splitting = (down[member * rows] - up[member * rows]) / 2
        for x in range(3):
            work.exchange_fields[3 * member + x] = half_splitting * problem.axes[3 * site + x]
        for row in range(rows):
            up[member * rows + row] += half_splitting
    batch.channels[1].member_levels, batch.exchange_fields = up, work.exchange_fields.data()


cdef void find_eigenspinors(const double* axis, double (*out)[SPINOR_PARTS]) noexcept nogil:
    """Of spin along the axis, and against it."""
    cdef double half_polar = atan2(hypot(axis[0], axis[1]), axis[2]) / 2
    cdef double azimuth = atan2(axis[1], axis[0]), c = cos(half_polar), s = sin(half_polar)
    out[0][0], out[0][1], out[0][2], out[0][3] = c, 0, s * cos(azimuth), s * sin(azimuth)
    out[1][0], out[1][1], out[1][2], out[1][3] = s, 0, -c * cos(azimuth), -c * sin(azimuth)


cdef void multiply_by_exchange(
    const double* exchange_fields, size_t size, const void** spinor, int part, size_t members,
    floating* out,
) noexcept nogil:
    """A member has `size` numbers in a field."""
    cdef const floating* by_x = <const floating*>spinor[PAULI_PARTS[0][part]]
    cdef const floating* by_y = <const floating*>spinor[PAULI_PARTS[1][part]]
    cdef const floating* by_z = <const floating*>spinor[PAULI_PARTS[2][part]]
    cdef floating x, y, z
    cdef size_t member, index
    for member in range(members):
        x = <floating>(-PAULI_SIGNS[0][part] * exchange_fields[3 * member])
        y = <floating>(-PAULI_SIGNS[1][part] * exchange_fields[3 * member + 1])
        z = <floating>(-PAULI_SIGNS[2][part] * exchange_fields[3 * member + 2])
        for index in range(member * size, (member + 1) * size):
            out[index] = x * by_x[index] + y * by_y[index] + z * by_z[index]


cdef void apply_exchange(
    const Batch* batch, int rows, const void** spinor, int part, int members
) noexcept nogil:
    """Set the batch's `exchanged` to one part of -(D / 2) e . sigma times the spinor."""
    cdef const double* fields = batch.exchange_fields
    if batch.precision == DOUBLE:
        multiply_by_exchange(fields, rows * LANES, spinor, part, members, <double*>batch.exchanged)
    else:
        multiply_by_exchange(fields, rows * LANES, spinor, part, members, <float*>batch.exchanged)


cdef inline void add_lane_products(
    const floating* left, const floating* right, int rows, int sign, const double* weights,
    double* out,
) noexcept nogil:
    cdef floating sums[LANES]
    cdef int row, lane
    memset(sums, 0, sizeof(sums))
    for row in range(rows):
        for lane in range(LANES):
            sums[lane] += left[row * LANES + lane] * right[row * LANES + lane]
    for lane in range(LANES):
        out[lane] += sign * weights[lane] * sums[lane]


cdef void add_spin_traces(
    const floating** left, const floating** right, size_t member, int rows, const double* weights,
    SpinTraces* out,
) noexcept nogil:
    """Of g = |right><left|, for two spinor fields."""
    cdef size_t start = member * rows * LANES
    cdef int part, x
    for part in range(SPINOR_PARTS):
        add_lane_products(left[part] + start, right[part] + start, rows, 1, weights, out.plain)
        for x in range(3):
            add_lane_products(
                left[part] + start, right[PAULI_PARTS[x][part]] + start, rows,
                PAULI_SIGNS[x][part], weights, out.pauli[x],
            )


cdef void find_spin_traces(
    const Batch* batch, int spin, int member, int rows, SpinTraces* out
) noexcept nogil:
    """The same sum over the hops as in `find_member_residuals`."""
    cdef const Krylov* krylovs = &batch.channels[spin].krylovs[0]
    cdef int k, part, depth = batch.cluster.depth
    cdef const void* left[SPINOR_PARTS]
    cdef const void* right[SPINOR_PARTS]
    cdef const double* weights
    memset(out, 0, sizeof(SpinTraces))
    for k in range(depth + batch.cluster.turns):
        if member >= batch.cluster.within[k]:
            continue
        for part in range(SPINOR_PARTS):
            right[part] = krylovs[part].forward[k]
            left[part] = krylovs[part].adjoint[k + 1] if k < depth else krylovs[part].forward[k]
        weights = &krylovs[0].turn_weights[0]
        if k < depth:
            weights = ONES
        if batch.precision == DOUBLE:
            add_spin_traces(<const double**>left, <const double**>right, member, rows, weights, out)
        else:
            add_spin_traces(<const float**>left, <const float**>right, member, rows, weights, out)


cdef void add_spinor_derivatives(
    const Problem* problem, const Domain* domain, const Batch* batch, int spin, ThreadSweep* out
) noexcept nogil:
    """Add one channel's share of the residuals and the torques.

    Turning all axes alike leaves a source's energy as it is. So the torque through its starting
    spinor is minus the sum of those that it exerts through H.
    """
    cdef int member, number, site, shell, lane, x, rows = problem.potential.ops[DOUBLE].rows
    cdef const Source* source
    cdef const ShellLanes* lanes
    cdef SpinTraces traces
    cdef double plain, along
    cdef double pauli[3]
    cdef double torque[3]
    for member in range(batch.cluster.within[batch.cluster.depth]):
        site = site_of(domain.keys[batch.cluster.nodes[member]])
        find_spin_traces(batch, spin, member, rows, &traces)
        for number in range(batch.source_count):
            source = &batch.sources[number]
            plain = 0
            memset(pauli, 0, sizeof(pauli))
            for shell in range(source.first_shell, source.first_shell + source.shells):
                lanes = &batch.shells[shell]
                for lane in range(lanes.first, lanes.first + lanes.count):
                    plain += traces.plain[lane]
                    for x in range(3):
                        pauli[x] += traces.pauli[x][lane]
            along = dot3(&problem.axes[3 * site], pauli)
            out.residuals[2 * site] += (plain + along) / 2
            out.residuals[2 * site + 1] += (plain - along) / 2
            cross3(&batch.exchange_fields[3 * member], pauli, torque)
            for x in range(3):
                out.torques[3 * site + x] += torque[x]
                out.torques[3 * source.atom + x] -= torque[x]


cdef void find_torques(
    const Problem* problem, const SweepResult* swept, vector[double]& out
) noexcept nogil:
    cdef size_t index
    cdef int thread
    out.assign(3 * <size_t>problem.geometry.sites, 0)
    for thread in range(problem.geometry.threads):
        for index in range(out.size()):
            out[index] += swept.threads[thread].torques[index]
    sum_vectors_from_ghosts(problem.host, out)
