# What comes before and after the sweeps of any model: from a Geometry to the paths, and from the
# bond orders back to the bonds' vectors.


cdef void prepare_bonds(
    const Potential* potential, const Geometry* geometry, bint inspected, Bonds* out,
    Failure* failure,
) noexcept nogil:
    find_integrals(potential, geometry, &out.integrals)
    if potential.screening_tables.size():
        screen_integrals(potential, geometry, &out.screening, &out.integrals, failure)
    link_sites(potential, geometry, &out.graph, failure)
    if inspected or not takes_five_moments(potential, &out.graph):
        build_hamiltonian(potential, geometry, &out.integrals, &out.hamiltonian)
        weigh_edges(potential, &out.hamiltonian, &out.graph)
    if failure.status == PYBOP_OK:
        build_domains(potential, geometry, &out.graph, out.domains, failure)


cdef void differentiate_bonds(
    const Problem* problem, const Bonds* bonds, const SweepResult* swept, const double* by_square,
    BondDerivatives* out,
) noexcept nogil:
    cdef const Potential* potential = problem.potential
    cdef const Geometry* geometry = problem.geometry
    if takes_five_moments(potential, &bonds.graph):
        unfold_bond_orders(problem, &bonds.integrals, swept, &out.adjoint)
    else:
        find_bond_adjoint(problem, &bonds.integrals, swept, &out.adjoint)
    find_bond_gradients(potential, geometry, &bonds.integrals, &out.adjoint, out.gradients)
    if potential.screening_tables.size():
        add_screening_gradients(
            potential, geometry, &bonds.screening, &bonds.integrals,
            out.adjoint.by_integral.data(), by_square, out.gradients,
        )
    elif by_square:
        add_square_gradients(potential, geometry, &bonds.integrals, by_square, out.gradients)
