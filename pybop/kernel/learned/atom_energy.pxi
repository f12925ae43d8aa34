# The learned terms as a stage of the sweep.


cdef LearnedAtom faded_energy(
    const DescriptorOps* ops, const LearnedSpecies* species, const double* inputs, int width,
    double* by_input,
) noexcept nogil:
    """`by_input` comes as `width` zeros."""
    cdef double whitened[FEATURE_SIZE]
    cdef double grade = grade_of(ops, &species.grading, inputs, whitened)
    cdef Fade fade = fade_at(&species.grading, grade)
    cdef int k
    if fade.factor == 0:
        return LearnedAtom(0, grade)
    cdef double energy = read_out(ops, &species.readout, inputs, by_input)
    if fade.slope == 0:
        return LearnedAtom(energy, grade)
    for k in range(width):
        by_input[k] *= fade.factor
    grade_adjoint(ops, &species.grading, inputs, whitened, energy * fade.slope / grade, by_input)
    return LearnedAtom(fade.factor * energy, grade)


cdef LearnedAtom polynomial_energy(
    const Potential* potential, int element, const Chain* chains, const double* projections,
    Chain* by_chain, double* by_projection,
) noexcept nogil:
    """Of one atom. `chains` are (spins, shells). Adds to `by_chain`, and sets `by_projection`."""
    cdef const DescriptorOps* ops = &potential.learned.ops
    cdef const LearnedSpecies* species = &potential.learned.species[element]
    cdef const DescriptorWeights* weights = &species.descriptors
    cdef double descriptors[MOMENT_SIZE]
    cdef double by_descriptor[MOMENT_SIZE + ROW_PADDING]
    cdef double inputs[INPUT_SIZE]
    cdef int k, count = potential.moments - 1, width = potential.learned.sizes.projections
    describe_chains(potential, &potential.species[element], chains, descriptors)
    multiply(ops, descriptors, &weights.from_chain, count, width, False, inputs)
    for k in range(width):
        inputs[k] += weights.biases[k] + projections[k]
        by_projection[k] = 0
    cdef LearnedAtom atom = faded_energy(ops, species, inputs, width, by_projection)
    multiply(ops, by_projection, &weights.to_chain, width, count, False, by_descriptor)
    describe_chains_adjoint(potential, &potential.species[element], chains, by_descriptor, by_chain)
    return atom


cdef void add_readout(
    const LearnedEnergy* stage, int thread, const int32_t* atoms, int count, const Chain* chains,
    Chain* by_chain,
) noexcept nogil:
    """Of one atom, or of a group whose atoms have one chain each. Adds to `by_chain`."""
    cdef Learned* out = stage.out
    cdef LearnedAtom own
    cdef size_t row
    cdef int k
    if not has_polynomial(stage.potential):
        add_network(stage, thread, atoms, count, chains, by_chain)
        return
    for k in range(count):
        row = <size_t>atoms[k] * stage.potential.learned.sizes.projections
        own = polynomial_energy(
            stage.potential, stage.geometry.elements[atoms[k]], &chains[k], &out.projections[row],
            &by_chain[k], &out.by_projection[row],
        )
        out.energies[atoms[k]], out.grades[atoms[k]] = own.energy, own.grade


cdef bint evaluate_with_learned_terms(
    void* state, int thread, int atom, const Chain* chains, Request request, Chain* by_chain,
    Failure* failure,
) noexcept nogil:
    cdef const LearnedEnergy* stage = <LearnedEnergy*>state
    cdef bint near_kink = stage.floor.evaluate(
        stage.floor.state, thread, atom, chains, request, by_chain, failure
    )
    if request == NO_DERIVATIVES:
        memset(by_chain, 0, MAX_CHAINS * sizeof(Chain))
    add_readout(stage, thread, <int32_t*>&atom, 1, chains, by_chain)
    return near_kink


cdef void evaluate_group_with_learned_terms(
    void* state, int thread, const int32_t* atoms, int count, const Chain* chains, Chain* by_chain,
    Failure* failure,
) noexcept nogil:
    cdef const LearnedEnergy* stage = <LearnedEnergy*>state
    stage.floor.evaluate_group(stage.floor.state, thread, atoms, count, chains, by_chain, failure)
    add_readout(stage, thread, atoms, count, chains, by_chain)


cdef AtomEnergy add_learned_terms(LearnedEnergy* state) noexcept nogil:
    if not has_learned_terms(state.potential):
        return state.floor
    return AtomEnergy(
        state, state.floor.least_single_b1, evaluate_with_learned_terms,
        evaluate_group_with_learned_terms,
    )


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
