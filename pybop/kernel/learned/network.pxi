# A network as the learned terms. simd/network.h does all for a few atoms at once, within the sweep.


cdef void add_network(
    const LearnedEnergy* stage, int thread, const int32_t* atoms, int count, const Chain* chains,
    Chain* by_chain,
) noexcept nogil:
    """It sets the gradients of the atoms' neighbours too."""
    cdef const Potential* potential = stage.potential
    cdef const Geometry* geometry = stage.geometry
    cdef const NetworkOps* ops = &potential.networks.ops
    cdef int k, element = geometry.elements[atoms[0]]
    cdef const Species* species = &potential.species[element]
    cdef const Network* network = &potential.networks.species[element]
    cdef Learned* out = stage.out
    cdef NetworkAtom own[MAX_GROUP]
    cdef int64_t first
    for k in range(count):
        first = geometry.neighbour_starts[atoms[k]]
        own[k].neighbours = geometry.neighbours.data() + first
        own[k].count = geometry.neighbour_starts[atoms[k] + 1] - first
        own[k].gradients = out.gradients.data() + 3 * first
        describe_chains(potential, species, &chains[k], own[k].chain)
    cdef char* scratch = out.scratch[thread].reserve(ops.scratch_bytes(network[0], own, count))
    ops.evaluate(network[0], own, count, scratch)
    for k in range(count):
        describe_chains_adjoint(potential, species, &chains[k], own[k].by_chain, &by_chain[k])
        out.energies[atoms[k]], out.grades[atoms[k]] = own[k].energy, own[k].grade
