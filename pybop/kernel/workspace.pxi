# Everything that one engine keeps during an evaluation and from one to the next.

cdef enum:
    MAX_SPINS = 2

cdef struct Pair:
    int32_t first, second
    int64_t key_step  # from the key of `first` to that of this image of `second`
    double vector[3]
    double distance
    double gradient[3]  # dU/d(vector)

# What follows for one atom from its spectra and the Fermi level.
cdef struct Balance:
    double presence  # 0 for a lone atom, 1 once it is bonded; scales its electronic terms
    double excess, moment  # electrons above the free atom's, and up minus down
    double bias  # see neutrality.pxi
    double terms[PYBOP_MAGNETIC + 1]
    double density, energy_slope  # derivatives of electrons and energy by the Fermi level
    double densities[MAX_SPINS]

cdef struct Failure:
    int status
    int culprits[2]
    double measured, limit

cdef enum Quality:
    FINAL  # double precision, with errors far below the tolerance of self-consistency
    SEARCHING  # single precision, for early iterations
    DYNAMICS  # single precision and fewer faint paths, for `mode fast`

cdef enum Goal:
    SPECTRA  # the chains alone
    RESIDUALS  # and dU/d(level)
    BOND_ORDERS  # and dU/d(block)
    TIME_STEP  # the same, but the residuals see the band estimate's kinks rounded


cdef cppclass Network:
    # The bonds as directed edges between sites, in compressed rows.
    vector[int32_t] bonds  # indices into the pairs
    vector[int32_t] starts, blocks
    vector[int64_t] key_steps
    vector[float] strengths  # relative to the other bonds of the edge's first site, at most 1
    vector[double] squares  # per bond: the sum of its block's squared entries
    Buffer hamiltonian[2]  # by precision


cdef cppclass Domain:
    # One thread's share: its source atoms, and the periodic images around them as a plain graph.
    int sources  # the first nodes
    vector[uint64_t] keys  # per node: its site and image
    vector[int32_t] starts, others, blocks
    vector[float] strengths
    vector[int32_t] node_of_site, image_nodes
    vector[int32_t] batch_starts, batch_nodes
    vector[int32_t] slots  # per block: its place in `gradient`, or -1
    int slot_count
    Buffer gradient[2]  # dU/d(block), by precision
    bint has_gradient[2]
    vector[double] residuals  # (sites, spins)
    double slack  # the largest of its atoms' Ties
    bint rounding, near_kink  # as in Ties, for the batch at hand
    Failure failure

    # Scratch for one batch of sources.
    Cluster cluster
    vector[int32_t] members, member_of, frontier, touched, marks, edge_others, edge_blocks
    vector[float] amplitudes, offers
    vector[double] levels, member_sums
    Buffer fields
    Expansion expansions[MAX_SPINS * MAX_SHELLS]


cdef cppclass Workspace:
    Potential potential
    const pybop_system* system
    const pybop_host* host
    pybop_result* result
    Failure failure
    atomic[int] interrupted

    vector[Pair] pairs
    Network network
    vector[int32_t] ordered  # the owned atoms of the model, neighbours in space close together
    vector[Domain] domains

    vector[double] shifts  # (sites, spins): levels minus the free atom's
    vector[double] residuals  # (sites, spins): dU/d(shift)
    vector[double] biases  # (owned)
    vector[Spectrum] spectra  # (owned, spins, max_shells)
    vector[double] sigmas  # (owned, spins, max_shells, order + 1)
    vector[double] shares, share_guess  # (spectra, extremes, depth + 1); see Ties
    bint has_share_guess
    double tie_stiffness
    vector[Balance] balances  # (owned)
    double fermi_level
    double centring  # what the shifts have lost since the spectra were found
    double multiplier  # dU/dN: the Lagrange multiplier of the electron count
    double electronic_energy  # over all ranks
    Goal goal
    Quality quality

    vector[double] densities, density_slopes  # (sites) of a many-body repulsion
    vector[double] slopes  # (pairs) dU/d(distance) of the repulsions

    Solver solver


cdef inline Species* species_of(Workspace* w, int site) noexcept nogil:
    return &w.potential.species[w.system.elements[site]]


cdef inline Table* table_for(Workspace* w, Pair* p) noexcept nogil:
    return table_of(&w.potential, w.system.elements[p.first], w.system.elements[p.second])


cdef inline int64_t spectrum_index(Workspace* w, int atom, int spin, int shell) noexcept nogil:
    return (<int64_t>atom * w.potential.spins + spin) * w.potential.max_shells + shell


cdef inline int64_t part_start(Workspace* w, int64_t count, int part) noexcept nogil:
    """Where a thread's even share of `count` items starts."""
    return count * part // <int64_t>w.domains.size()


cdef inline void copy_to_ghosts(Workspace* w, double* values, int width) noexcept nogil:
    if w.host.copy_to_ghosts:
        w.host.copy_to_ghosts(w.host.context, values, width)


cdef inline void sum_from_ghosts(Workspace* w, double* values, int width) noexcept nogil:
    if w.host.sum_from_ghosts:
        w.host.sum_from_ghosts(w.host.context, values, width)


cdef inline void sum_over_ranks(Workspace* w, double* values, int count) noexcept nogil:
    if w.host.sum_over_ranks:
        w.host.sum_over_ranks(w.host.context, values, count)


cdef inline void max_over_ranks(Workspace* w, double* values, int count) noexcept nogil:
    if w.host.max_over_ranks:
        w.host.max_over_ranks(w.host.context, values, count)


cdef double inner(Workspace* w, const double* a, const double* b) noexcept nogil:
    cdef double total = 0
    cdef size_t index
    for index in range(<size_t>w.system.owned * w.potential.spins):
        total += a[index] * b[index]
    sum_over_ranks(w, &total, 1)
    return total


cdef inline void add_multiple(
    vector[double]& target, double factor, const double* values
) noexcept nogil:
    cdef size_t index
    for index in range(target.size()):
        target[index] += factor * values[index]


cdef void fail(
    Failure* failure, int status, int first, int second, double measured, double limit
) noexcept nogil:
    """Record the first of the gravest faults."""
    if status > failure.status:
        failure.status, failure.measured, failure.limit = status, measured, limit
        failure.culprits[0], failure.culprits[1] = first, second


cdef bint any_failure(Workspace* w) noexcept nogil:
    """Whether any thread of any rank has failed. All ranks then hold the same status."""
    cdef size_t part
    for part in range(w.domains.size()):
        if w.domains[part].failure.status > w.failure.status:
            w.failure = w.domains[part].failure
        w.domains[part].failure.status = PYBOP_OK
    if w.interrupted.load():
        fail(&w.failure, PYBOP_INTERRUPTED, -1, -1, 0, 0)
    cdef double status = w.failure.status
    max_over_ranks(w, &status, 1)
    fail(&w.failure, <int>status, -1, -1, 0, 0)
    return status != PYBOP_OK
