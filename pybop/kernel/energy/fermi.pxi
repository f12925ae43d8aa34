# The one Fermi level that conserves the electrons of all ranks, found from the stored spectra by
# Newton's method inside a bracket.

# The search ends at the rounding error of the level (relative, or in eV) or of the electrons.
cdef double FERMI_TOLERANCE = 1e-13, EXCESS_TOLERANCE = 1e-14
cdef int MAX_FERMI_STEPS = 200  # bisection alone would need about 50
cdef double LEAST_CONTRACTION = 0.7  # a Newton step that shrinks less gives way to bisection
cdef double NO_STATES = 1e-12  # per eV and atom: a density of states that is rounding error
cdef double THERMAL_TAIL = 50  # kT; no electron is left this far above the Fermi level

cdef struct OccupationTask:
    const Potential* potential
    const Geometry* geometry
    const Spectra* spectra
    const double* constraints
    Occupation* out

# Sums over the atoms of all ranks, each weighted by its switching function.
cdef struct Totals:
    double excess, dos, energy_slope, energy, atoms

cdef struct Bracket:
    double low, high

cdef struct FermiSearch:
    Bracket bracket
    double last_step


cdef inline bint step_fermi_level(
    double excess, double dos, double tolerance, FermiSearch* search, double* level
) noexcept nogil:
    """Move the level on, given the excess of electrons at it. False if it is found."""
    cdef Bracket* bracket = &search.bracket
    if excess > 0:
        bracket.high = min(bracket.high, level[0])
    else:
        bracket.low = max(bracket.low, level[0])
    cdef double step = -excess / dos if dos > 0 else INFINITY
    if (
        fabs(excess) <= tolerance
        or min(fabs(step), bracket.high - bracket.low) <= FERMI_TOLERANCE * max(1.0, fabs(level[0]))
    ):
        return False
    if not (
        bracket.low < level[0] + step < bracket.high
        and fabs(step) < LEAST_CONTRACTION * search.last_step
    ):
        step = (bracket.low + bracket.high) / 2 - level[0]
    search.last_step = fabs(step)
    level[0] += step
    return True


cdef void occupy_share(void* context, int thread) noexcept nogil:
    cdef const OccupationTask* task = <OccupationTask*>context
    cdef const Geometry* geometry = task.geometry
    cdef Occupation* out = task.out
    cdef int atom, threads = geometry.threads
    cdef int64_t k, atoms = geometry.atoms.size()
    for k in range(share_start(atoms, thread, threads), share_start(atoms, thread + 1, threads)):
        atom = geometry.atoms[k]
        occupy_atom(
            task.potential, species_of(task.potential, geometry, atom), task.spectra, atom,
            task.constraints[atom], out.fermi_level, out.scratch[thread].responses,
            &out.atoms[atom],
        )


cdef Totals sum_atoms(
    const Geometry* geometry, const pybop_host* host, const Occupation* occupation
) noexcept nogil:
    cdef Totals totals = Totals(0, 0, 0, 0, 0)
    cdef const AtomElectrons* atom
    cdef size_t index
    for index in range(geometry.atoms.size()):
        atom = &occupation.atoms[geometry.atoms[index]]
        totals.excess += atom.switching * atom.excess
        totals.dos += atom.switching * atom.dos
        totals.energy_slope += atom.switching * atom.energy_slope
        totals.energy += switched(atom, atom.energy, atom.lone_energy)
        totals.atoms += atom.switching
    sum_over_ranks(host, <double*>&totals, sizeof(Totals) // sizeof(double))
    return totals


cdef Bracket bracket_fermi_level(
    const Potential* potential, const Geometry* geometry, const pybop_host* host,
    const Spectra* spectra,
) noexcept nogil:
    cdef double minus_bottom = -INFINITY, top = -INFINITY, margin = 0
    cdef const Spectrum* spectrum
    cdef int atom, spin, shell
    cdef size_t index
    for index in range(geometry.atoms.size()):
        atom = geometry.atoms[index]
        for spin in range(potential.spins):
            for shell in range(species_of(potential, geometry, atom).shells):
                spectrum = &spectra.spectra[spectrum_index(potential, atom, spin, shell)]
                minus_bottom = max(minus_bottom, 2 * spectrum.band.b_inf - spectrum.band.a_inf)
                top = max(top, 2 * spectrum.band.b_inf + spectrum.band.a_inf)
    cdef Bracket edges = Bracket(minus_bottom, top)
    max_over_ranks(host, <double*>&edges, 2)
    if potential.kt:  # the numerical method fills states outside the band too
        margin = THERMAL_TAIL * potential.kt + (edges.low + edges.high)
    return Bracket(-edges.low - margin, edges.high + margin)


cdef void occupy(
    const Potential* potential, const Geometry* geometry, const pybop_host* host,
    const Spectra* spectra, const Levels* levels, Occupation* out,
) noexcept nogil:
    cdef OccupationTask task = OccupationTask(
        potential, geometry, spectra, levels.constraints.data(), out
    )
    cdef FermiSearch search = FermiSearch(
        bracket_fermi_level(potential, geometry, host, spectra), INFINITY
    )
    cdef Totals totals
    cdef int attempt
    out.atoms.resize(geometry.owned)
    out.scratch.resize(geometry.threads)
    out.fermi_level = levels.fermi_level
    for attempt in range(MAX_FERMI_STEPS):
        in_parallel(geometry.threads, occupy_share, &task)
        totals = sum_atoms(geometry, host, out)
        if attempt == MAX_FERMI_STEPS - 1 or not step_fermi_level(
            totals.excess, totals.dos, EXCESS_TOLERANCE * totals.atoms, &search, &out.fermi_level
        ):
            break

    out.energy = totals.energy
    if fabs(totals.dos) > NO_STATES * totals.atoms:
        out.chemical_potential = totals.energy_slope / totals.dos
    else:  # in a gap, no derivative depends on it
        out.chemical_potential = out.fermi_level
