# One look at the energy: a sweep for the residuals, and the Fermi level that belongs to it.
#
# The derivatives need the Fermi level, which is known only after a sweep. To save a second sweep
# they take the one at hand, and the residuals are then corrected for its error to first order.


cdef bint sweep_and_occupy(
    const Problem* problem, Goal goal, Quality quality, const double* sources,
    const KinkMultipliers* kinks, Levels* levels, Electrons* out, Failure* failure,
) noexcept nogil:
    """Moves the Fermi level and the chemical potential of `levels` to those of their shifts.
    `sources` are those of `sweep_again`, or null for a whole sweep."""
    cdef BandEnergy band_energy = BandEnergy(
        problem.potential, problem.geometry, levels, kinks,
        equal_share(quality == FINAL), &out.spectra,
    )
    cdef LearnedEnergy learned = LearnedEnergy(
        problem.potential, problem.geometry, start_band_energy(&band_energy), &out.learned
    )
    cdef AtomEnergy stage = add_learned_terms(&learned)
    copy_to_ghosts(problem.host, levels.shifts.data(), problem.potential.spins)
    cdef const double* shifts = levels.shifts.data()
    if sources:
        if not sweep_again(problem, shifts, sources, &stage, goal, quality, &out.swept, failure):
            return False
    elif not sweep(problem, shifts, &stage, goal, quality, &out.swept, failure):
        return False
    occupy(problem.potential, problem.geometry, problem.host, &out.spectra, levels, &out.occupation)
    if problem.potential.coulomb:
        add_coulomb(problem.geometry, problem.host, &out.coulomb, &out.occupation)
        levels.potentials = out.coulomb.potentials
    out.energy = out.occupation.energy
    out.energy += total_learned_energy(problem.potential, problem.host, &out.learned)
    levels.fermi_level = out.occupation.fermi_level
    levels.chemical_potential = out.occupation.chemical_potential
    return True


cdef inline double exchange_slope(const AtomElectrons* atom, int spin) noexcept nogil:
    """Of a residual by the Fermi level, through the moment: by the exchange, and by the tether."""
    cdef double dos = positive_dos(atom, spin), exchange = atom.onsite.exchange
    cdef double moment_slope = positive_dos(atom, 0) - positive_dos(atom, 1)
    cdef double pull = dos / 2 + atom.onsite.tether * (1 - exchange * dos)
    return (1 - 2 * spin) * exchange * moment_slope * pull


cdef void correct_residuals(
    const Problem* problem, const Electrons* electrons, double fermi_move, double potential_move,
    Gradient* out,
) noexcept nogil:
    """From the sweep's residuals, and the moves of the Fermi level and the chemical potential."""
    cdef const Geometry* geometry = problem.geometry
    cdef int atom, spin, place, spins = problem.potential.spins
    cdef double dos, hardness, lag, size, total = 0, total_dos = 0, largest = 0, slack = 0
    cdef double largest_lag = 0
    cdef const AtomElectrons* own
    cdef size_t index
    out.residuals = electrons.swept.residuals
    out.residuals.resize(level_count(problem))
    for index in range(geometry.atoms.size()):
        atom = geometry.atoms[index]
        own = &electrons.occupation.atoms[atom]
        for spin in range(spins):
            place, dos, hardness = atom * spins + spin, positive_dos(own, spin), own.onsite.hardness
            out.residuals[place] -= dos * hardness * own.dos * fermi_move
            if spins == 2:
                out.residuals[place] += exchange_slope(own, spin) * fermi_move
            total += out.residuals[place]
            total_dos += dos
            lag = (1 + hardness * own.dos) * fabs(fermi_move) + fabs(potential_move)
            largest_lag = max(largest_lag, dos * lag)

    # The true residuals sum to zero, which fixes the rest of the correction.
    cdef double[2] sums = [total, total_dos]
    sum_over_ranks(problem.host, sums, 2)
    total, total_dos = sums[0], sums[1]
    for index in range(geometry.atoms.size()):
        atom = geometry.atoms[index]
        for spin in range(spins):
            place, dos = atom * spins + spin, positive_dos(&electrons.occupation.atoms[atom], spin)
            if dos > 0:
                out.residuals[place] -= total * dos / total_dos
            size = fabs(out.residuals[place])
            largest = max(largest, size if isfinite(size) else INFINITY)

    for index in range(electrons.spectra.scratch.size()):
        slack = max(slack, electrons.spectra.scratch[index].slack)
    cdef double[3] maxima = [largest, largest_lag, slack]
    max_over_ranks(problem.host, maxima, 3)
    out.largest, out.lag, out.slack, out.fermi_move = maxima[0], maxima[1], maxima[2], fermi_move


cdef void renew_gradient(
    const Problem* problem, const Electrons* electrons, Solver* solver
) noexcept nogil:
    cdef Gradient* gradient = &solver.gradient
    solver.fallbacks.double_precision_batches += electrons.swept.repeated_batches
    correct_residuals(
        problem, electrons, solver.levels.fermi_level - gradient.swept_fermi_level,
        solver.levels.chemical_potential - gradient.swept_chemical_potential, gradient,
    )
    scale_atoms(problem, electrons, &solver.preconditioner)


cdef bint measure(
    const Problem* problem, Goal goal, Quality quality, bint settle_first, Solver* solver,
    Electrons* electrons, Failure* failure,
) noexcept nogil:
    """Renew the Electrons, the gradient and the preconditioner. With `settle_first`, an extra sweep
    finds the Fermi level beforehand. The potentials of the other atoms' charges always need one.
    False after a failure."""
    cdef Levels* levels = &solver.levels
    cdef const KinkMultipliers* kinks = &solver.kinks
    cdef Gradient* gradient = &solver.gradient
    if settle_first or problem.potential.coulomb:
        gradient.sweeps += 1
        if not sweep_and_occupy(problem, CHAINS, quality, NULL, kinks, levels, electrons, failure):
            return False
    gradient.swept_fermi_level = levels.fermi_level
    gradient.swept_chemical_potential = levels.chemical_potential
    gradient.sweeps += 1
    gradient.quality = quality
    if not sweep_and_occupy(problem, goal, quality, NULL, kinks, levels, electrons, failure):
        return False
    renew_gradient(problem, electrons, solver)
    return True


cdef bint measure_again(
    const Problem* problem, Goal goal, const double* sources, Solver* solver, Electrons* electrons,
    Failure* failure,
) noexcept nogil:
    """The same after a few levels have changed, by sweeping only the marked sources."""
    cdef Gradient* gradient = &solver.gradient
    solver.levels.fermi_level = gradient.swept_fermi_level
    solver.levels.chemical_potential = gradient.swept_chemical_potential
    if not sweep_and_occupy(
        problem, goal, gradient.quality, sources, &solver.kinks, &solver.levels, electrons, failure
    ):
        return False
    cdef double swept_sources = electrons.swept.swept_sources
    sum_over_ranks(problem.host, &swept_sources, 1)
    gradient.sweeps += swept_sources / solver.history.atoms
    renew_gradient(problem, electrons, solver)
    return True
