# A batch of sources, laid out for the vectorised products. Each orbital of a source has one lane.

cdef enum:
    SPINOR_PARTS = 4  # the real fields that make up a spinor; see spinors.pxi

cdef double[LANES] ONES = [1.0 for _ in range(LANES)]

cdef struct Source:
    int atom
    int first_shell, shells  # among those of the batch

cdef struct ShellLanes:
    int first, count

# The inner products of the Krylov fields in each lane, or the derivatives of the energy by them.
cdef struct LaneProducts:
    double norm[CHAIN_SIZE + 1][LANES]  # <V_k, V_k>
    double overlap[CHAIN_SIZE][LANES]  # <V_k, V_(k+1)>

# One spin of a batch.
cdef struct Channel:
    Krylov krylovs[SPINOR_PARTS]  # collinear spin has only the first
    const double* member_levels  # (members, rows)
    double level[LANES]  # of the source's orbital
    double variance[LANES]  # b_1^2 of its shell
    LaneProducts products, by_product
    Recursion recursions[LANES]  # by shell
    Chain chains[LANES]  # by shell

cdef struct Batch:
    int precision
    bint taken_back  # its derivatives are subtracted
    const Cluster* cluster
    int source_count, shell_count
    Source sources[LANES]
    ShellLanes shells[LANES]
    Channel channels[MAX_SPINS]
    int parts  # of each channel's fields
    const double* exchange_fields  # (members, 3), if the fields are spinors
    void* exchanged  # scratch for them, as large as a field


cdef inline double shell_mean(const ShellLanes* shell, const double* lanes) noexcept nogil:
    cdef double total = 0
    cdef int lane
    for lane in range(shell.first, shell.first + shell.count):
        total += lanes[lane]
    return total / shell.count


cdef inline void set_lanes(const ShellLanes* shell, double* lanes, double value) noexcept nogil:
    cdef int lane
    for lane in range(shell.first, shell.first + shell.count):
        lanes[lane] = value


cdef inline size_t number_size(int precision) noexcept nogil:
    return sizeof(double) if precision == DOUBLE else sizeof(float)


cdef void set_member_levels(
    const Problem* problem, const Domain* domain, const double* shifts, ThreadSweep* work,
    Batch* batch,
) noexcept nogil:
    cdef int spin, row, site, spins = problem.potential.spins
    cdef int rows = problem.potential.ops[DOUBLE].rows
    cdef size_t member, members = work.search.members.size()
    cdef const double* free_level
    cdef double shift
    batch.parts = SPINOR_PARTS if problem.axes else 1
    if work.levels.size() < spins * members * rows:
        work.levels.resize(spins * members * rows)
    cdef double* level = work.levels.data()
    for spin in range(spins):
        batch.channels[spin].member_levels = level
        for member in range(members):
            site = site_of(domain.keys[work.search.members[member]])
            free_level = &species_of(problem.potential, problem.geometry, site).orbital_level[0]
            shift = shifts[site * spins + spin] if shifts else 0
            for row in range(rows):
                level[row] = free_level[row] + shift
            level += rows
    if problem.axes:
        split_off_exchange(problem, domain, work, batch)


cdef void lay_out_fields(const Potential* potential, Buffer* fields, Batch* batch) noexcept nogil:
    """Give each field V_k and each adjoint A_k room for the members within k hops."""
    cdef const int* within = &batch.cluster.within[0]
    cdef int index, k, depth = potential.depth
    cdef size_t member_size = potential.ops[DOUBLE].rows * LANES * number_size(batch.precision)
    cdef size_t total = 0
    cdef Krylov* krylov
    for k in range(depth + 1):
        total += 2 * within[k] * member_size
    cdef size_t scratch = within[depth] * member_size if batch.parts > 1 else 0
    cdef char* free = fields.reserve(total * potential.spins * batch.parts + scratch)
    for index in range(potential.spins * batch.parts):
        krylov = &batch.channels[index // batch.parts].krylovs[index % batch.parts]
        for k in range(depth + 1):
            krylov.forward[k] = free
            krylov.adjoint[k] = free + within[k] * member_size
            free += 2 * within[k] * member_size
        # The last field is read only to form A_depth, which can therefore take its place. That
        # keeps the largest two arrays in the cache.
        krylov.forward[depth + 1] = krylov.adjoint[depth]
        memset(krylov.forward[0], 0, within[0] * member_size)
    batch.exchanged = free


cdef void seed_sources(const Problem* problem, const Domain* domain, Batch* batch) noexcept nogil:
    """Assign the lanes, and set V_0 on each lane's own orbital."""
    cdef int rows = problem.potential.ops[DOUBLE].rows, spins = problem.potential.spins
    cdef int member, atom, shell, spin, part, orbital, place, lane = 0
    cdef double seeds[MAX_SPINS][SPINOR_PARTS]
    cdef const Species* species
    cdef Channel* channel
    for spin in range(spins):
        memset(batch.channels[spin].level, 0, sizeof(batch.channels[spin].level))
    batch.source_count, batch.shell_count = batch.cluster.within[0], 0
    batch.taken_back = False
    for member in range(batch.source_count):
        atom = site_of(domain.keys[batch.cluster.nodes[member]])
        species = species_of(problem.potential, problem.geometry, atom)
        batch.sources[member] = Source(atom, batch.shell_count, species.shells)
        for shell in range(species.shells):
            batch.shells[batch.shell_count] = ShellLanes(
                lane + species.first_orbital[shell], 2 * species.momentum[shell] + 1
            )
            batch.shell_count += 1
        seeds[0][0] = seeds[1][0] = 1
        if problem.axes:
            find_eigenspinors(&problem.axes[3 * atom], seeds)
        for orbital in range(species.orbitals):
            place = (member * rows + orbital) * LANES + lane
            for spin in range(spins):
                channel = &batch.channels[spin]
                channel.level[lane] = channel.member_levels[member * rows + orbital]
                if problem.axes:
                    channel.level[lane] += (2 * spin - 1) * dot3(
                        &batch.exchange_fields[3 * member], &problem.axes[3 * atom]
                    )
                for part in range(batch.parts):
                    if batch.precision == DOUBLE:
                        (<double*>channel.krylovs[part].forward[0])[place] = seeds[spin][part]
                    else:
                        (<float*>channel.krylovs[part].forward[0])[place] = <float>seeds[spin][part]
            lane += 1
