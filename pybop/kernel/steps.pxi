# The pieces of one iteration on the levels: a sweep, the size of its error, and a safe step.

cdef double MAX_STEP = 0.25  # of an atom's energy scale
cdef double STRANDED_SOFTNESS = 0.05  # per state and energy scale; 0.3 in a metal
cdef double STRANDED_MISMATCH = 0.5  # eV
cdef double LEAST_MOMENT = 0.01  # Bohr magnetons

cdef struct Errors:
    double residual  # max |dU/d(shift)|, electrons
    double lag  # what the Fermi level's move during the sweep may add to that
    double fermi_move  # eV
    double slack  # of the mixtures on kinks, eV


cdef bint measure(
    Workspace* w, Goal goal, Quality quality, bint settle_first, Errors* out
) noexcept nogil:
    """Sweep for the residuals, and settle the Fermi level. Without `settle_first` the sweep uses
    the Fermi level at hand, and the residuals are corrected for its error to first order."""
    cdef int atom, spin, spins = w.potential.spins
    cdef double fermi_move, multiplier_move, density, jii, lag
    cdef double sums[2]
    cdef double maxima[3]
    cdef Balance* balance
    cdef size_t index
    if settle_first:
        if not sweep(w, SPECTRA, quality):
            return False
        settle_fermi_level(w)
    fermi_move, multiplier_move = -w.fermi_level, -w.multiplier
    if not sweep(w, goal, quality):
        return False
    settle_fermi_level(w)
    fermi_move += w.fermi_level
    multiplier_move += w.multiplier

    sums[0] = sums[1] = maxima[0] = maxima[1] = maxima[2] = 0
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        balance, jii = &w.balances[atom], species_of(w, atom).jii
        for spin in range(spins):
            density = balance.presence * max(balance.densities[spin], 0.0)
            w.residuals[atom * spins + spin] -= density * jii * balance.density * fermi_move
            sums[0] += w.residuals[atom * spins + spin]
            sums[1] += density
            lag = (1 + jii * balance.density) * fabs(fermi_move) + fabs(multiplier_move)
            maxima[1] = max(maxima[1], density * lag)
    # The true residuals sum to zero, which fixes the rest of the correction.
    sum_over_ranks(w, sums, 2)
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        for spin in range(spins):
            density = w.balances[atom].presence * max(w.balances[atom].densities[spin], 0.0)
            if density > 0:
                w.residuals[atom * spins + spin] -= sums[0] * density / sums[1]
            lag = fabs(w.residuals[atom * spins + spin])
            maxima[0] = max(maxima[0], lag if isfinite(lag) else INFINITY)
    for index in range(w.domains.size()):
        maxima[2] = max(maxima[2], w.domains[index].slack)
    max_over_ranks(w, maxima, 3)
    out.residual, out.lag, out.slack, out.fermi_move = maxima[0], maxima[1], maxima[2], fermi_move
    w.result.residual = out.residual
    scale_atoms(w, &w.solver.preconditioner)
    return True


cdef bint has_opposed_spins(Workspace* w) noexcept nogil:
    if w.potential.spins == 1:
        return False
    cdef double extremes[2]
    cdef size_t index
    extremes[0] = extremes[1] = 0
    for index in range(w.ordered.size()):
        extremes[0] = max(extremes[0], w.balances[w.ordered[index]].moment)
        extremes[1] = max(extremes[1], -w.balances[w.ordered[index]].moment)
    max_over_ranks(w, extremes, 2)
    return min(extremes[0], extremes[1]) > LEAST_MOMENT


cdef double density_weighted_mean(Workspace* w, const double* changes) noexcept nogil:
    """How far these changes of the shifts would move the Fermi level."""
    cdef int atom, spin, spins = w.potential.spins
    cdef double sums[2]
    cdef double density
    cdef size_t index
    sums[0] = sums[1] = 0
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        for spin in range(spins):
            density = w.balances[atom].presence * max(w.balances[atom].densities[spin], 0.0)
            sums[0] += density * changes[atom * spins + spin]
            sums[1] += density
    sum_over_ranks(w, sums, 2)
    return sums[0] / sums[1] if sums[1] > 0 else 0


cdef double largest_step(Workspace* w) noexcept nogil:
    cdef double peak = 0
    cdef size_t index
    cdef int atom, spin, spins = w.potential.spins
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        for spin in range(spins):
            peak = max(peak, w.balances[atom].presence * fabs(w.solver.step[atom * spins + spin]))
    max_over_ranks(w, &peak, 1)
    return peak


cdef double step_share(Workspace* w) noexcept nogil:
    """The solver's step over the largest that is allowed, at the atom where that is most."""
    cdef int atom, spin, spins = w.potential.spins
    cdef double limit, share = 0
    cdef size_t index
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        for spin in range(spins if w.balances[atom].presence else 0):
            limit = MAX_STEP * energy_scale(&w.spectra[spectrum_index(w, atom, spin, 0)])
            share = max(share, fabs(w.solver.step[atom * spins + spin]) / limit)
    max_over_ranks(w, &share, 1)
    return share


cdef double mismatch(Workspace* w, int atom, double change) noexcept nogil:
    """Level minus the self-consistent one of exact tight binding, if the atom's spectra moved
    rigidly by `change`. It grows with `change`."""
    cdef Filling fillings[MAX_SPINS * MAX_SHELLS]
    cdef Balance balance = w.balances[atom]
    cdef Expansion* work = w.domains[0].expansions
    if change:
        balance_atom(w, atom, w.fermi_level - change, work, 0, fillings, &balance)
    cdef double charging = balance.bias + species_of(w, atom).jii * balance.excess
    return change + mean_shift(w, atom) - charging - w.fermi_level + w.multiplier


cdef bint rescue_stranded(Workspace* w) noexcept nogil:
    """Move atoms whose narrow bands lie wholly on the wrong side of the Fermi level. The energy is
    flat there, so their residuals vanish, far from the minimum. Returns whether there were any."""
    cdef int atom, spin, halving, spins = w.potential.spins
    cdef double first, near, far, moved = 0
    cdef size_t index
    for index in range(w.ordered.size()):
        atom = w.ordered[index]
        if w.balances[atom].presence == 0 or relative_softness(w, atom) > STRANDED_SOFTNESS:
            continue
        first = mismatch(w, atom, 0)
        if not fabs(first) > STRANDED_MISMATCH:
            continue
        near, far, moved = 0, -first, 1
        for halving in range(50):
            if mismatch(w, atom, (near + far) / 2) * first > 0:
                near = (near + far) / 2
            else:
                far = (near + far) / 2
        for spin in range(spins):
            w.shifts[atom * spins + spin] += far
    max_over_ranks(w, &moved, 1)
    return moved > 0
