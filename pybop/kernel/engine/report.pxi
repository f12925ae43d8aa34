# Handing the energies and the atoms' properties to the host.

cdef extern from "core/kernel.h":
    enum:
        PYBOP_CHARGE, PYBOP_LEVEL, PYBOP_MOMENT, PYBOP_RESIDUAL


cdef void report_repulsion(const Repulsion* repulsion, pybop_result* result) noexcept nogil:
    cdef size_t atom
    cdef int term
    for term in range(PYBOP_TERMS):
        result.terms[term] += repulsion.terms[term]
    if result.energies:
        for atom in range(repulsion.energies.size()):
            result.energies[atom] += repulsion.energies[atom]


cdef void report_electrons(
    const Potential* potential, const Geometry* geometry, const Solver* solver,
    const Occupation* occupation, pybop_result* result, Failure* failure,
) noexcept nogil:
    cdef int atom, spin, term, spins = potential.spins
    cdef const AtomElectrons* own
    cdef double* properties
    cdef size_t index
    memset(result.properties, 0, sizeof(double) * geometry.owned * PYBOP_PROPERTIES)
    for index in range(geometry.atoms.size()):
        atom = geometry.atoms[index]
        own = &occupation.atoms[atom]
        for term in range(PYBOP_TERMS):
            result.terms[term] += own.switching * own.terms[term]
            if result.energies:
                result.energies[atom] += own.switching * own.terms[term]
        if not isfinite(own.energy):
            fail(failure, PYBOP_NOT_FINITE, atom, -1, 0, 0)
        properties = &result.properties[<size_t>atom * PYBOP_PROPERTIES]
        properties[PYBOP_CHARGE] = -own.switching * own.excess
        properties[PYBOP_MOMENT] = own.switching * own.moment
        properties[PYBOP_LEVEL] = (
            species_of(potential, geometry, atom).mean_level
            + mean_shift(&solver.levels, spins, atom)
        )
        for spin in range(spins):
            properties[PYBOP_RESIDUAL] += solver.gradient.residuals[atom * spins + spin]
    result.fermi_level = solver.levels.fermi_level
    result.residual, result.sweeps = solver.gradient.largest, solver.gradient.sweeps
