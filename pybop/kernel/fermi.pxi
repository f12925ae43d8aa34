# The one Fermi level that conserves the electrons of all ranks, found from the stored spectra.

cdef double FERMI_TOLERANCE = 1e-13  # eV
cdef int MAX_FERMI_STEPS = 200


cdef void balance_part(void* workspace, int part) noexcept nogil:
    cdef Workspace* w = <Workspace*>workspace
    cdef Filling fillings[MAX_SPINS * MAX_SHELLS]
    cdef int64_t index, count = w.ordered.size()
    cdef int atom
    for index in range(part_start(w, count, part), part_start(w, count, part + 1)):
        atom = w.ordered[index]
        balance_atom(
            w, atom, w.fermi_level, w.domains[part].expansions, 0, fillings, &w.balances[atom]
        )


cdef void band_edges(Workspace* w, double* lowest, double* highest) noexcept nogil:
    cdef double edges[2]
    cdef Spectrum* spectrum
    cdef int atom, spin, shell
    cdef size_t index
    edges[0] = edges[1] = -INFINITY
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        for spin in range(w.potential.spins):
            for shell in range(species_of(w, atom).shells):
                spectrum = &w.spectra[spectrum_index(w, atom, spin, shell)]
                edges[0] = max(edges[0], 2 * spectrum.hopping - spectrum.centre)
                edges[1] = max(edges[1], 2 * spectrum.hopping + spectrum.centre)
    max_over_ranks(w, edges, 2)
    # The numerical method fills states outside the band too, and those far above the Fermi level.
    cdef double margin = 50 * w.potential.kt + (edges[0] + edges[1] if w.potential.kt else 0)
    lowest[0], highest[0] = -edges[0] - margin, edges[1] + margin


cdef void settle_fermi_level(Workspace* w) noexcept nogil:
    """Newton's method inside a bracket. Sets the balances, the multiplier and the energy too."""
    cdef double sums[5]
    cdef double low, high, step, last_step = INFINITY
    cdef Balance* balance
    cdef size_t index
    cdef int attempt
    band_edges(w, &low, &high)
    for attempt in range(MAX_FERMI_STEPS):
        in_parallel(w.domains.size(), balance_part, w)
        memset(sums, 0, sizeof(sums))
        for index in range(w.ordered.size()):
            balance = &w.balances[w.ordered[index]]
            sums[0] += balance.presence * balance.excess
            sums[1] += balance.presence * balance.density
            sums[2] += balance.presence * balance.energy_slope
            sums[3] += balance.presence * electronic_energy_of(balance)
            sums[4] += balance.presence
        sum_over_ranks(w, sums, 5)
        if sums[0] > 0:
            high = min(high, w.fermi_level)
        else:
            low = max(low, w.fermi_level)
        step = -sums[0] / sums[1] if sums[1] > 0 else INFINITY
        if (
            fabs(sums[0]) <= 1e-14 * sums[4]
            or min(fabs(step), high - low) <= FERMI_TOLERANCE * max(1.0, fabs(w.fermi_level))
            or attempt == MAX_FERMI_STEPS - 1
        ):
            break
        if not (low < w.fermi_level + step < high and fabs(step) < 0.7 * last_step):
            step = (low + high) / 2 - w.fermi_level
        last_step = fabs(step)
        w.fermi_level += step
    # With no states at the Fermi level, no derivative depends on the multiplier.
    w.multiplier = sums[2] / sums[1] if fabs(sums[1]) > 1e-12 * sums[4] else w.fermi_level
    w.electronic_energy = sums[3]
