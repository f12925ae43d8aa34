# The AtomEnergy of a self-consistent bond-order potential. It continues each chain with a band,
# expands its density of states, and differentiates the atom's U - (chemical potential) N.

# Near the switching, the energy changes so fast with b_1 that single precision would show.
cdef double SINGLE_PRECISION_B1 = 4 * WEAK_B1


cdef void allocate_spectra(
    const Potential* potential, const Geometry* geometry, Spectra* out
) noexcept nogil:
    cdef size_t count = spectrum_index(potential, geometry.owned, 0, 0)
    out.spectra.resize(count)
    out.softness.resize(count)
    out.sigmas.resize(count * (potential.order + 1))
    out.kink_weights.assign(count * subgradient_size(potential.bandwidth, potential.moments), 0)
    out.scratch.resize(geometry.threads)


cdef AtomEnergy start_band_energy(BandEnergy* state) noexcept nogil:
    cdef size_t thread
    for thread in range(state.out.scratch.size()):
        state.out.scratch[thread].slack = 0
    return AtomEnergy(state, SINGLE_PRECISION_B1, evaluate_band_energy, NULL)


cdef bint evaluate_band_energy(
    void* state, int thread, int atom, const Chain* chains, Request request, Chain* by_chain,
    Failure* failure,
) noexcept nogil:
    cdef const BandEnergy* stage = <BandEnergy*>state
    cdef const Species* species = species_of(stage.potential, stage.geometry, atom)
    cdef Spectra* spectra = stage.out
    cdef SpectraScratch* scratch = &spectra.scratch[thread]
    if not find_spectra(stage.potential, species, atom, chains, scratch.expansions, spectra):
        fail(failure, PYBOP_OUTSIDE_BAND, atom, -1, 0, 0)
    if request == NO_DERIVATIVES:
        return False
    cdef Filling fillings[MAX_CHAINS]
    cdef AtomElectrons electrons
    fill_atom(
        stage.potential, species, spectra, atom, stage.levels.constraints[atom],
        stage.levels.fermi_level, scratch.responses, fillings, &electrons,
    )
    return differentiate_atom(
        stage, species, atom, &electrons, fillings, chemical_potential_at(stage.levels, atom),
        request == ROUNDED_DERIVATIVES, scratch, by_chain,
    )


cdef bint find_spectra(
    const Potential* potential, const Species* species, int atom, const Chain* chains,
    Expansion* expansions, Spectra* out,
) noexcept nogil:
    """False if an expansion diverges."""
    cdef int spin, shell, k, shells = species.shells
    cdef bint bounded = True
    cdef Spectrum* spectrum
    cdef int64_t index
    for spin in range(potential.spins):
        for shell in range(shells):
            spectrum = &out.spectra[spectrum_index(potential, atom, spin, shell)]
            spectrum.chain = chains[spin * shells + shell]
            spectrum.states = 2.0 * (2 * species.momentum[shell] + 1) / potential.spins
    cdef double switching = switching_of(
        potential, mean_square_b1(species, &out.spectra[spectrum_index(potential, atom, 0, 0)])
    )
    for k in range(potential.spins * shells):
        index = spectrum_index(potential, atom, k // shells, k % shells)
        spectrum = &out.spectra[index]
        spectrum.band = estimate_band(potential.bandwidth, &spectrum.chain, potential.moments)
        spectrum.band.b_inf += widening_of(potential) * (1 - switching)
        bounded &= expand(
            potential, spectrum, &expansions[k], &out.sigmas[index * (potential.order + 1)]
        )
    return bounded


cdef bint differentiate_atom(
    const BandEnergy* stage, const Species* species, int atom, const AtomElectrons* electrons,
    const Filling* fillings, double chemical_potential, bint rounded, SpectraScratch* scratch,
    Chain* by_chain,
) noexcept nogil:
    """Follows `find_spectra` and `fill_atom` at once. Sets the softness, and returns whether a kink
    is near."""
    cdef const Potential* potential = stage.potential
    cdef Spectra* spectra = stage.out
    cdef int k, shell, shells = species.shells, chains = potential.spins * species.shells
    cdef FillingAdjoint adjoints[MAX_CHAINS]
    cdef double cost
    cdef int64_t index
    if electrons.switching == 0:
        memset(by_chain, 0, chains * sizeof(Chain))
        return False

    cdef double by_switching = (
        electrons.energy - electrons.lone_energy - chemical_potential * electrons.excess
    )
    for k in range(chains):
        index = spectrum_index(potential, atom, k // shells, k % shells)
        cost = onsite_potential(species, &electrons.onsite, k // shells, k % shells)
        fill_adjoint(
            potential, &spectra.spectra[index], &scratch.expansions[k], &scratch.responses[k],
            &fillings[k], electrons.fermi_level, electrons.switching,
            electrons.switching * (cost - chemical_potential), &adjoints[k],
        )
        by_chain[k], spectra.softness[index] = adjoints[k].by_chain, adjoints[k].softness
        by_switching -= widening_of(potential) * adjoints[k].by_band.b_inf
    if potential.spins == 2:
        by_chain[0].a[0] -= electrons.switching * electrons.onsite.by_splitting
        by_chain[shells].a[0] += electrons.switching * electrons.onsite.by_splitting

    cdef const Spectrum* first_spin = &spectra.spectra[spectrum_index(potential, atom, 0, 0)]
    cdef double by_square_b1 = by_switching * switching_slope(
        potential, mean_square_b1(species, first_spin)
    )
    for shell in range(shells):
        by_chain[shell].b[1] += (
            by_square_b1 * 2 * first_spin[shell].chain.b[1] * (2 * species.momentum[shell] + 1)
            / species.orbitals
        )

    cdef Subgradient subgradient
    subgradient.rounded, subgradient.near_kink, subgradient.slack = rounded, False, scratch.slack
    for k in range(chains):
        index = spectrum_index(potential, atom, k // shells, k % shells)
        aim_subgradient(stage, species, atom, k // shells, index, electrons, &subgradient)
        band_adjoint(
            potential.bandwidth, &spectra.spectra[index].chain, potential.moments,
            spectra.spectra[index].band.b_inf - widening_of(potential) * (1 - electrons.switching),
            adjoints[k].by_band, &subgradient, &by_chain[k],
        )
    scratch.slack = subgradient.slack
    return subgradient.near_kink


cdef void aim_subgradient(
    const BandEnergy* stage, const Species* species, int atom, int spin, int64_t index,
    const AtomElectrons* electrons, Subgradient* out,
) noexcept nogil:
    """Point it at one spectrum's weights, with a penalty in proportion to d2U/d(level)2."""
    cdef const Potential* potential = stage.potential
    cdef Spectra* spectra = stage.out
    cdef int64_t offset = index * subgradient_size(potential.bandwidth, potential.moments)
    out.multipliers = NULL
    out.weights = spectra.kink_weights.data() + offset
    out.equal = spectra.spectra[index].band.b_inf * stage.equal
    out.penalty = 0
    if not stage.kinks:
        return
    if stage.kinks.active:
        out.multipliers = stage.kinks.weights.data() + offset
    cdef double softness = bounded_softness(potential, species, spectra, atom, spin)
    out.penalty = stage.kinks.penalty * electrons.switching * softness
    out.penalty *= 1 + electrons.onsite.hardness * softness
