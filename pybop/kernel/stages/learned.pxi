# The readout and the grade, each alone.


cdef const core.LearnedSpecies* learned_species_at(engine, size_t element, inputs) except NULL:
    cdef const core.LearnedTerms* terms = &kernel_of(engine).potential.learned
    if element >= terms.species.size():
        raise IndexError(f"the potential has no learned terms for element {element}")
    if len(inputs) != terms.sizes.projections:
        raise ValueError(f"there must be {terms.sizes.projections} inputs, with the padding")
    return &terms.species[element]


def readout(engine, int element, given_inputs):
    """The energy, and its derivatives by the inputs."""
    cdef const core.LearnedSpecies* species = learned_species_at(engine, element, given_inputs)
    cdef vector[double] inputs, by_input
    from_list(inputs, given_inputs)
    by_input.assign(inputs.size(), 0)
    value = learned.read_out(
        &kernel_of(engine).potential.learned.ops, &species.readout, inputs.data(), by_input.data()
    )
    return value, to_list(by_input)


def grade(engine, int element, given_inputs):
    """The grade, its derivatives by the inputs, and its Fade."""
    cdef const core.LearnedSpecies* species = learned_species_at(engine, element, given_inputs)
    cdef const core.LearnedTerms* terms = &kernel_of(engine).potential.learned
    cdef double whitened[learned.FEATURE_SIZE]
    cdef vector[double] inputs, by_input
    from_list(inputs, given_inputs)
    by_input.assign(inputs.size(), 0)
    cdef double value = learned.grade_of(&terms.ops, &species.grading, inputs.data(), whitened)
    learned.grade_adjoint(
        &terms.ops, &species.grading, inputs.data(), whitened, 1 / value, by_input.data()
    )
    return value, to_list(by_input), learned.fade_at(&species.grading, value)
