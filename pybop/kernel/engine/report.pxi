# What only a self-consistent model reports.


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
