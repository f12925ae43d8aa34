# A weakly bonded atom has a narrow band. If that lies wholly on the wrong side of the Fermi level,
# the atom is stranded: the energy is flat there, so its residual vanishes far from the minimum.
# Such an atom is moved straight to where exact tight binding would have its level.

cdef double STRANDED_SOFTNESS = 0.05  # per state and energy scale; 0.3 in a metal
cdef double STRANDED_MISMATCH = 0.5  # eV; the few moments alone cause a smaller one
cdef int HALVINGS = 50  # to the rounding error


cdef double mismatch(
    const Problem* problem, const Electrons* electrons, const Levels* levels, int atom,
    double change, OccupationScratch* scratch,
) noexcept nogil:
    """The level minus the self-consistent one of exact tight binding, if the atom's spectra moved
    rigidly by `change`. It grows with `change`."""
    cdef AtomElectrons moved = electrons.occupation.atoms[atom]
    if change:
        occupy_atom(
            problem.potential, species_of(problem.potential, problem.geometry, atom),
            &electrons.spectra, atom, levels.constraints[atom], levels.fermi_level - change,
            scratch.responses, &moved,
        )
    return (
        change + mean_shift(levels, problem.potential.spins, atom) - moved.onsite.charge_potential
        - levels.fermi_level + chemical_potential_at(levels, atom)
    )


cdef bint rescue_stranded(
    const Problem* problem, const Electrons* electrons, Levels* levels
) noexcept nogil:
    """Returns whether any rank had such an atom."""
    cdef const Potential* potential = problem.potential
    cdef const Species* species
    cdef OccupationScratch scratch
    cdef double first, near, far, middle, moved = 0
    cdef int atom, spin, _halving
    cdef size_t index
    for index in range(problem.geometry.atoms.size()):
        atom = problem.geometry.atoms[index]
        species = species_of(potential, problem.geometry, atom)
        if (
            electrons.occupation.atoms[atom].switching == 0
            or relative_softness(potential, species, &electrons.spectra, atom) > STRANDED_SOFTNESS
        ):
            continue
        first = mismatch(problem, electrons, levels, atom, 0, &scratch)
        if not fabs(first) > STRANDED_MISMATCH:
            continue
        near, far, moved = 0, -first, 1
        for _halving in range(HALVINGS):
            middle = (near + far) / 2
            if mismatch(problem, electrons, levels, atom, middle, &scratch) * first > 0:
                near = middle
            else:
                far = middle
        for spin in range(potential.spins):
            levels.shifts[atom * potential.spins + spin] += far
    max_over_ranks(problem.host, &moved, 1)
    return moved > 0
