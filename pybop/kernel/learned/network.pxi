# A network as the learned terms. simd/network.h does all for one atom at once, within the sweep.


cdef LearnedAtom network_energy(
    const Potential* potential, const Geometry* geometry, int thread, int atom, const Chain* chains,
    Chain* by_chain, Learned* out,
) noexcept nogil:
    """Adds to `by_chain`, and sets the gradients of the atom's neighbours."""
    cdef const NetworkOps* ops = &potential.networks.ops
    cdef const Species* species = species_of(potential, geometry, atom)
    cdef int64_t first = geometry.neighbour_starts[atom]
    cdef NetworkJob job
    job.network = &potential.networks.species[geometry.elements[atom]]
    job.neighbours = geometry.neighbours.data() + first
    job.count = geometry.neighbour_starts[atom + 1] - first
    job.scratch = out.scratch[thread].reserve(ops.scratch_bytes(job.count))
    describe_chains(potential, species, chains, job.chain)
    cdef NetworkResult found = ops.evaluate(job, out.gradients.data() + 3 * first)
    describe_chains_adjoint(potential, species, chains, found.by_chain, by_chain)
    return LearnedAtom(found.energy, found.grade)
