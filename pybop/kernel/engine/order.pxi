# The stages from a Geometry to its energies and forces.


cdef bint sweep_local_model(
    const Problem* problem, Workspace* w, pybop_result* result
) noexcept nogil:
    """The one sweep that a local model needs. False after a failure."""
    cdef Electrons* electrons = &w.electrons
    cdef LocalEnergy local
    cdef AtomEnergy floor = start_local_energy(
        problem.potential, problem.geometry, &electrons.spectra, &electrons.occupation, &local
    )
    cdef LearnedEnergy learned = LearnedEnergy(
        problem.potential, problem.geometry, floor, &electrons.learned
    )
    cdef AtomEnergy energy = add_learned_terms(&learned)
    if not sweep(
        problem, NULL, &energy, BOND_ORDERS, DYNAMICS if problem.potential.fast else FINAL,
        &electrons.swept, &w.failure,
    ):
        return False
    if result.centroid_virials:
        add_pair_centroid_virials(
            problem.geometry, w.repulsion.slopes.data(), w.repulsion.first_slopes.data(),
            result.centroid_virials,
        )
        add_chain_centroid_virials(
            problem, &w.integrals, &energy, &w.source, result.centroid_virials, &w.failure
        )
    return True


cdef void run_stages(
    const Potential* potential, const pybop_system* system, const pybop_host* host, Workspace* w,
    pybop_result* result,
) noexcept nogil:
    """A failure in the last stages may be known on one rank only."""
    cdef const Geometry* geometry = &w.geometry
    cdef Learned* learned = &w.electrons.learned
    cdef Failure* failure = &w.failure
    if failed_on_any_rank(host, failure):
        return
    find_repulsion(potential, geometry, host, &w.repulsion, failure)

    find_integrals(potential, geometry, &w.integrals)
    if potential.screening_tables.size():
        screen_integrals(potential, geometry, &w.screening, &w.integrals, failure)
    build_hamiltonian(potential, geometry, &w.integrals, &w.hamiltonian)
    link_sites(potential, geometry, &w.hamiltonian, &w.graph, failure)
    if failure.status == PYBOP_OK:
        build_domains(potential, geometry, &w.graph, w.domains, failure)
    if failed_on_any_rank(host, failure):
        return

    if has_learned_terms(potential):
        project_neighbours(potential, geometry, learned)
    cdef Problem problem = Problem(
        potential, geometry, &w.hamiltonian, w.domains.data(), host, NULL
    )
    if system.axes and potential.spins == 2:
        problem.axes = find_axes(&problem, system, &w.solver)
    if potential.local:
        if not sweep_local_model(&problem, w, result):
            return
    elif not solve_levels(&problem, system, &w.solver, &w.electrons, failure):
        return

    find_bond_adjoint(&problem, &w.integrals, &w.electrons.swept, &w.adjoint)
    find_bond_gradients(potential, geometry, &w.integrals, &w.adjoint, w.bond_gradients)
    cdef const double* by_square = NULL
    if w.solver.drive.by_square.size():
        by_square = w.solver.drive.by_square.data()
    if potential.screening_tables.size():
        add_screening_gradients(
            potential, geometry, &w.screening, &w.integrals, w.adjoint.by_integral.data(),
            by_square, w.bond_gradients,
        )
    elif by_square:
        add_square_gradients(potential, geometry, &w.integrals, by_square, w.bond_gradients)
    add_coulomb_slopes(geometry, &w.electrons.coulomb, &w.repulsion)

    report_repulsion(&w.repulsion, result)
    report_electrons(potential, geometry, &w.electrons.occupation, result, failure)
    if not potential.local:
        report_levels(potential, geometry, &w.solver, result)
    if problem.axes:
        report_torques(&problem, &w.electrons.swept, result)
    add_forces(geometry, w.repulsion.slopes.data(), w.bond_gradients.data(), result, failure)
    if has_learned_terms(potential):
        find_neighbour_gradients(potential, geometry, learned)
        report_learned(learned, result, failure)
        add_neighbour_forces(geometry, learned.gradients.data(), result, failure)
