# Handing the energies and the atoms' properties to the host.

cdef extern from "core/kernel.h":
    enum:
        PYBOP_CHARGE, PYBOP_LEVEL, PYBOP_MOMENT, PYBOP_RESIDUAL, PYBOP_GRADE


cdef inline double* properties_of(pybop_result* result, int atom) noexcept nogil:
    return &result.properties[<size_t>atom * PYBOP_PROPERTIES]


cdef void clear_result(size_t owned, pybop_result* result) noexcept nogil:
    """All but the arrays that are added to."""
    if owned:
        memset(result.properties, 0, sizeof(double) * owned * PYBOP_PROPERTIES)
    memset(result.terms, 0, sizeof(result.terms))
    memset(result.virial, 0, sizeof(result.virial))
    result.fermi_level = result.residual = 0
    result.sweeps = 1


cdef void report_repulsion(const Repulsion* repulsion, pybop_result* result) noexcept nogil:
    cdef size_t atom
    cdef int term
    for term in range(PYBOP_TERMS):
        result.terms[term] += repulsion.terms[term]
    if result.energies:
        for atom in range(repulsion.energies.size()):
            result.energies[atom] += repulsion.energies[atom]


cdef void report_electrons(
    const Potential* potential, const Geometry* geometry, const Occupation* occupation,
    pybop_result* result, Failure* failure,
) noexcept nogil:
    """The result's Fermi level gets the sum of the atoms' own."""
    cdef const AtomElectrons* own
    cdef double* properties
    cdef size_t index
    cdef double energy
    cdef int atom, term
    for index in range(geometry.atoms.size()):
        atom = geometry.atoms[index]
        own = &occupation.atoms[atom]
        for term in range(PYBOP_TERMS):
            energy = switched_term(own, term)
            result.terms[term] += energy
            if result.energies:
                result.energies[atom] += energy
        if not isfinite(own.energy):
            fail(failure, PYBOP_NOT_FINITE, atom, -1, 0, 0)
        properties = properties_of(result, atom)
        properties[PYBOP_CHARGE] -= own.switching * own.excess
        properties[PYBOP_MOMENT] = switched(own, own.moment, own.lone_moment)
        properties[PYBOP_LEVEL] = species_of(potential, geometry, atom).mean_level
        result.fermi_level += own.fermi_level


cdef void report_learned(
    const Learned* learned, pybop_result* result, Failure* failure
) noexcept nogil:
    cdef size_t atom
    for atom in range(learned.energies.size()):
        result.terms[LEARNED_TERM] += learned.energies[atom]
        if result.energies:
            result.energies[atom] += learned.energies[atom]
        properties_of(result, atom)[PYBOP_GRADE] = learned.grades[atom]
        if not isfinite(learned.energies[atom]):
            fail(failure, PYBOP_NOT_FINITE, atom, -1, 0, 0)


cdef void report_levels(
    const Potential* potential, const Geometry* geometry, const Solver* solver, pybop_result* result
) noexcept nogil:
    cdef int atom, spin, spins = potential.spins
    cdef double* properties
    cdef size_t index
    for index in range(geometry.atoms.size()):
        atom = geometry.atoms[index]
        properties = properties_of(result, atom)
        properties[PYBOP_LEVEL] += mean_shift(&solver.levels, spins, atom)
        for spin in range(spins):
            properties[PYBOP_RESIDUAL] += solver.gradient.residuals[atom * spins + spin]
    result.fermi_level = solver.levels.fermi_level
    result.residual, result.sweeps = solver.gradient.largest, solver.gradient.sweeps


cdef void report_torques(
    const Problem* problem, const SweepResult* swept, pybop_result* result
) noexcept nogil:
    cdef vector[double] torques
    cdef size_t index
    find_torques(problem, swept, torques)
    for index in range(3 * <size_t>problem.geometry.owned):
        result.axes[index], result.torques[index] = problem.axes[index], torques[index]


cdef void average_fermi_levels(
    const pybop_system* system, const pybop_host* host, pybop_result* result
) noexcept nogil:
    """A local model reports the mean over its atoms."""
    cdef double[2] sums = [result.fermi_level, 0]
    cdef int atom
    for atom in range(system.owned):
        if system.elements[atom] >= 0:
            sums[1] += 1
    sum_over_ranks(host, sums, 2)
    result.fermi_level = sums[0] / max(sums[1], 1.0)
