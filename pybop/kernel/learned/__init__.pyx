"""The learned function of an atom's chain and its neighbours."""

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from ..core cimport (
    MAX_CHAINS, DescriptorWeights, Failure, LearnedSpecies, LearnedTerms, in_parallel, share_start,
    sum_over_ranks,
)
from ..simd cimport MAX_GROUP, DescriptorJob, Network, NetworkAtom, NetworkOps
from ..spectrum cimport MOMENT_SIZE, NO_DERIVATIVES, Request


cdef struct LearnedAtom:
    double energy, grade


include "products.pxi"
include "neighbours.pxi"
include "chain_descriptors.pxi"
include "polynomial.pxi"
include "grade.pxi"
include "network.pxi"
include "atom_energy.pxi"
