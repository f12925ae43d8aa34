# Handing the atoms to simd/descriptors.h, in groups of one element.

cdef struct NeighbourTask:
    const Potential* potential
    const Geometry* geometry
    bint adjoint
    Learned* out


cdef void run_group(const NeighbourTask* task, int thread, DescriptorJob* job) noexcept nogil:
    cdef const LearnedTerms* terms = &task.potential.learned
    cdef int lane, count, element = task.geometry.elements[job.atoms[0]]
    cdef const DescriptorWeights* weights = &terms.species[element].descriptors
    cdef Learned* out = task.out
    job.channel_weights = weights.channel_weights.data()
    job.projection = weights.projection.data()
    job.transposed = weights.transposed.data()
    job.most_neighbours = 0
    for lane in range(job.count):
        count = job.starts[job.atoms[lane] + 1] - job.starts[job.atoms[lane]]
        job.most_neighbours = max(job.most_neighbours, count)
    job.scratch = out.scratch[thread].reserve(
        terms.ops.scratch_bytes(terms.sizes, job.most_neighbours)
    )
    if task.adjoint:
        terms.ops.project_adjoint(job[0], out.by_projection.data(), out.gradients.data())
    else:
        terms.ops.project(job[0], out.projections.data())


cdef void run_share_of_groups(void* context, int thread) noexcept nogil:
    cdef const NeighbourTask* task = <NeighbourTask*>context
    cdef const Geometry* geometry = task.geometry
    cdef const int32_t* atoms = task.out.by_element.data()
    cdef int64_t first = share_start(geometry.atoms.size(), thread, geometry.threads)
    cdef int64_t end = share_start(geometry.atoms.size(), thread + 1, geometry.threads)
    cdef DescriptorJob job
    job.sizes = &task.potential.learned.sizes
    job.starts = geometry.neighbour_starts.data()
    job.neighbours = geometry.neighbours.data()
    while first < end:
        job.atoms = atoms + first
        job.count = min(<int>(end - first), task.potential.learned.ops.lanes)
        while geometry.elements[job.atoms[job.count - 1]] != geometry.elements[job.atoms[0]]:
            job.count -= 1
        run_group(task, thread, &job)
        first += job.count


cdef void project_neighbours(
    const Potential* potential, const Geometry* geometry, Learned* out
) noexcept nogil:
    cdef NeighbourTask task = NeighbourTask(potential, geometry, False, out)
    cdef size_t element, index
    if not has_learned_terms(potential):
        return
    out.energies.assign(geometry.owned, 0)
    out.grades.assign(geometry.owned, 0)
    out.gradients.resize(3 * geometry.neighbours.size())
    out.scratch.resize(geometry.threads)
    if not has_polynomial(potential):
        return
    out.by_element.clear()
    for element in range(potential.species.size()):
        for index in range(geometry.atoms.size()):
            if <size_t>geometry.elements[geometry.atoms[index]] == element:
                out.by_element.push_back(geometry.atoms[index])
    out.projections.resize(<size_t>geometry.owned * potential.learned.sizes.projections)
    out.by_projection.resize(out.projections.size())
    in_parallel(geometry.threads, run_share_of_groups, &task)


cdef void find_neighbour_gradients(
    const Potential* potential, const Geometry* geometry, Learned* out
) noexcept nogil:
    cdef NeighbourTask task = NeighbourTask(potential, geometry, True, out)
    if has_polynomial(potential):
        in_parallel(geometry.threads, run_share_of_groups, &task)
