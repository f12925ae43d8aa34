# The stages from a Geometry to its energies and forces.


cdef void run_stages(
    const Potential* potential, const pybop_host* host, Stages* stages, pybop_result* result,
    Failure* failure,
) noexcept nogil:
    """A failure in the last stages may be known on one rank only."""
    cdef const Geometry* geometry = &stages.geometry
    if failed_on_any_rank(host, failure):
        return
    find_repulsion(potential, geometry, host, &stages.repulsion, failure)
    prepare_bonds(potential, geometry, stages.inspected, &stages.bonds, failure)
    if failed_on_any_rank(host, failure):
        return
    project_neighbours(potential, geometry, &stages.learned)

    cdef Problem problem = problem_of(potential, geometry, &stages.bonds, host)
    if not sweep_atoms(&problem, stages, result.centroid_virials, failure):
        return

    differentiate_bonds(&problem, &stages.bonds, &stages.swept, NULL, &stages.derivatives)
    find_neighbour_gradients(potential, geometry, &stages.learned)
    report_stages(potential, stages, result, failure)


cdef bint sweep_atoms(
    const Problem* problem, Stages* stages, double* centroid_virials, Failure* failure
) noexcept nogil:
    """Each atom's chains, its energy from them, and the way back to the bond orders. The energy is
    the floor's band energy with the learned terms on top. False after a failure."""
    cdef const Potential* potential = problem.potential
    cdef LocalEnergy filling
    cdef AtomEnergy floor = start_local_energy(
        potential, problem.geometry, stages.inspected, &stages.spectra, &stages.occupation, &filling
    )
    cdef LearnedEnergy learned = LearnedEnergy(potential, problem.geometry, floor, &stages.learned)
    cdef AtomEnergy energy = add_learned_terms(&learned)
    if centroid_virials:
        add_pair_centroid_virials(
            problem.geometry, stages.repulsion.slopes.data(), stages.repulsion.first_slopes.data(),
            centroid_virials,
        )
    if takes_five_moments(potential, &stages.bonds.graph):
        return sweep_five_moments(
            problem, &stages.bonds.integrals, &energy, centroid_virials, &stages.swept, failure
        )
    if not sweep(
        problem, NULL, &energy, BOND_ORDERS, DYNAMICS if potential.fast else FINAL, &stages.swept,
        failure,
    ):
        return False
    if centroid_virials:
        add_chain_centroid_virials(
            problem, &stages.bonds.integrals, &energy, &stages.source, centroid_virials, failure
        )
    return True


cdef void report_stages(
    const Potential* potential, const Stages* stages, pybop_result* result, Failure* failure
) noexcept nogil:
    cdef const Geometry* geometry = &stages.geometry
    report_repulsion(&stages.repulsion, result)
    report_electrons(potential, geometry, &stages.occupation, result, failure)
    add_forces(
        geometry, stages.repulsion.slopes.data(), stages.derivatives.gradients.data(), result,
        failure,
    )
    report_learned(potential, geometry, &stages.learned, result, failure)
