# Which atoms the paths of a sweep visit. The atoms whose moments are wanted are the sources. A few
# neighbouring sources form a batch, and the atoms within `depth` hops of them are its cluster.
# This room writes the BondGraph, the Domains and each thread's ClusterSearch.

from libc.stdint cimport int32_t, int64_t, uint64_t

from ..core cimport DOUBLE, Failure, Potential, vector
from ..geometry cimport Geometry
from ..hamiltonian cimport Hamiltonian
from ..simd cimport MAX_EDGES, Cluster


# The bonds as directed edges between sites, in compressed rows.
cdef cppclass BondGraph:
    vector[int32_t] starts  # (sites + 1)
    vector[int32_t] blocks  # (edges), in the Hamiltonian
    vector[int64_t] key_steps  # (edges)
    vector[float] strengths  # (edges), relative to the other bonds of the first site; at most 1
    bint is_weighed  # without the strengths, its domains get no batches
    int most_edges  # of any site


# One thread's sources, and the periodic images round them, unfolded into a plain graph. Each image
# of a site is a node of its own.
cdef cppclass Domain:
    int sources  # the first nodes
    vector[uint64_t] keys  # (nodes)
    vector[int32_t] starts, others, blocks  # the edges in compressed rows, with spare room
    vector[float] strengths  # (edges)
    vector[int32_t] home_nodes  # (sites): the node of the home image, or -1
    vector[int32_t] image_nodes  # a hash table of the other images' nodes, with -1 in empty places
    vector[int32_t] batch_starts, batch_nodes  # the sources of each batch, in compressed rows
    vector[int32_t] slots  # (blocks): its place among the blocks that this thread uses, or -1
    int slot_count
    Failure failure


# The cluster of the batch at hand, and what the search for it needs.
cdef cppclass ClusterSearch:
    Cluster cluster
    vector[int32_t] members  # nodes, in the order of their hops from the sources
    vector[int32_t] member_of  # (nodes), or OUTSIDE
    vector[float] amplitudes  # (nodes): the product of strengths along the best path so far
    vector[float] offers  # (nodes): the same for the hop under way
    vector[int32_t] frontier, touched  # nodes that the last hop improved, and that this one meets
    vector[int32_t] marks, others, blocks  # the storage of `cluster`


cdef inline bint takes_five_moments(
    const Potential* potential, const BondGraph* graph
) noexcept nogil:
    """Whether sweep/five_moments.pxi can stand for the general sweep. It needs no Hamiltonian,
    no strengths and no batches."""
    return (
        potential.local and potential.moments == 5 and potential.ops[DOUBLE].symmetric
        and graph.most_edges <= MAX_EDGES
    )


# All but the strengths, which come next.
cdef void link_sites(
    const Potential* potential, const Geometry* geometry, BondGraph* out, Failure* failure
) noexcept nogil

cdef void weigh_edges(
    const Potential* potential, const Hamiltonian* hamiltonian, BondGraph* out
) noexcept nogil

cdef void build_domains(
    const Potential* potential, const Geometry* geometry, const BondGraph* graph,
    vector[Domain]& out, Failure* failure,
) noexcept nogil

# Makes the search ready for the batches of this domain.
cdef void start_cluster_search(const Domain* domain, ClusterSearch* search) noexcept nogil

# The `sources` are nodes. Leaves out atoms that only faint paths reach; `pruning` scales the
# bounds, and 0 keeps all. False after a failure.
cdef bint build_cluster(
    const Potential* potential, const Domain* domain, const int32_t* sources, int count,
    double pruning, ClusterSearch* search, Failure* failure,
) noexcept nogil
