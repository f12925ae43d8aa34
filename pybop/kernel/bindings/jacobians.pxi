# The derivatives of each atom's own recursion coefficients, from which a fit makes its rows.

# The state of an AtomEnergy that is one coefficient of one chain.
cdef struct Coefficient:
    int chains, chain, place
    double value


cdef inline double* coefficient_of(Chain* chain, int place) noexcept nogil:
    return &chain.b[(place + 1) // 2] if place % 2 else &chain.a[place // 2]


cdef bint evaluate_coefficient(
    void* state, int thread, int atom, const Chain* chains, Request request, Chain* by_chain,
    Failure* failure,
) noexcept nogil:
    cdef Coefficient* chosen = <Coefficient*>state
    cdef Chain chain = chains[chosen.chain]
    chosen.value = coefficient_of(&chain, chosen.place)[0]
    memset(by_chain, 0, chosen.chains * sizeof(Chain))
    coefficient_of(&by_chain[chosen.chain], chosen.place)[0] = 1
    return False


cdef tuple differentiate_chains(
    Potential* potential, Inspection last, SourceSweep* source, int first, int count
):
    cdef const Geometry* geometry = last.geometry
    shape = count, potential.spins, potential.max_shells, potential.moments
    cdef double[:, :, :, ::1] values = np.zeros(shape)
    cdef double[:, :, :, :, ::1] by_position = np.zeros((*shape, 3 * geometry.sites))
    cdef double[:, :, :, :, ::1] by_strain = np.zeros((*shape, 9))
    cdef const double* shifts = last.shifts
    cdef const BondIntegrals* integrals = &last.bonds.integrals
    cdef Problem problem = problem_of(potential, geometry, last.bonds, NULL)
    cdef Coefficient chosen
    cdef AtomEnergy energy = AtomEnergy(&chosen, 0, evaluate_coefficient, NULL)
    cdef int thread, row, node, shells, k, spin, shell, place, moments = potential.moments
    with nogil:
        for thread in range(geometry.threads):
            start_source_sweeps(&problem, thread, source)
            for row in range(count):
                node = problem.domains[thread].home_nodes[first + row]
                if not 0 <= node < problem.domains[thread].sources:
                    continue
                shells = species_of(potential, geometry, first + row).shells
                chosen.chains = potential.spins * shells
                for k in range(chosen.chains * moments):
                    chosen.chain, chosen.place = k // moments, k % moments
                    spin, shell, place = chosen.chain // shells, chosen.chain % shells, chosen.place
                    if place == 0:  # a_0 is the level, which no position changes
                        values[row, spin, shell, 0] = (
                            species_of(potential, geometry, first + row).level[shell]
                            + (shifts[(first + row) * potential.spins + spin] if shifts else 0)
                        )
                        continue
                    # A coefficient needs only the moments up to its own, and so a smaller cluster.
                    potential.moments, potential.depth = place + 1, (place + 1) // 2
                    differentiate_source(&problem, integrals, shifts, &energy, node, source)
                    potential.moments, potential.depth = moments, moments // 2
                    values[row, spin, shell, place] = chosen.value
                    sum_over_images(
                        source, &by_position[row, spin, shell, place, 0],
                        &by_strain[row, spin, shell, place, 0],
                    )
    by_atom = by_position.base.reshape(*shape, geometry.sites, 3)
    return values.base, by_atom, by_strain.base.reshape(*shape, 3, 3)
