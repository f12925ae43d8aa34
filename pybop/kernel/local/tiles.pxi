# The evaluation tile by tile. In each round every thread takes one tile. Their results are
# then added in the order of the tiles, so that they repeat exactly.

cdef struct Round:
    const Potential* potential
    const pybop_system* system
    const pybop_host* host
    const pybop_result* wanted
    LocalWorkspace* workspace
    int first_tile


cdef double* zeros_like(const double* wanted, size_t count, vector[double]& storage) noexcept nogil:
    """Null where the host's array is."""
    if not wanted:
        return NULL
    storage.assign(count, 0)
    return storage.data()


cdef void start_tile_result(const pybop_result* wanted, TileWorker* worker) noexcept nogil:
    cdef size_t owned = worker.stages.geometry.owned, sites = worker.stages.geometry.sites
    cdef pybop_result* out = &worker.result
    out.forces = zeros_like(wanted.forces, 3 * sites, worker.forces)
    out.energies = zeros_like(wanted.energies, owned, worker.energies)
    out.virials = zeros_like(wanted.virials, 6 * sites, worker.virials)
    out.centroid_virials = zeros_like(wanted.centroid_virials, 9 * sites, worker.centroid_virials)
    out.properties = zeros_like(wanted.properties, PYBOP_PROPERTIES * owned, worker.properties)
    clear_result(owned, out)


cdef void run_tile(void* context, int thread) noexcept nogil:
    cdef const Round* this_round = <Round*>context
    cdef TileWorker* worker = &this_round.workspace.workers[thread]
    cdef Stages* stages = &worker.stages
    cdef pybop_host alone
    memset(&alone, 0, sizeof(alone))
    if thread == 0:
        alone.context, alone.interrupted = this_round.host.context, this_round.host.interrupted
    clear_failure(&worker.failure)
    stages.inspected = False
    collect_tile(
        this_round.potential, this_round.system, &this_round.workspace.tiling,
        this_round.first_tile + thread, &stages.search, &stages.geometry, &worker.failure,
    )
    start_tile_result(this_round.wanted, worker)
    run_stages(this_round.potential, &alone, stages, &worker.result, &worker.failure)


cdef inline void add_by_site(
    const int32_t* host_sites, int count, size_t width, const double* values, double* out
) noexcept nogil:
    cdef size_t column
    cdef int site
    if out:
        for site in range(count):
            for column in range(width):
                out[host_sites[site] * width + column] += values[site * width + column]


cdef void hand_over(const TileWorker* worker, pybop_result* out, Failure* failure) noexcept nogil:
    cdef const Geometry* geometry = &worker.stages.geometry
    cdef const int32_t* host_sites = geometry.host_sites.data()
    cdef const pybop_result* own = &worker.result
    cdef Failure own_failure = worker.failure
    cdef int k
    for k in range(2):
        if own_failure.culprits[k] >= 0:
            own_failure.culprits[k] = host_sites[own_failure.culprits[k]]
    merge_failure(failure, &own_failure)
    add_by_site(host_sites, geometry.sites, 3, own.forces, out.forces)
    add_by_site(host_sites, geometry.sites, 6, own.virials, out.virials)
    add_by_site(host_sites, geometry.sites, 9, own.centroid_virials, out.centroid_virials)
    add_by_site(host_sites, geometry.owned, 1, own.energies, out.energies)
    add_by_site(host_sites, geometry.owned, PYBOP_PROPERTIES, own.properties, out.properties)
    for k in range(PYBOP_TERMS):
        out.terms[k] += own.terms[k]
    for k in range(6):
        out.virial[k] += own.virial[k]
    out.fermi_level += own.fermi_level


cdef void run_tiles(
    const Potential* potential, const pybop_system* system, const pybop_host* host,
    LocalWorkspace* workspace, pybop_result* result, Failure* failure,
) noexcept nogil:
    split_into_tiles(system, &workspace.tiling)
    cdef int thread, tiles = workspace.tiling.starts.size() - 1
    cdef int threads = min(tiles, system.threads)
    cdef Round this_round = Round(potential, system, host, result, workspace, 0)
    if workspace.workers.size() < <size_t>threads:
        workspace.workers.resize(threads)
    while this_round.first_tile < tiles and failure.status == PYBOP_OK:
        threads = min(threads, tiles - this_round.first_tile)
        in_parallel(threads, run_tile, &this_round)
        for thread in range(threads):
            hand_over(&workspace.workers[thread], result, failure)
        this_round.first_tile += threads
