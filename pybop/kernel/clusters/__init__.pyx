"""The graph of bonds, each thread's part of it, and the cluster round a batch of atoms."""

from libc.math cimport sqrt
from libc.stdint cimport uint32_t

from ..core cimport (
    PYBOP_OK, PYBOP_TOO_DENSE, clear_failure, fail, in_parallel, merge_failure, share_start,
)
from ..geometry cimport Pair, bond_of, home_key, is_home, site_of, species_of
from ..hamiltonian cimport blocks_per_bond
from ..simd cimport EDGE_PADDING, LANES, OUTSIDE, Graph, marks_per_member

# Beyond these limits the input is almost surely wrong, as with lengths in nanometres, and memory
# would run out before anyone noticed.
cdef int MAX_BONDS_PER_ATOM = 500
cdef int64_t MAX_CLUSTER_ATOMS = 100000
cdef int64_t MAX_IMAGES_PER_SOURCE = 2000

include "graph.pxi"
include "domains.pxi"
include "cluster.pxi"
