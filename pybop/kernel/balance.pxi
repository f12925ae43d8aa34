# The electronic energy of one atom, given its spectra and the Fermi level, and its derivatives.

# An atom fades out of the electronic system as its rms hopping b_1 falls below this (eV). The
# damped expansion would leave it a bond energy of some tenths of an eV right up to the cut-off.
cdef double WEAK_HOPPING = 0.05
# Its b_inf grows by up to this (eV) as it fades. The band of a parting dimer would otherwise become
# so narrow that no search could keep it on the Fermi level.
cdef double WIDENING = 1
cdef double LONE_HOPPING = 1e-7
cdef double LEAST_SOFTNESS = 0.08  # per state and energy scale
# Relative to the curvature of the energy in the atom's level.
cdef double TIE_STIFFNESS = 2, MAX_TIE_STIFFNESS = 1e4


cdef double mean_square_hopping(Workspace* w, int atom) noexcept nogil:
    cdef Species* species = species_of(w, atom)
    cdef double b, total = 0
    cdef int shell
    for shell in range(species.shells):
        b = w.spectra[spectrum_index(w, atom, 0, shell)].chain.b[1]
        total += (2 * species.momentum[shell] + 1) * b * b
    return total / species.orbitals


cdef inline double presence_of(double square_hopping) noexcept nogil:
    cdef double absence = max(0.0, 1 - square_hopping / (WEAK_HOPPING * WEAK_HOPPING))
    return 1 - absence * absence * absence


cdef inline double presence_slope(double square_hopping) noexcept nogil:
    cdef double absence = max(0.0, 1 - square_hopping / (WEAK_HOPPING * WEAK_HOPPING))
    return 3 * absence * absence / (WEAK_HOPPING * WEAK_HOPPING)


cdef inline double electron_cost(
    Species* species, Balance* balance, int spins, int spin, int shell
) noexcept nogil:
    """The derivative of the promotion, ionic and magnetic terms by one spectrum's electrons."""
    cdef double exchange = species.stoner * balance.moment / 2 if spins == 2 else 0
    cdef double charging = balance.bias + species.jii * balance.excess
    return species.level[shell] + charging + (exchange if spin else -exchange)


cdef void balance_atom(
    Workspace* w, int atom, double fermi_level, Expansion* work, int work_step, Filling* fillings,
    Balance* out,
) noexcept nogil:
    """Fill every spectrum of an atom; spectrum k uses work[k * work_step] and fillings[k]."""
    cdef Species* species = species_of(w, atom)
    cdef double square_hopping = mean_square_hopping(w, atom)
    cdef double added, onsite = 0
    cdef int spin, shell, k, spins = w.potential.spins
    cdef int64_t index
    memset(out, 0, sizeof(Balance))
    if square_hopping < LONE_HOPPING * LONE_HOPPING:
        return
    out.presence, out.bias = presence_of(square_hopping), w.biases[atom]
    out.terms[PYBOP_BOND] = -species.free_energy
    for spin in range(spins):
        for shell in range(species.shells):
            k, index = spin * species.shells + shell, spectrum_index(w, atom, spin, shell)
            if w.potential.kt:
                fillings[k] = fill_numerically(&w.potential, &w.spectra[index], fermi_level)
            else:
                fillings[k] = fill(
                    &w.potential, &w.spectra[index], &w.sigmas[index * (w.potential.order + 1)],
                    fermi_level, &work[k * work_step],
                )
            added = fillings[k].electrons - species.free_electrons[shell] / spins
            out.excess += added
            onsite += species.level[shell] * added
            if spins == 2:
                out.moment += -fillings[k].electrons if spin else fillings[k].electrons
            out.terms[PYBOP_BOND] += fillings[k].energy
    if species.shells > 1:
        out.terms[PYBOP_PROMOTION] = onsite - species.mean_level * out.excess
    out.terms[PYBOP_IONIC] = out.excess * (
        species.mean_level + out.bias + species.jii * out.excess / 2
    )
    out.terms[PYBOP_MAGNETIC] = -species.stoner * out.moment * out.moment / 4
    for spin in range(spins):
        for shell in range(species.shells):
            k = spin * species.shells + shell
            out.density += fillings[k].density
            out.densities[spin] += fillings[k].density
            out.energy_slope += (
                fillings[k].energy_slope
                + electron_cost(species, out, spins, spin, shell) * fillings[k].density
            )


cdef inline double electronic_energy_of(Balance* balance) noexcept nogil:
    """Before the scaling by presence."""
    return (
        balance.terms[PYBOP_BOND] + balance.terms[PYBOP_PROMOTION] + balance.terms[PYBOP_IONIC]
        + balance.terms[PYBOP_MAGNETIC]
    )


cdef inline double energy_scale(Spectrum* spectrum) noexcept nogil:
    """The width of a spectrum's features: its hopping, or the damping's broadening."""
    return max(spectrum.chain.b[1], 0.05 * spectrum.hopping)


cdef double relative_softness(Workspace* w, int atom) noexcept nogil:
    """An atom's response to its level, per state and in units of its energy scale."""
    cdef Spectrum* spectrum
    cdef double total = 0
    cdef int spin, shell
    for spin in range(w.potential.spins):
        for shell in range(species_of(w, atom).shells):
            spectrum = &w.spectra[spectrum_index(w, atom, spin, shell)]
            total += spectrum.softness * energy_scale(spectrum)
    return total / (2 * species_of(w, atom).orbitals)


cdef double bounded_softness(Workspace* w, int atom, int spin) noexcept nogil:
    """-dN/d(level) of one spin, kept positive where a gap or a full band makes it vanish."""
    cdef Spectrum* spectrum
    cdef double total = 0, least = INFINITY
    cdef int shell
    for shell in range(species_of(w, atom).shells):
        spectrum = &w.spectra[spectrum_index(w, atom, spin, shell)]
        total += spectrum.softness
        least = min(least, LEAST_SOFTNESS * spectrum.states / energy_scale(spectrum))
    return max(total, least)


cdef void balance_adjoint(Workspace* w, Domain* d, int atom, Coefficients* out) noexcept nogil:
    """Derivatives of one atom's U - multiplier N by each of its chains, fresh from `expand`."""
    cdef Species* species = species_of(w, atom)
    cdef Filling fillings[MAX_SPINS * MAX_SHELLS]
    cdef double band_slopes[MAX_SPINS * MAX_SHELLS][2]
    cdef Balance balance
    cdef Spectrum* spectrum
    cdef double cost
    cdef int spin, shell, k, spins = w.potential.spins
    balance_atom(w, atom, w.fermi_level, d.expansions, 1, fillings, &balance)
    if balance.presence == 0:
        memset(out, 0, spins * species.shells * sizeof(Coefficients))
        return
    cdef double by_presence = electronic_energy_of(&balance) - w.multiplier * balance.excess
    for k in range(spins * species.shells):
        spin, shell = k // species.shells, k % species.shells
        spectrum = &w.spectra[spectrum_index(w, atom, spin, shell)]
        cost = electron_cost(species, &balance, spins, spin, shell) - w.multiplier
        if w.potential.kt:
            numerical_adjoint(
                &w.potential, spectrum, &fillings[k], w.fermi_level, balance.presence,
                balance.presence * cost, &out[k], band_slopes[k],
            )
        else:
            expansion_adjoint(
                &w.potential, spectrum, &d.expansions[k], &fillings[k], w.fermi_level,
                balance.presence, balance.presence * cost, &out[k], band_slopes[k],
            )
        by_presence -= WIDENING * band_slopes[k][1]
    for shell in range(species.shells):
        out[shell].b[1] += (
            by_presence * presence_slope(mean_square_hopping(w, atom))
            * 2 * w.spectra[spectrum_index(w, atom, 0, shell)].chain.b[1]
            * (2 * species.momentum[shell] + 1) / species.orbitals
        )
    for k in range(spins * species.shells):
        add_band_slopes(
            w, d, atom, k // species.shells, k % species.shells, balance.presence, band_slopes[k],
            &out[k],
        )


cdef inline int shares_per_spectrum(Potential* potential) noexcept nogil:
    return extreme_count(potential.bandwidth) * (potential.depth + 1)


cdef void add_band_slopes(
    Workspace* w, Domain* d, int atom, int spin, int shell, double presence,
    const double* band_slopes, Coefficients* out,
) noexcept nogil:
    cdef int64_t index = spectrum_index(w, atom, spin, shell)
    cdef Spectrum* spectrum = &w.spectra[index]
    cdef double softness = bounded_softness(w, atom, spin)
    cdef Ties ties
    index *= shares_per_spectrum(&w.potential)
    ties.guess = w.share_guess.data() + index if w.has_share_guess else NULL
    ties.shares = w.shares.data() + index
    ties.stiffness = w.tie_stiffness * presence * softness
    ties.stiffness *= 1 + species_of(w, atom).jii * softness
    ties.equal = spectrum.hopping * (1e-11 if w.quality == FINAL else 1e-5)
    ties.slack, ties.rounding, ties.near_kink = d.slack, d.rounding, d.near_kink
    band_adjoint(
        w.potential.bandwidth, &spectrum.chain, w.potential.moments,
        spectrum.hopping - WIDENING * (1 - presence), band_slopes[0], band_slopes[1], &ties, out,
    )
    d.slack, d.near_kink = ties.slack, ties.near_kink
