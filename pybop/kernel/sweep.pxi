# One sweep: for every batch of sources, moments on the way out and derivatives on the way back.
#
# Out:  V_0 = |source>, V_(k+1) = (H - level) V_k - spread V_(k-1), on the atoms within k + 1 hops.
# Back: A_k = dU/dV_k, needed only within k hops. Then dU/dH is the sum of A_(k+1) V_k^T.
# With odd moments the last field, V_(depth+1), is needed only within `depth` hops.

# A chain that keeps less of its moments' digits needs double precision.
cdef double SINGLE_CONDITIONING = 0.02
cdef int INTERRUPT_PERIOD = 200000  # cluster atoms between two looks at the host

# The lanes of one shell of one source.
cdef struct Shell:
    int atom, member, shell, first_lane, lanes

cdef struct Channel:  # one spin of a batch
    Krylov krylov
    double level[LANES]
    double spread[LANES]
    double norm[CHAIN_SIZE + 1][LANES]  # inner products, later dU/d(those)
    double overlap[CHAIN_SIZE][LANES]
    Recursion recursions[LANES]  # per shell

cdef struct Batch:
    int precision
    int shell_count
    Shell shells[LANES]
    Channel channels[MAX_SPINS]


cdef void start_batch(Workspace* w, Domain* d, Batch* batch) noexcept nogil:
    """Assign lanes, lay out the fields and seed V_0."""
    cdef Cluster* cluster = &d.cluster
    cdef int rows = w.potential.ops[DOUBLE].rows, depth = cluster.depth
    cdef size_t number_size = sizeof(double) if batch.precision == DOUBLE else sizeof(float)
    cdef size_t member_size = rows * LANES * number_size, total = 0
    cdef int member, atom, index, spin, k, place, lane = 0
    cdef Species* species
    cdef Krylov* krylov
    cdef Shell* shell
    for k in range(depth + 1):
        total += 2 * cluster.within[k] * member_size
    cdef char* free = d.fields.reserve(total * w.potential.spins)
    for spin in range(w.potential.spins):
        krylov = &batch.channels[spin].krylov
        for k in range(depth + 1):
            krylov.forward[k] = free
            krylov.adjoint[k] = free + cluster.within[k] * member_size
            free += 2 * cluster.within[k] * member_size
        krylov.forward[depth + 1] = krylov.adjoint[depth]
        memset(krylov.forward[0], 0, cluster.within[0] * member_size)
        memset(batch.channels[spin].level, 0, sizeof(batch.channels[spin].level))

    batch.shell_count = 0
    for member in range(cluster.within[0]):
        atom = site_of(d.keys[d.members[member]])
        species = species_of(w, atom)
        for index in range(species.shells):
            shell = &batch.shells[batch.shell_count]
            batch.shell_count += 1
            shell.atom, shell.member, shell.shell = atom, member, index
            shell.first_lane = lane + species.first_orbital[index]
            shell.lanes = 2 * species.momentum[index] + 1
        for k in range(species.orbitals):
            place = (member * rows + k) * LANES + lane
            for spin in range(w.potential.spins):
                batch.channels[spin].level[lane] = (
                    species.orbital_level[k] + w.shifts[atom * w.potential.spins + spin]
                )
                if batch.precision == DOUBLE:
                    (<double*>batch.channels[spin].krylov.forward[0])[place] = 1
                else:
                    (<float*>batch.channels[spin].krylov.forward[0])[place] = 1
            lane += 1


cdef inline double shell_mean(Shell* shell, const double* lanes) noexcept nogil:
    cdef double total = 0
    cdef int lane
    for lane in range(shell.first_lane, shell.first_lane + shell.lanes):
        total += lanes[lane]
    return total / shell.lanes


cdef inline void set_lanes(Shell* shell, double* lanes, double value) noexcept nogil:
    cdef int lane
    for lane in range(shell.first_lane, shell.first_lane + shell.lanes):
        lanes[lane] = value


cdef inline Term* add_term(
    Combination* job, const void* field, int hops, double factor, const double* weights
) noexcept nogil:
    cdef Term* term = &job.terms[job.term_count]
    cdef int lane
    job.term_count += 1
    term.field, term.hops = field, hops
    for lane in range(LANES):
        term.weights[lane] = factor * weights[lane]
    return term


cdef inline void combine(
    Workspace* w, Domain* d, Batch* batch, int spin, Combination* job
) noexcept nogil:
    cdef BlockOps* ops = &w.potential.ops[batch.precision]
    d.cluster.levels = &d.levels[spin * d.members.size() * ops.rows]
    job.shift = batch.channels[spin].level
    ops.combine(d.cluster, w.network.hamiltonian[batch.precision].data(), job[0])


cdef void sweep_out(Workspace* w, Domain* d, Batch* batch, int spin) noexcept nogil:
    cdef Channel* channel = &batch.channels[spin]
    cdef Combination job
    cdef int k, index
    memset(channel.norm, 0, sizeof(channel.norm))
    memset(channel.overlap, 0, sizeof(channel.overlap))
    memset(channel.spread, 0, sizeof(channel.spread))
    for k in range((w.potential.moments + 1) // 2):
        job.source, job.source_hops = channel.krylov.forward[k], k
        job.out, job.out_hops = channel.krylov.forward[k + 1], min(k + 1, d.cluster.depth)
        job.norms, job.overlaps = channel.norm[k + 1], channel.overlap[k]
        job.term_count = 0
        if k > 0:
            add_term(&job, channel.krylov.forward[k - 1], k - 1, -1, channel.spread)
        combine(w, d, batch, spin, &job)
        if k == 0:
            for index in range(batch.shell_count):
                set_lanes(
                    &batch.shells[index], channel.spread,
                    shell_mean(&batch.shells[index], channel.norm[1]),
                )


cdef bint find_chains(Workspace* w, Batch* batch, int spin) noexcept nogil:
    """False if a chain is too delicate for single precision."""
    cdef Channel* channel = &batch.channels[spin]
    cdef Products products
    cdef Spectrum* spectrum
    cdef Shell* shell
    cdef bint robust = True
    cdef int index, k
    for index in range(batch.shell_count):
        shell = &batch.shells[index]
        for k in range(w.potential.depth + 1):
            products.norm[k] = shell_mean(shell, channel.norm[k]) if k else 1
            products.overlap[k] = shell_mean(shell, channel.overlap[k])
        spectrum = &w.spectra[spectrum_index(w, shell.atom, spin, shell.shell)]
        spectrum.states = 2.0 * shell.lanes / w.potential.spins
        chain_from_moments(
            &products, w.potential.moments, channel.level[shell.first_lane],
            channel.spread[shell.first_lane], &channel.recursions[index], &spectrum.chain,
        )
        robust &= channel.recursions[index].conditioning > SINGLE_CONDITIONING
        robust &= spectrum.chain.b[1] > 4 * WEAK_HOPPING
    return robust


cdef void weigh_atom(Workspace* w, Domain* d, Batch* batch, int first_shell) noexcept nogil:
    """Expand the chains of one source, and replace its inner products by dU/d(those)."""
    cdef int atom = batch.shells[first_shell].atom, shells = species_of(w, atom).shells
    cdef Coefficients slopes[MAX_SPINS * MAX_SHELLS]
    cdef Products weights
    cdef Spectrum* spectrum
    cdef Channel* channel
    cdef Shell* shell
    cdef int64_t index
    cdef int chain, k
    for chain in range(w.potential.spins * shells):
        index = spectrum_index(w, atom, chain // shells, chain % shells)
        spectrum = &w.spectra[index]
        estimate_band(
            w.potential.bandwidth, &spectrum.chain, w.potential.moments, &spectrum.centre,
            &spectrum.hopping,
        )
        spectrum.hopping += WIDENING * (1 - presence_of(mean_square_hopping(w, atom)))
        if not expand(
            &w.potential, spectrum, &d.expansions[chain], &w.sigmas[index * (w.potential.order + 1)]
        ):
            fail(&d.failure, PYBOP_OUTSIDE_BAND, atom, -1, 0, 0)
    if w.goal == SPECTRA:
        return

    balance_adjoint(w, d, atom, slopes)
    for chain in range(w.potential.spins * shells):
        channel = &batch.channels[chain // shells]
        shell = &batch.shells[first_shell + chain % shells]
        chain_adjoint(&channel.recursions[first_shell + chain % shells], &slopes[chain], &weights)
        for k in range(w.potential.depth + 1):
            set_lanes(shell, channel.norm[k], weights.norm[k] / shell.lanes)
            set_lanes(shell, channel.overlap[k], weights.overlap[k] / shell.lanes)


cdef void sweep_back(Workspace* w, Domain* d, Batch* batch, int spin) noexcept nogil:
    """Form the adjoint fields, and leave dU/d(level) of every member in `member_sums`."""
    cdef BlockOps* ops = &w.potential.ops[batch.precision]
    cdef Channel* channel = &batch.channels[spin]
    cdef void** forward = channel.krylov.forward
    cdef void** adjoint = channel.krylov.adjoint
    cdef int k, lane, depth = d.cluster.depth
    cdef bint turns = w.potential.moments % 2
    cdef double* turn_weights = channel.krylov.turn_weights
    cdef double ones[LANES]
    cdef Combination job
    cdef Term* term
    for lane in range(LANES):
        ones[lane] = 1
        turn_weights[lane] = channel.overlap[depth][lane]
    d.member_sums.assign(d.members.size(), 0)
    if turns:
        ops.overlap(
            forward[depth], forward[depth], turn_weights, d.members.size(), d.member_sums.data()
        )

    job.norms = job.overlaps = NULL
    for k in range(depth, 0, -1):
        job.out, job.out_hops, job.term_count = adjoint[k], k, 0
        job.source, job.source_hops = adjoint[k + 1] if k < depth else NULL, k + 1
        add_term(&job, forward[k], k, 2, channel.norm[k])
        term = add_term(&job, forward[k - 1], k - 1, 1, channel.overlap[k - 1])
        if k == depth and turns:
            # (H - level) A_(depth+1) is at hand as V_(depth+1) + spread V_(depth-1).
            for lane in range(LANES):
                term.weights[lane] += channel.spread[lane] * turn_weights[lane]
            add_term(&job, forward[k + 1], k, 2, turn_weights)
        elif k < depth:
            term = add_term(&job, forward[k + 1], k, 1, channel.overlap[k])
            if k + 1 < depth:
                add_term(&job, adjoint[k + 2], k, -1, channel.spread)
            else:
                for lane in range(LANES):
                    term.weights[lane] -= channel.spread[lane] * turn_weights[lane]
        combine(w, d, batch, spin, &job)
        ops.overlap(adjoint[k], forward[k - 1], ones, d.cluster.within[k - 1], d.member_sums.data())


cdef void add_residuals(Workspace* w, Domain* d, int spin) noexcept nogil:
    cdef size_t member
    cdef int site
    for member in range(d.members.size()):
        site = site_of(d.keys[d.members[member]])
        d.residuals[site * w.potential.spins + spin] += d.member_sums[member]


cdef void add_bond_orders(Workspace* w, Domain* d, Batch* batch) noexcept nogil:
    cdef int spin, precision = batch.precision
    cdef BlockOps* ops = &w.potential.ops[precision]
    cdef Krylov krylovs[MAX_SPINS]
    if not d.has_gradient[precision]:
        d.has_gradient[precision] = True
        d.gradient[precision].zeros(
            <size_t>d.slot_count * ops.stride * (sizeof(float) if precision else sizeof(double))
        )
    for spin in range(w.potential.spins):
        krylovs[spin] = batch.channels[spin].krylov
    ops.outer(
        d.cluster, krylovs, w.potential.spins, w.potential.moments % 2, d.slots.data(),
        d.gradient[precision].data(),
    )


cdef bint sweep_chains(Workspace* w, Domain* d, Batch* batch) noexcept nogil:
    """False if a chain is too delicate for single precision."""
    cdef bint robust = True
    cdef int spin
    start_batch(w, d, batch)
    for spin in range(w.potential.spins):
        sweep_out(w, d, batch, spin)
        robust &= find_chains(w, batch, spin)
    return robust


cdef void weigh_batch(Workspace* w, Domain* d, Batch* batch, bint rounding) noexcept nogil:
    cdef int index
    d.rounding, d.near_kink = rounding, False
    for index in range(batch.shell_count):
        if batch.shells[index].shell == 0:
            weigh_atom(w, d, batch, index)


cdef void sweep_batch(
    Workspace* w, Domain* d, int number, Quality quality, Batch* batch
) noexcept nogil:
    cdef int spin
    if not build_cluster(w, d, number, quality):
        return
    set_cluster_levels(w, d)
    batch.precision = DOUBLE if quality == FINAL else SINGLE
    if not sweep_chains(w, d, batch) and quality != FINAL:
        sweep_batch(w, d, number, FINAL, batch)
        return

    weigh_batch(w, d, batch, False)
    if w.goal == SPECTRA:
        return
    # Moments are so soft that a rounded kink would move them by some 0.01 Bohr magnetons.
    cdef bint twice = w.goal == TIME_STEP and d.near_kink and w.potential.spins == 1
    for spin in range(w.potential.spins):
        sweep_back(w, d, batch, spin)
        if not twice:
            add_residuals(w, d, spin)
    if w.goal != RESIDUALS:
        add_bond_orders(w, d, batch)
    if twice:
        sweep_chains(w, d, batch)  # the way back has overwritten the last field
        weigh_batch(w, d, batch, True)
        sweep_back(w, d, batch, 0)
        add_residuals(w, d, 0)


cdef void sweep_part(void* workspace, int part) noexcept nogil:
    cdef Workspace* w = <Workspace*>workspace
    cdef Domain* d = &w.domains[part]
    cdef Batch batch
    cdef int number
    cdef size_t work = 0
    d.has_gradient[DOUBLE] = d.has_gradient[SINGLE] = False
    d.slack = 0
    d.residuals.assign(w.shifts.size(), 0)
    for number in range(<int>d.batch_starts.size() - 1):
        sweep_batch(w, d, number, w.quality, &batch)
        work += d.members.size()
        if part == 0 and w.host.interrupted and (work > <size_t>INTERRUPT_PERIOD or number == 0):
            w.interrupted.store(w.host.interrupted(w.host.context))
            work = 0
        if d.failure.status != PYBOP_OK or w.interrupted.load():
            return


cdef bint sweep(Workspace* w, Goal goal, Quality quality) noexcept nogil:
    """Sweep at the owned atoms' shifts, and for derivatives at the workspace's Fermi level and
    multiplier. False after a failure on any rank."""
    cdef size_t index, part
    w.goal, w.quality = goal, quality
    w.result.sweeps += 1
    copy_to_ghosts(w, w.shifts.data(), w.potential.spins)
    in_parallel(w.domains.size(), sweep_part, w)
    if any_failure(w):
        return False
    w.residuals.assign(w.shifts.size(), 0)
    if goal != SPECTRA:
        for part in range(w.domains.size()):
            for index in range(w.residuals.size()):
                w.residuals[index] += w.domains[part].residuals[index]
        sum_from_ghosts(w, w.residuals.data(), w.potential.spins)
    return True
