# The order of a batch's steps, and the loops over batches and threads.

cdef extern from "<atomic>" namespace "std" nogil:
    cdef cppclass atomic[T]:
        T load()
        void store(T)

cdef size_t INTERRUPT_PERIOD = 200000  # cluster atoms between two looks at the host: under a second
# How boldly faint paths are left out (clusters/cluster.pxi). A final sweep's error must stay well
# below the tolerance, and never above that of the default tolerance.
cdef double FINAL_PRUNING = 0.1, LOOSEST_TOLERANCE = 1e-6
cdef double SEARCHING_PRUNING = 0.05, DYNAMICS_PRUNING = 1

cdef struct SweepTask:
    const Problem* problem
    const double* shifts
    const double* sources  # those of `sweep_again`, or null for a whole sweep
    const AtomEnergy* energy
    Goal goal
    Quality quality
    SweepResult* out
    atomic[int]* interrupted


cdef inline double pruning_for(const Potential* potential, Quality quality) noexcept nogil:
    if quality == FINAL:
        return FINAL_PRUNING * min(potential.tolerance, LOOSEST_TOLERANCE)
    return SEARCHING_PRUNING if quality == SEARCHING else DYNAMICS_PRUNING


cdef bint sweep_to_chains(
    const Problem* problem, const Domain* domain, const AtomEnergy* energy, Buffer* fields,
    Batch* batch,
) noexcept nogil:
    """False if a chain is too delicate for single precision."""
    cdef bint robust = True
    cdef int spin
    lay_out_fields(problem.potential, fields, batch)
    seed_sources(problem, domain, batch)
    for spin in range(problem.potential.spins):
        sweep_out(problem, batch, spin)
        robust &= find_chains(problem.potential, energy.least_single_b1, batch, spin)
    return robust


cdef void sweep_back_all(
    const Problem* problem, const Domain* domain, bint keep_residuals, Batch* batch,
    ThreadSweep* out,
) noexcept nogil:
    cdef int spin, site, spins = problem.potential.spins
    cdef size_t member
    keep_residuals &= not problem.potential.local
    for spin in range(spins):
        sweep_back(problem, batch, spin)
        if keep_residuals and problem.axes:
            add_spinor_derivatives(problem, domain, batch, spin, out)
        elif keep_residuals:
            find_member_residuals(problem, batch, spin, out.member_residuals)
            for member in range(out.member_residuals.size()):
                site = site_of(domain.keys[batch.cluster.nodes[member]])
                out.residuals[site * spins + spin] += out.member_residuals[member]


cdef void sweep_batch(
    const SweepTask* task, int thread, int number, const double* shifts, bint taken_back,
    Quality quality, Batch* batch,
) noexcept nogil:
    cdef const Problem* problem = task.problem
    cdef const Potential* potential = problem.potential
    cdef const Domain* domain = &problem.domains[thread]
    cdef ThreadSweep* out = &task.out.threads[thread]
    cdef double pruning = pruning_for(potential, quality)
    cdef const int32_t* sources = &domain.batch_nodes[domain.batch_starts[number]]
    cdef int count = domain.batch_starts[number + 1] - domain.batch_starts[number]
    if not build_cluster(potential, domain, sources, count, pruning, &out.search, &out.failure):
        return
    batch.cluster = &out.search.cluster
    batch.precision = DOUBLE if quality == FINAL else SINGLE
    set_member_levels(problem, domain, shifts, out, batch)
    if not sweep_to_chains(problem, domain, task.energy, &out.fields, batch) and quality != FINAL:
        out.repeated_batches += 1
        sweep_batch(task, thread, number, shifts, taken_back, FINAL, batch)
        return

    out.swept_sources += count
    batch.taken_back = taken_back
    if task.goal == CHAINS:
        evaluate_sources(potential, task.energy, NO_DERIVATIVES, thread, batch, &out.failure)
        return
    cdef bint near_kink = evaluate_sources(
        potential, task.energy, EXACT_DERIVATIVES, thread, batch, &out.failure
    )
    cdef bint residuals_differ = near_kink and task.goal == ROUNDED_RESIDUALS
    sweep_back_all(problem, domain, not residuals_differ, batch, out)
    if task.goal != RESIDUALS:
        add_bond_orders(potential, domain, batch, out)
    if residuals_differ:
        # The way back has overwritten the last field.
        sweep_to_chains(problem, domain, task.energy, &out.fields, batch)
        batch.taken_back = taken_back
        evaluate_sources(potential, task.energy, ROUNDED_DERIVATIVES, thread, batch, &out.failure)
        sweep_back_all(problem, domain, True, batch, out)


cdef bint has_source(const Domain* domain, int number, const double* sources) noexcept nogil:
    cdef int place
    for place in range(domain.batch_starts[number], domain.batch_starts[number + 1]):
        if sources[site_of(domain.keys[domain.batch_nodes[place]])]:
            return True
    return False


cdef void take_back(const SweepTask* task, int thread, int number, Batch* batch) noexcept nogil:
    cdef int32_t* edition = &task.out.threads[thread].editions[number]
    sweep_batch(task, thread, number, task.out.shifts[edition[0]].data(), True, task.quality, batch)
    edition[0] = task.out.shifts.size() - 1


cdef void sweep_domain(void* context, int thread) noexcept nogil:
    cdef const SweepTask* task = <SweepTask*>context
    cdef const pybop_host* host = task.problem.host
    cdef const Domain* domain = &task.problem.domains[thread]
    cdef ThreadSweep* out = &task.out.threads[thread]
    cdef size_t work = 0
    cdef Batch batch
    cdef int number, batches = <int>domain.batch_starts.size() - 1
    if not task.sources:
        out.has_bond_orders[DOUBLE] = out.has_bond_orders[SINGLE] = False
        out.residuals.assign(<size_t>task.problem.geometry.sites * task.problem.potential.spins, 0)
        out.torques.assign(3 * <size_t>task.problem.geometry.sites if task.problem.axes else 0, 0)
        out.editions.assign(max(batches, 0), 0)
    out.repeated_batches = out.swept_sources = 0
    clear_failure(&out.failure)
    start_cluster_search(domain, &out.search)
    for number in range(batches):
        if task.sources:
            if not has_source(domain, number, task.sources):
                continue
            take_back(task, thread, number, &batch)
        sweep_batch(task, thread, number, task.shifts, False, task.quality, &batch)
        work += out.search.members.size()
        if thread == 0 and host.interrupted and (work > INTERRUPT_PERIOD or number == 0):
            task.interrupted.store(host.interrupted(host.context))
            work = 0
        if out.failure.status != PYBOP_OK or task.interrupted.load():
            return


cdef bint sweep(
    const Problem* problem, const double* shifts, const AtomEnergy* energy, Goal goal,
    Quality quality, SweepResult* out, Failure* failure,
) noexcept nogil:
    out.shifts.clear()
    return sweep_again(problem, shifts, NULL, energy, goal, quality, out, failure)


cdef bint sweep_again(
    const Problem* problem, const double* shifts, const double* sources, const AtomEnergy* energy,
    Goal goal, Quality quality, SweepResult* out, Failure* failure,
) noexcept nogil:
    cdef int thread, threads = problem.geometry.threads, spins = problem.potential.spins
    cdef atomic[int] interrupted
    cdef vector[double]* edition
    cdef size_t index
    interrupted.store(False)
    out.threads.resize(threads)
    if shifts:
        out.shifts.resize(out.shifts.size() + 1)
        edition = &out.shifts[out.shifts.size() - 1]
        edition.resize(<size_t>problem.geometry.sites * spins)
        for index in range(edition.size()):
            edition[0][index] = shifts[index]
    cdef SweepTask task = SweepTask(
        problem, shifts, sources, energy, goal, quality, out, &interrupted
    )
    in_parallel(threads, sweep_domain, &task)

    out.repeated_batches = out.swept_sources = 0
    for thread in range(threads):
        merge_failure(failure, &out.threads[thread].failure)
        out.repeated_batches += out.threads[thread].repeated_batches
        out.swept_sources += out.threads[thread].swept_sources
    if interrupted.load():
        fail(failure, PYBOP_INTERRUPTED, -1, -1, 0, 0)
    if failed_on_any_rank(problem.host, failure):
        return False
    if goal != CHAINS:
        out.residuals.assign(<size_t>problem.geometry.sites * spins, 0)
        for thread in range(threads):
            for index in range(out.residuals.size()):
                out.residuals[index] += out.threads[thread].residuals[index]
        sum_from_ghosts(problem.host, out.residuals.data(), spins)
    return True
