# One sweep: for every batch of atoms, the moments on the way out and the derivatives on the way
# back. What the energy is, only the AtomEnergy knows. This room writes the SweepResult and the
# BondAdjoint. It has the Bonds and their gradients written, by the rooms that own their parts.

from libc.stdint cimport int32_t

from ..clusters cimport BondGraph, ClusterSearch, Domain
from ..core cimport Buffer, Failure, Potential, pybop_host, vector
from ..geometry cimport Geometry
from ..hamiltonian cimport BondAdjoint, BondIntegrals, Hamiltonian, Screening
from ..simd cimport MAX_GROUP, Member, PaddedGraph, TwoHops
from ..spectrum cimport AtomEnergy

# All that stays fixed while the levels are sought.
cdef struct Problem:
    const Potential* potential
    const Geometry* geometry
    const Hamiltonian* hamiltonian
    const Domain* domains  # (threads)
    const pybop_host* host
    const double* axes  # (sites, 3) of non-collinear spin, or null

cdef enum Quality:
    FINAL  # double precision, with errors far below the tolerance of self-consistency
    SEARCHING  # single precision, for early iterations
    DYNAMICS  # single precision and fewer faint paths, for `mode fast`

cdef enum Goal:
    CHAINS  # the chains alone
    RESIDUALS  # and dU/d(level)
    BOND_ORDERS  # and dU/d(block)
    ROUNDED_RESIDUALS  # the same, but the residuals see the kinks of the energy rounded


# One source of a group, between its way out and its way back.
cdef cppclass GroupedSource:
    TwoHops cluster
    vector[Member] members
    vector[int32_t] others
    int precision
    Buffer fields
    double moments[4]


# What a thread needs to sweep five moments.
cdef cppclass FiveMomentWork:
    PaddedGraph graph
    vector[int32_t] starts, others, bonds, stamps  # the storage of `graph`, like the next
    vector[double] levels
    int longest_row
    Buffer folded[2]  # by precision, if that has bond orders; those are folded too
    GroupedSource sources[MAX_GROUP]
    # For the centroid virials:
    vector[int32_t] edge_bonds  # (edges of `graph`): the bond, or ~bond if it runs the other way
    vector[int32_t] numbers  # 0, 1, 2 ...
    Buffer slopes[2]  # by precision: (bonds, 3) folded blocks
    Buffer by_edge[2]  # by precision; zero between two sources
    vector[double] offsets, gradients  # (members, 3)


# What one thread finds, and its scratch memory.
cdef cppclass ThreadSweep:
    vector[double] residuals  # (sites, spins)
    Buffer bond_orders[2]  # by precision: dU/d(block), for the slots of the thread's Domain
    bint has_bond_orders[2]
    vector[int32_t] editions  # by batch: the SweepResult's shifts that it was last swept with
    int repeated_batches, swept_sources
    Failure failure

    ClusterSearch search
    vector[double] levels  # (spins, members, rows)
    vector[double] member_residuals  # (members), of one spin
    Buffer fields
    FiveMomentWork five_moments
    # With non-collinear spin:
    vector[double] exchange_fields  # (members, 3): half the splitting times the axis
    vector[double] torques  # (sites, 3)


cdef cppclass SweepResult:
    vector[double] residuals  # (sites, spins): dU/d(shift), complete for the owned atoms
    int repeated_batches  # those that proved too delicate for single precision
    int swept_sources  # on this rank; twice for each of `sweep_again`
    vector[vector[double]] shifts  # of the whole sweep, and of each `sweep_again` since
    vector[ThreadSweep] threads


# `shifts` are (sites, spins), with the ghosts' up to date, or null for none. A local model gets no
# residuals. False after a failure on any rank.
cdef bint sweep(
    const Problem* problem, const double* shifts, const AtomEnergy* energy, Goal goal,
    Quality quality, SweepResult* out, Failure* failure,
) noexcept nogil

# The same for a local model's bond orders, where `takes_five_moments`. With one thread, it can also
# add to the `centroid_virials`; else those are null.
cdef bint sweep_five_moments(
    const Problem* problem, const BondIntegrals* integrals, const AtomEnergy* energy,
    double* centroid_virials, SweepResult* out, Failure* failure,
) noexcept nogil

# Mends the last sweep after some shifts have changed: each batch with a source that is not zero in
# `sources` (sites) takes its part back, and adds the new one. All else must be as in that sweep.
cdef bint sweep_again(
    const Problem* problem, const double* shifts, const double* sources, const AtomEnergy* energy,
    Goal goal, Quality quality, SweepResult* out, Failure* failure,
) noexcept nogil

# Of the last sweep with derivatives: -e x dU/de, (sites, 3), complete for the owned atoms.
cdef void find_torques(
    const Problem* problem, const SweepResult* swept, vector[double]& out
) noexcept nogil


# ---- Before and after the sweeps (bonds.pxi)

# All that a sweep needs of a Geometry's bonds.
cdef cppclass Bonds:
    BondIntegrals integrals
    Screening screening
    Hamiltonian hamiltonian
    BondGraph graph
    vector[Domain] domains  # (threads)


cdef cppclass BondDerivatives:
    BondAdjoint adjoint
    vector[double] gradients  # (bonds, 3): dU/d(vector)


# Bonds that will be `inspected` serve the general sweep too, even if `takes_five_moments`.
cdef void prepare_bonds(
    const Potential* potential, const Geometry* geometry, bint inspected, Bonds* out,
    Failure* failure,
) noexcept nogil

# From the bond orders of the last sweep. `by_square` is as in `add_square_gradients`, or null.
cdef void differentiate_bonds(
    const Problem* problem, const Bonds* bonds, const SweepResult* swept, const double* by_square,
    BondDerivatives* out,
) noexcept nogil


cdef inline Problem problem_of(
    const Potential* potential, const Geometry* geometry, const Bonds* bonds, const pybop_host* host
) noexcept nogil:
    """With collinear spin."""
    return Problem(potential, geometry, &bonds.hamiltonian, bonds.domains.data(), host, NULL)


# ---- One source at a time (sources.pxi)

cdef cppclass SourceSweep:
    # Of the members of the last source's cluster:
    vector[int32_t] sites
    vector[double] offsets  # (members, 3), from the source
    vector[double] gradients  # (members, 3), of the source's energy

    int thread
    ThreadSweep work
    vector[int32_t] edge_bonds, edge_blocks, own_slots
    BondAdjoint adjoint  # by edge


# Makes it ready for the sources of one thread's Domain.
cdef void start_source_sweeps(const Problem* problem, int thread, SourceSweep* out) noexcept nogil

# In double precision. False after a failure, which `out.work` holds.
cdef bint differentiate_source(
    const Problem* problem, const BondIntegrals* integrals, const double* shifts,
    const AtomEnergy* energy, int32_t node, SourceSweep* out,
) noexcept nogil

# Adds what a local model's energy gives through its chains, as core/kernel.h defines it.
cdef void add_chain_centroid_virials(
    const Problem* problem, const BondIntegrals* integrals, const AtomEnergy* energy,
    SourceSweep* source, double* out, Failure* failure,
) noexcept nogil

# Adds the last source's gradients to those by the sites (sites, 3) and by the strain (3, 3).
cdef void sum_over_images(
    const SourceSweep* source, double* by_position, double* by_strain
) noexcept nogil
