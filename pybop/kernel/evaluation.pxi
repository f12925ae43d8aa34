# One evaluation from start to end: the function that both hosts call.


cdef void tally_electrons(Workspace* w) noexcept nogil:
    cdef int atom, spin, term, spins = w.potential.spins
    cdef Balance* balance
    cdef double* properties
    cdef size_t index
    memset(w.result.properties, 0, sizeof(double) * w.system.owned * PYBOP_PROPERTIES)
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        balance = &w.balances[atom]
        for term in range(PYBOP_MAGNETIC + 1):
            tally_energy(w, term, atom, balance.presence * balance.terms[term])
        if not isfinite(electronic_energy_of(balance)):
            fail(&w.failure, PYBOP_NOT_FINITE, atom, -1, 0, 0)
        properties = &w.result.properties[<size_t>atom * PYBOP_PROPERTIES]
        properties[PYBOP_CHARGE] = -balance.presence * balance.excess
        properties[PYBOP_MOMENT] = balance.presence * balance.moment
        properties[PYBOP_LEVEL] = species_of(w, atom).mean_level + mean_shift(w, atom)
        for spin in range(spins):
            properties[PYBOP_RESIDUAL] += w.residuals[atom * spins + spin]
    w.result.fermi_level = w.fermi_level


cdef int run_evaluation(void* workspace) noexcept nogil:
    cdef Workspace* w = <Workspace*>workspace
    collect_pairs(w)
    if any_failure(w):
        return w.failure.status
    add_repulsions(w)
    order_in_space(w)
    build_network(w)
    if any_failure(w):
        return w.failure.status
    in_parallel(w.domains.size(), build_domain, w)
    if any_failure(w):
        return w.failure.status

    w.shifts.assign(<size_t>w.system.sites * w.potential.spins, 0)
    w.biases.assign(w.system.owned, 0)
    w.centring = 0
    w.balances.resize(w.system.owned)
    w.spectra.resize(spectrum_index(w, w.system.owned, 0, 0))
    w.sigmas.resize(w.spectra.size() * (w.potential.order + 1))
    w.shares.assign(w.spectra.size() * shares_per_spectrum(&w.potential), 0)
    if not solve_levels(w):
        return w.failure.status

    in_parallel(w.domains.size(), add_bond_gradients_part, w)
    tally_electrons(w)
    tally_forces(w)
    any_failure(w)
    return w.failure.status


cdef int evaluate(
    void* workspace, const pybop_system* system, const pybop_host* host, pybop_result* result
) noexcept nogil:
    cdef Workspace* w = <Workspace*>workspace
    w.system, w.host, w.result = system, host, result
    w.failure = Failure(status=PYBOP_OK, culprits=[-1, -1], measured=0, limit=0)
    w.interrupted.store(False)
    memset(result.terms, 0, sizeof(result.terms))
    memset(result.virial, 0, sizeof(result.virial))
    result.sweeps = 0
    result.fermi_level = result.residual = 0
    cdef int status = guarded(run_evaluation, w, PYBOP_NO_MEMORY)
    result.culprits = w.failure.culprits
    result.measured, result.limit = w.failure.measured, w.failure.limit
    return status
