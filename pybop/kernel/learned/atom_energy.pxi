# The learned terms as a stage of the sweep.


cdef LearnedAtom learned_energy(
    const Potential* potential, int element, const Chain* chains, const double* projections,
    Chain* by_chain, double* by_projection,
) noexcept nogil:
    cdef const LearnedTerms* terms = &potential.learned
    cdef const LearnedSpecies* species = &terms.species[element]
    cdef double descriptors[MOMENT_SIZE]
    cdef double by_descriptor[MOMENT_SIZE + ROW_PADDING]
    cdef double inputs[INPUT_SIZE]
    cdef int k, count = potential.moments - 1, width = terms.sizes.projections
    describe_chains(potential, &potential.species[element], chains, descriptors)
    multiply(terms, descriptors, &species.from_chain, count, width, False, inputs)
    for k in range(width):
        inputs[k] += species.biases[k] + projections[k]
        by_projection[k] = 0
    cdef LearnedAtom atom = faded_energy(terms, species, inputs, by_projection)
    multiply(terms, by_projection, &species.to_chain, width, count, False, by_descriptor)
    describe_chains_adjoint(potential, &potential.species[element], chains, by_descriptor, by_chain)
    return atom


cdef bint evaluate_with_learned_terms(
    void* state, int thread, int atom, const Chain* chains, Request request, Chain* by_chain,
    Failure* failure,
) noexcept nogil:
    cdef const LearnedEnergy* stage = <LearnedEnergy*>state
    cdef Learned* out = stage.out
    cdef size_t row = <size_t>atom * stage.potential.learned.sizes.projections
    cdef bint near_kink = stage.floor.evaluate(
        stage.floor.state, thread, atom, chains, request, by_chain, failure
    )
    if request == NO_DERIVATIVES:
        memset(by_chain, 0, MAX_CHAINS * sizeof(Chain))
    cdef LearnedAtom own = learned_energy(
        stage.potential, stage.geometry.elements[atom], chains, &out.projections[row], by_chain,
        &out.by_projection[row],
    )
    out.energies[atom], out.grades[atom] = own.energy, own.grade
    return near_kink


cdef AtomEnergy add_learned_terms(LearnedEnergy* state) noexcept nogil:
    if not has_learned_terms(state.potential):
        return state.floor
    return AtomEnergy(state, state.floor.least_single_b1, evaluate_with_learned_terms)


cdef double total_learned_energy(
    const Potential* potential, const pybop_host* host, const Learned* learned
) noexcept nogil:
    cdef double total = 0
    cdef size_t atom
    if has_learned_terms(potential):
        for atom in range(learned.energies.size()):
            total += learned.energies[atom]
        sum_over_ranks(host, &total, 1)
    return total
