# The sweep of a local model with five moments and d shells. It takes one source at a time, with the
# products of simd/five_moments.h. Between the way out and the way back, a group of sources of one
# element get their energies together.

cdef double LEAST_SINGLE_MU2 = 1e-6  # eV^2; the fifth moment then stays far from underflow
cdef int32_t LAST_STAMP = 1 << 30
cdef int INTERRUPT_SOURCES = 4096  # between two looks at the host

cdef struct FiveMomentTask:
    const Problem* problem
    const BondIntegrals* integrals
    const AtomEnergy* energy
    double* centroid_virials
    SweepResult* out


cdef void lay_out_graph(const Problem* problem, int thread, FiveMomentWork* out) noexcept nogil:
    cdef const Domain* domain = &problem.domains[thread]
    cdef int node, edge, first, edges, length, nodes = domain.keys.size(), end = 0
    out.starts.resize(nodes + 1)
    out.levels.resize(nodes)
    out.stamps.assign(nodes + 1, -1)
    out.others.resize(domain.starts[nodes] + nodes * EDGE_RUN)
    out.bonds.resize(out.others.size())
    out.starts[0] = out.longest_row = 0
    cdef int32_t* others = out.others.data()
    cdef int32_t* bonds = out.bonds.data()
    for node in range(nodes):
        first, edges = domain.starts[node], domain.starts[node + 1] - domain.starts[node]
        for edge in range(edges):
            others[end + edge] = domain.others[first + edge]
            bonds[end + edge] = domain.blocks[first + edge]
        for edge in range(EDGE_RUN):  # the next row overwrites what is too much
            others[end + edges + edge] = nodes
        length = (edges + EDGE_RUN - 1) // EDGE_RUN * EDGE_RUN
        end += length
        out.starts[node + 1], out.longest_row = end, max(out.longest_row, length)
        out.levels[node] = species_of(
            problem.potential, problem.geometry, site_of(domain.keys[node])
        ).level[0]
    out.graph = PaddedGraph(
        nodes, out.starts.data(), others, bonds, out.levels.data(), out.stamps.data(), 0
    )


cdef inline DBonds all_bonds(
    const Geometry* geometry, const BondIntegrals* integrals
) noexcept nogil:
    return d_bonds_of(geometry, integrals, NULL, geometry.bonds.size())


cdef void start_precision(const FiveMomentTask* task, int thread, int precision) noexcept nogil:
    """Most sweeps in single precision never need the other."""
    cdef const Problem* problem = task.problem
    cdef ThreadSweep* out = &task.out.threads[thread]
    cdef size_t size = (problem.geometry.bonds.size() + BOND_RUN) * FOLDED * number_size(precision)
    out.has_bond_orders[precision] = True
    out.bond_orders[precision].zeros(size)
    problem.potential.five_moments[precision].fold(
        all_bonds(problem.geometry, task.integrals),
        out.five_moments.folded[precision].reserve(size),
    )
    if task.centroid_virials:
        start_virials(task, thread, precision)


cdef void link_source(
    const Potential* potential, int node, FiveMomentWork* work, GroupedSource* out
) noexcept nogil:
    cdef size_t most = 1 + (work.starts[node + 1] - work.starts[node]) * work.longest_row
    if out.members.size() < most:
        out.members.resize(most)
    if out.others.size() < most * work.longest_row:
        out.others.resize(most * work.longest_row)
    if work.graph.first_stamp > LAST_STAMP:
        work.stamps.assign(work.stamps.size(), -1)
        work.graph.first_stamp = 0
    out.cluster.members = out.members.data()
    potential.five_moments[DOUBLE].link(work.graph, node, out.others.data(), out.cluster)


cdef inline char* scratch_for(
    const FiveMomentOps* ops, const GroupedSource* source, ThreadSweep* out
) noexcept nogil:
    return out.fields.reserve(ops.scratch_bytes * (source.cluster.count + source.cluster.inner))


cdef bint find_short_chain(
    const FiveMomentTask* task, int thread, int precision, GroupedSource* source, Chain* chain
) noexcept nogil:
    """False if it is too delicate for single precision."""
    cdef const FiveMomentOps* ops = &task.problem.potential.five_moments[precision]
    cdef ThreadSweep* out = &task.out.threads[thread]
    if not out.has_bond_orders[precision]:
        start_precision(task, thread, precision)
    source.precision = precision
    source.fields.reserve(ops.kept_bytes * (source.cluster.count + source.cluster.inner))
    ops.moments(
        source.cluster, out.five_moments.folded[precision].data(), source.fields.data(),
        scratch_for(ops, source, out), source.moments,
    )
    cdef double level = out.five_moments.levels[source.members[0].node]
    cdef double conditioning = short_chain(source.moments, level, chain)
    return source.cluster.count == 1 or (
        conditioning > SINGLE_CONDITIONING and source.moments[0] > LEAST_SINGLE_MU2
    )


cdef void sweep_group(
    const FiveMomentTask* task, int thread, const int32_t* nodes, int count
) noexcept nogil:
    cdef const Potential* potential = task.problem.potential
    cdef ThreadSweep* out = &task.out.threads[thread]
    cdef FiveMomentWork* work = &out.five_moments
    cdef const FiveMomentOps* ops
    cdef GroupedSource* source
    cdef int32_t atoms[MAX_GROUP]
    cdef Chain chains[MAX_GROUP]
    cdef Chain by_chain[MAX_GROUP]
    cdef double by_moment[4]
    cdef int k
    for k in range(count):
        source, atoms[k] = &work.sources[k], site_of(task.problem.domains[thread].keys[nodes[k]])
        link_source(potential, nodes[k], work, source)
        if not (potential.fast and find_short_chain(task, thread, SINGLE, source, &chains[k])):
            find_short_chain(task, thread, DOUBLE, source, &chains[k])
    task.energy.evaluate_group(
        task.energy.state, thread, atoms, count, chains, by_chain, &out.failure
    )
    for k in reversed(range(count)):  # the last is the likeliest to be in the cache
        source = &work.sources[k]
        short_chain_adjoint(source.moments, &by_chain[k], by_moment)
        if task.centroid_virials:
            sweep_back_with_virials(task, thread, by_moment, source)
            continue
        ops = &potential.five_moments[source.precision]
        ops.adjoint(
            source.cluster, work.folded[source.precision].data(), source.fields.data(),
            scratch_for(ops, source, out), by_moment, out.bond_orders[source.precision].data(),
        )


cdef void sweep_groups(void* context, int thread) noexcept nogil:
    """A source waits until its element has a whole group."""
    cdef const FiveMomentTask* task = <FiveMomentTask*>context
    cdef const Problem* problem = task.problem
    cdef const pybop_host* host = problem.host
    cdef const Domain* domain = &problem.domains[thread]
    cdef ThreadSweep* out = &task.out.threads[thread]
    cdef int node, element, elements = problem.potential.species.size()
    cdef vector[int32_t] waiting, counts
    waiting.resize(elements * MAX_GROUP)
    counts.assign(elements, 0)
    clear_failure(&out.failure)
    out.has_bond_orders[DOUBLE] = out.has_bond_orders[SINGLE] = False
    lay_out_graph(problem, thread, &out.five_moments)
    for node in range(domain.sources):
        if thread == 0 and node % INTERRUPT_SOURCES == 0 and host.interrupted:
            if host.interrupted(host.context):
                fail(&out.failure, PYBOP_INTERRUPTED, -1, -1, 0, 0)
                return
        element = problem.geometry.elements[site_of(domain.keys[node])]
        waiting[element * MAX_GROUP + counts[element]] = node
        counts[element] = (counts[element] + 1) % MAX_GROUP
        if counts[element] == 0:
            sweep_group(task, thread, &waiting[element * MAX_GROUP], MAX_GROUP)
    for element in range(elements):
        if counts[element]:
            sweep_group(task, thread, &waiting[element * MAX_GROUP], counts[element])


cdef bint sweep_five_moments(
    const Problem* problem, const BondIntegrals* integrals, const AtomEnergy* energy,
    double* centroid_virials, SweepResult* out, Failure* failure,
) noexcept nogil:
    cdef FiveMomentTask task = FiveMomentTask(problem, integrals, energy, centroid_virials, out)
    cdef int thread
    out.threads.resize(problem.geometry.threads)
    in_parallel(problem.geometry.threads, sweep_groups, &task)
    for thread in range(problem.geometry.threads):
        merge_failure(failure, &out.threads[thread].failure)
    return not failed_on_any_rank(problem.host, failure)


cdef void unfold_bond_orders(
    const Problem* problem, const BondIntegrals* integrals, const SweepResult* swept,
    BondAdjoint* out,
) noexcept nogil:
    cdef int thread, precision
    out.by_integral.assign(integrals.values.size(), 0)
    out.by_vector.assign(3 * problem.geometry.bonds.size(), 0)
    for thread in range(problem.geometry.threads):
        for precision in range(2):
            if swept.threads[thread].has_bond_orders[precision]:
                problem.potential.five_moments[precision].fold_adjoint(
                    all_bonds(problem.geometry, integrals),
                    swept.threads[thread].bond_orders[precision].data(), out.by_integral.data(),
                    out.by_vector.data(),
                )
