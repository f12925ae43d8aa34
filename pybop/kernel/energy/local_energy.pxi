# The AtomEnergy of a local model. Each atom has a Fermi level of its own, at which it holds just
# the free atom's electrons. Its energy then depends on nothing but its own chains.

# In electrons. What is left is taken out of the energy to first order, and so errs only the forces.
cdef double EXACT_EXCESS = 1e-12, FAST_EXCESS = 1e-6


cdef AtomEnergy start_local_energy(
    const Potential* potential, const Geometry* geometry, bint keeps_spectra, Spectra* spectra,
    Occupation* out, LocalEnergy* state,
) noexcept nogil:
    cdef int thread
    allocate_spectra(potential, geometry, spectra)
    out.atoms.resize(geometry.owned)
    out.scratch.resize(geometry.threads)
    for thread in range(geometry.threads):
        out.scratch[thread].band_place = spectra.scratch[thread].slack = 0
    state.band = BandEnergy(
        potential, geometry, NULL, NULL, equal_share(not potential.fast), spectra
    )
    state.tolerance, state.out = FAST_EXCESS if potential.fast else EXACT_EXCESS, out
    state.in_lanes = (
        not (keeps_spectra or potential.kt or potential.weighted_terminator)
        and potential.bandwidth == SMOOTH and 0 < potential.order <= MAX_FLOOR_ORDER
        and potential.damping[1] < 1  # undamped, an atom could have several Fermi levels
    )
    return AtomEnergy(state, SINGLE_PRECISION_B1, evaluate_local_energy, evaluate_local_group)


cdef void fill_to_neutrality(
    const LocalEnergy* stage, const Species* species, int atom, double* band_place,
    ResponseFunctions* responses, Filling* fillings, AtomElectrons* out,
) noexcept nogil:
    """The damped density of states is positive, so there is one solution, inside the bands."""
    cdef const Potential* potential = stage.band.potential
    cdef const Spectra* spectra = stage.band.out
    cdef Bracket bands = Bracket(INFINITY, -INFINITY)
    cdef const Band* band
    cdef int shell, _attempt
    for shell in range(species.shells):
        band = &spectra.spectra[spectrum_index(potential, atom, 0, shell)].band
        bands.low = min(bands.low, band.a_inf - 2 * band.b_inf)
        bands.high = max(bands.high, band.a_inf + 2 * band.b_inf)
    cdef double centre = (bands.low + bands.high) / 2, half_width = (bands.high - bands.low) / 2
    cdef double level = centre + band_place[0] * half_width
    cdef FermiSearch search = FermiSearch(bands, INFINITY)
    for _attempt in range(MAX_FERMI_STEPS):
        fill_atom(potential, species, spectra, atom, 0, level, responses, fillings, out)
        if not step_fermi_level(out.excess, out.dos, stage.tolerance, &search, &level):
            break
    if out.switching > 0 and isfinite(level):
        band_place[0] = (level - centre) / half_width
    else:
        out.fermi_level = species.mean_level


cdef bint evaluate_local_energy(
    void* state, int thread, int atom, const Chain* chains, Request request, Chain* by_chain,
    Failure* failure,
) noexcept nogil:
    cdef const LocalEnergy* stage = <LocalEnergy*>state
    cdef const Potential* potential = stage.band.potential
    cdef const Species* species = species_of(potential, stage.band.geometry, atom)
    cdef Spectra* spectra = stage.band.out
    cdef Occupation* occupation = stage.out
    cdef SpectraScratch* scratch = &spectra.scratch[thread]
    cdef AtomElectrons* own = &occupation.atoms[atom]
    cdef Filling fillings[MAX_CHAINS]
    if not find_spectra(potential, species, atom, chains, scratch.expansions, spectra):
        fail(failure, PYBOP_OUTSIDE_BAND, atom, -1, 0, 0)
    fill_to_neutrality(
        stage, species, atom, &occupation.scratch[thread].band_place, scratch.responses, fillings,
        own,
    )
    # As no level is shifted, an added electron costs just the Fermi level.
    cdef double chemical_potential = own.fermi_level + own.onsite.charge_potential
    differentiate_atom(
        &stage.band, species, atom, own, fillings, chemical_potential, False, scratch, by_chain
    )
    own.terms[PYBOP_BOND] += own.terms[PYBOP_IONIC] - chemical_potential * own.excess
    own.terms[PYBOP_IONIC] = own.excess = 0
    return False


cdef bint fill_in_lanes(
    const LocalEnergy* stage, const int32_t* atoms, int count, const Chain* chains, Chain* by_chain
) noexcept nogil:
    """False if these atoms need the general code."""
    cdef const Potential* potential = stage.band.potential
    cdef const Species* species = species_of(potential, stage.band.geometry, atoms[0])
    cdef Floor floor = Floor(
        species.free_electrons[0], band_smoothing(), potential.order, potential.damping.data(),
        potential.reciprocals.data(),
    )
    cdef FloorAtom lanes[MAX_GROUP]
    cdef int places[MAX_GROUP]
    cdef int place, lane, k, bonded = 0
    cdef AtomElectrons* own
    cdef double b1
    for place in range(count):
        own = &stage.out.atoms[atoms[place]]
        memset(own, 0, sizeof(AtomElectrons))
        memset(&by_chain[place], 0, sizeof(Chain))
        own.fermi_level = species.mean_level
        if chains[place].b[1] < LONE_B1:
            continue
        for k in range(1, 3):
            lanes[bonded].a[k] = chains[place].a[k] - chains[place].a[0]
            lanes[bonded].b[k] = chains[place].b[k]
        places[bonded] = place
        bonded += 1
    if bonded and not (0 < floor.electrons < 10 and potential.floor.evaluate(floor, lanes, bonded)):
        return False
    for lane in range(bonded):
        place = places[lane]
        own, b1 = &stage.out.atoms[atoms[place]], lanes[lane].b[1]
        own.switching = switching_of(potential, b1 * b1)
        own.energy = own.terms[PYBOP_BOND] = lanes[lane].energy
        own.fermi_level += lanes[lane].fermi_level
        for k in range(1, 3):
            by_chain[place].a[k] = own.switching * lanes[lane].by_a[k]
            by_chain[place].b[k] = own.switching * lanes[lane].by_b[k]
        by_chain[place].b[1] += own.energy * switching_slope(potential, b1 * b1) * 2 * b1
    return True


cdef void evaluate_local_group(
    void* state, int thread, const int32_t* atoms, int count, const Chain* chains, Chain* by_chain,
    Failure* failure,
) noexcept nogil:
    cdef const LocalEnergy* stage = <LocalEnergy*>state
    cdef int k
    if stage.in_lanes and fill_in_lanes(stage, atoms, count, chains, by_chain):
        return
    for k in range(count):
        evaluate_local_energy(
            state, thread, atoms[k], &chains[k], EXACT_DERIVATIVES, &by_chain[k], failure
        )
