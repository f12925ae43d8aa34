"""The moments of every atom, and the derivatives through them."""

from cython cimport floating
from libc.math cimport atan2, cos, hypot, sin
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from ..clusters cimport (
    build_cluster, build_domains, link_sites, start_cluster_search, takes_five_moments, weigh_edges,
)
from ..core cimport (
    DOUBLE, MAX_CHAINS, MAX_SPINS, PYBOP_INTERRUPTED, PYBOP_OK, SINGLE, Species,
    clear_failure, cross3, dot3, fail, failed_on_any_rank, in_parallel, merge_failure, share_start,
    sum_from_ghosts, sum_vectors_from_ghosts,
)
from ..geometry cimport Pair, add_centroid_virial, bond_of, site_of, species_of, table_for
from ..hamiltonian cimport (
    BOND_CHUNK, add_screening_gradients, add_square_gradients, blocks_per_bond, bond_gradient,
    build_hamiltonian, d_bonds_of, find_bond_gradients, find_integrals, packed_blocks_adjoint,
    screen_integrals,
)
from ..simd cimport (
    BOND_RUN, EDGE_RUN, FOLDED, LANES, MAX_EDGES, BlockOps, Cluster, Combination, DBonds,
    FiveMomentOps, Krylov, Term, marks_per_member,
)
from ..spectrum cimport (
    CHAIN_SIZE, EXACT_DERIVATIVES, NO_DERIVATIVES, ROUNDED_DERIVATIVES, Chain, InnerProducts,
    Recursion, Request, chain_adjoint, chain_from_moments, short_chain, short_chain_adjoint,
)

include "batch.pxi"
include "spinors.pxi"
include "krylov.pxi"
include "chains.pxi"
include "bond_orders.pxi"
include "threads.pxi"
include "sources.pxi"
include "five_moments.pxi"
include "five_moment_virials.pxi"
include "bonds.pxi"
