# Copying a CompiledModel into the kernel's own structures.


cdef void load_numbers(vector[double]& target, numbers):
    cdef const double[::1] flat = np.ascontiguousarray(numbers, dtype=float).ravel()
    target.resize(flat.shape[0])
    if flat.shape[0]:
        memcpy(target.data(), &flat[0], flat.shape[0] * sizeof(double))


cdef object to_array(const vector[double]& numbers):
    cdef double[::1] array = np.empty(numbers.size())
    if numbers.size():
        memcpy(&array[0], numbers.data(), numbers.size() * sizeof(double))
    return array.base


cdef void load_shells(Species* target, momenta):
    memset(target, 0, sizeof(Species))
    for momentum in momenta:
        target.momentum[target.shells] = momentum
        target.first_orbital[target.shells] = target.orbitals
        target.orbitals += 2 * momentum + 1
        target.shells += 1


cdef void load_species(Species* target, species):
    cdef int shell, orbital
    load_shells(target, species.momenta)
    target.identity = species.identity
    target.jii, target.stoner, target.free_energy = species.jii, species.stoner, species.free_energy
    target.stoner_window, target.free_moment = species.stoner_window, species.free_moment
    for shell in range(target.shells):
        target.level[shell] = species.levels[shell]
        target.free_electrons[shell] = species.occupations[shell]
        for orbital in range(2 * target.momentum[shell] + 1):
            target.orbital_level[target.first_orbital[shell] + orbital] = target.level[shell]
            target.mean_level += target.level[shell]
    target.mean_level /= target.orbitals


cdef void load_table(Table* target, table):
    cdef int column, interval, l1, l2, m
    target.columns, target.integrals = table.coefficients.shape[1], len(table.integrals)
    for column, (l1, l2, m) in enumerate(table.integrals):
        target.column_of[l1][l2][m] = column
    target.bond_cutoff, target.repulsion_cutoff = table.bond_cutoff, table.repulsion_cutoff
    target.cutoff = max(target.bond_cutoff, target.repulsion_cutoff)
    target.closest = table.closest
    load_numbers(target.knots, table.knots)
    load_numbers(target.scales, 2 / np.diff(table.knots))
    load_numbers(target.coefficients, table.coefficients)
    target.bins_per_length = 128  # a power of two, so that a distance's bin is exact
    edges = np.arange(int(target.cutoff * target.bins_per_length) + 1) / target.bins_per_length
    for interval in np.searchsorted(np.delete(table.knots, [0, -1]), edges, side="right").tolist():
        target.first_interval.push_back(interval)


cdef void load_tables(vector[Table]& target, tables):
    cdef int index
    target.resize(len(tables))
    for index, table in enumerate(tables):
        load_table(&target[index], table)


cdef void load_matrix(Buffer* target, numbers, dtype):
    cdef bytes content = np.ascontiguousarray(numbers, dtype=dtype).tobytes()
    memcpy(target.reserve(len(content)), <const char*>content, len(content))


cdef object panels_of(matrix, width):
    """(panels, rows, width)"""
    rows, columns = matrix.shape
    panels = (columns + width - 1) // width
    padded = np.pad(matrix, ((0, 0), (0, panels * width - columns)))
    return padded.reshape(rows, panels, width).swapaxes(0, 1)


cdef void load_panels(Buffer* target, matrix):
    """As `DescriptorOps.multiply` takes a matrix."""
    load_matrix(target, panels_of(matrix, ROW_PADDING), float)


cdef void load_descriptor_weights(core.DescriptorWeights* target, species, dtype):
    load_matrix(&target.channel_weights, species.channel_weights, dtype)
    load_matrix(&target.projection, species.projection, dtype)
    load_matrix(&target.transposed, species.projection.T, dtype)
    load_panels(&target.from_chain, species.from_chain)
    load_panels(&target.to_chain, species.from_chain.T)
    load_numbers(target.biases, species.biases)


cdef void load_polynomial(core.Polynomial* target, readout, species):
    target.inputs, target.cubic_inputs = readout.inputs, readout.cubic_inputs
    load_numbers(target.linear, species.linear)
    load_panels(&target.quadratic, species.quadratic)
    load_panels(&target.cubic, species.cubic)
    target.lone_energy = species.lone_energy


cdef void load_grading(core.Grading* target, grade, species):
    target.inputs = grade.graded_inputs
    load_panels(&target.whitening, species.grade_matrix)
    load_panels(&target.transposed, species.grade_matrix.T)
    target.fade_start, target.fade_end = grade.fade


cdef void load_learned(LearnedTerms* target, compiled, simd.InstructionSet instruction_set):
    # Outside its time steps, a self-consistent model is exact in either mode.
    cdef bint single = compiled.local and compiled.is_fast
    cdef simd.DescriptorSizes* sizes = &target.sizes
    cdef LearnedSpecies* own
    cdef int index
    terms = compiled.model.learned
    descriptors = terms.descriptors
    target.ops = simd.choose_descriptor_ops(instruction_set, single)
    sizes.radial, sizes.angular = vars(descriptors.radial), vars(descriptors.angular)
    sizes.elements, sizes.degree = len(compiled.polynomials), descriptors.degree
    sizes.channels = descriptors.channels
    sizes.descriptors, sizes.projections = compiled.polynomials[0].projection.shape
    target.species.resize(len(compiled.polynomials))
    for index, species in enumerate(compiled.polynomials):
        own = &target.species[index]
        load_descriptor_weights(&own.descriptors, species, np.float32 if single else float)
        load_polynomial(&own.readout, terms.readout, species)
        load_grading(&own.grading, terms.grade, species)


cdef const void* keep_array(core.Networks* target, numbers, dtype):
    """A Buffer's storage stays where it is, as their list grows."""
    target.arrays.resize(target.arrays.size() + 1)
    cdef Buffer* array = &target.arrays[target.arrays.size() - 1]
    load_matrix(array, numbers, dtype)
    return array.data()


cdef void load_networks(core.Networks* target, compiled, simd.InstructionSet instruction_set):
    cdef simd.Network own
    dtype = np.float32 if compiled.is_fast else float
    target.ops = simd.choose_network_ops(instruction_set, compiled.is_fast)
    for species in compiled.networks:
        own.elements, own.basis, _ = species.radial.shape
        own.hidden = len(species.output)
        own.lengths = <const double*>keep_array(target, species.lengths, float)
        own.radial = keep_array(target, species.radial, dtype)
        own.first = keep_array(target, panels_of(species.first, simd.CHANNELS), dtype)
        own.first_back = keep_array(target, panels_of(species.first.T, simd.CHANNELS), dtype)
        own.second = keep_array(target, panels_of(species.second, simd.CHANNELS), dtype)
        own.second_back = keep_array(target, panels_of(species.second.T, simd.CHANNELS), dtype)
        own.biases = keep_array(target, species.biases, dtype)
        own.output = keep_array(target, species.output, dtype)
        own.whitening = keep_array(target, panels_of(species.whitening, simd.CHANNELS), dtype)
        own.coordination = keep_array(target, species.coordination, dtype)
        own.lone_energy = species.lone_energy
        target.species.push_back(own)


cdef void load_potential(Potential* target, compiled, simd.InstructionSet instruction_set):
    cdef int index, orbitals = 1
    cdef bint only_d = True
    settings = compiled.model.settings
    target.moments, target.depth = settings.moments, settings.moments // 2
    target.order, target.bandwidth = len(compiled.damping) - 1, BANDWIDTHS[settings.bandwidth]
    target.weighted_terminator = settings.terminator == "weighted"
    target.kt, target.neutral = settings.kt or 0, settings.chargeneutrality
    target.max_sweeps, target.tolerance = settings.scfsteps, settings.scftol
    target.local = compiled.local
    target.spins, target.fast = compiled.spins, compiled.is_fast
    target.embeddings, target.environments = compiled.embeddings, compiled.environments
    load_numbers(target.damping, compiled.damping)
    load_numbers(target.reciprocals, 1 / np.maximum(np.arange(target.order + 4), 1))
    for energy, electrons, dos, grand_potential in compiled.contour.tolist():
        target.contour.push_back(ContourPoint(energy, electrons, dos, grand_potential))
    for offset, factor, power in compiled.embedding_functions:
        target.embedding_functions.push_back(EmbeddingFunction(offset, factor, power))

    target.species.resize(len(compiled.species))
    target.max_shells, target.max_integrals, target.table_cutoff = 1, 0, 0
    for index, species in enumerate(compiled.species):
        load_species(&target.species[index], species)
        target.max_shells = max(target.max_shells, target.species[index].shells)
        orbitals = max(orbitals, target.species[index].orbitals)
        only_d &= species.momenta == (2,)
    load_tables(target.tables, compiled.tables)
    for index, reach in enumerate(compiled.learned_cutoffs):
        target.tables[index].learned_cutoff = reach
        target.tables[index].cutoff = max(target.tables[index].cutoff, settings._coulomb_range)
        target.table_cutoff = max(target.table_cutoff, target.tables[index].cutoff)
        target.max_integrals = max(target.max_integrals, target.tables[index].integrals)
    load_tables(target.coulomb_tables, compiled.coulomb_tables)
    load_tables(target.screening_tables, compiled.screening_tables)
    target.coulomb = settings._coulomb is not None
    target.bond_cutoff = compiled.bond_cutoff
    target.learned_cutoff = compiled.learned_cutoff
    if compiled.polynomials:
        load_learned(&target.learned, compiled, instruction_set)
    if compiled.networks:
        load_networks(&target.networks, compiled, instruction_set)
    target.weak_coupling = WEAK_COUPLING
    target.d_bonds = simd.choose_d_bond_ops(instruction_set)
    target.five_moments[DOUBLE] = simd.choose_five_moment_ops(instruction_set, False)
    target.five_moments[SINGLE] = simd.choose_five_moment_ops(instruction_set, True)
    target.floor = simd.choose_floor_ops(instruction_set)
    target.ops[DOUBLE] = simd.choose_block_ops(instruction_set, orbitals, only_d, False)
    target.ops[SINGLE] = simd.choose_block_ops(instruction_set, orbitals, only_d, True)
