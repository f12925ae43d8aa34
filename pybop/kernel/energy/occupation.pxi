# The electrons and the electronic energy of one atom, given its spectra and the Fermi level.

# In eV. A lone atom whose levels are split by more has its full moment.
cdef double LEAST_SPLITTING = 1e-3


cdef inline double splitting_of(
    const Potential* potential, const Spectra* spectra, int atom
) noexcept nogil:
    return (
        spectra.spectra[spectrum_index(potential, atom, potential.spins - 1, 0)].chain.a[0]
        - spectra.spectra[spectrum_index(potential, atom, 0, 0)].chain.a[0]
    )


cdef double switched_term(const AtomElectrons* atom, int term) noexcept nogil:
    return switched(atom, atom.terms[term], atom.lone_energy if term == PYBOP_MAGNETIC else 0)


cdef void fill_atom(
    const Potential* potential, const Species* species, const Spectra* spectra, int atom,
    double constraint, double fermi_level, ResponseFunctions* responses, Filling* fillings,
    AtomElectrons* out,
) noexcept nogil:
    """`responses` and `fillings` are (spins, shells), and are left as the adjoint needs them."""
    cdef double square_b1 = mean_square_b1(
        species, &spectra.spectra[spectrum_index(potential, atom, 0, 0)]
    )
    cdef int spin, shell, term, k, spins = potential.spins
    cdef Population population
    cdef int64_t index
    memset(out, 0, sizeof(AtomElectrons))
    out.fermi_level = fermi_level
    population.splitting = splitting_of(potential, spectra, atom)
    if fabs(population.splitting) > LEAST_SPLITTING:
        out.lone_moment = copysign(species.free_moment, population.splitting)
        out.lone_energy = -species.stoner * species.free_moment * species.free_moment / 4
    if square_b1 < LONE_B1 * LONE_B1:
        return
    out.switching = switching_of(potential, square_b1)
    out.terms[PYBOP_BOND] = -species.free_energy
    for spin in range(spins):
        for shell in range(species.shells):
            k, index = spin * species.shells + shell, spectrum_index(potential, atom, spin, shell)
            fillings[k] = fill(
                potential, &spectra.spectra[index], &spectra.sigmas[index * (potential.order + 1)],
                fermi_level, &responses[k],
            )
            population.added[spin][shell] = (
                fillings[k].electrons - species.free_electrons[shell] / spins
            )
            out.excess += population.added[spin][shell]
            if spins == 2:
                out.moment += -fillings[k].electrons if spin else fillings[k].electrons
            out.terms[PYBOP_BOND] += fillings[k].energy

    population.excess, population.moment = out.excess, out.moment
    out.onsite = onsite_terms(species, spins, &population, constraint, out.terms)
    for term in range(PYBOP_TERMS):
        out.energy += out.terms[term]
    for spin in range(spins):
        for shell in range(species.shells):
            k = spin * species.shells + shell
            out.dos += fillings[k].dos
            out.spin_dos[spin] += fillings[k].dos
            out.energy_slope += (
                fillings[k].energy_slope
                + onsite_potential(species, &out.onsite, spin, shell) * fillings[k].dos
            )


cdef void occupy_atom(
    const Potential* potential, const Species* species, const Spectra* spectra, int atom,
    double constraint, double fermi_level, ResponseFunctions* responses, AtomElectrons* out,
) noexcept nogil:
    cdef Filling fillings[MAX_CHAINS]
    fill_atom(potential, species, spectra, atom, constraint, fermi_level, responses, fillings, out)
