# From distances to bond integrals, from those to Slater-Koster blocks, and back for derivatives.
# This room writes the BondIntegrals, the Hamiltonian and the bonds' gradients.

from libc.stdint cimport int32_t, int64_t

from ..core cimport DOUBLE, MAX_ORBITALS, Buffer, Failure, Potential, Species, Table, vector
from ..geometry cimport Geometry
from ..simd cimport DBonds

cdef enum:
    BOND_CHUNK = 32  # bonds that are worked on together, within the first cache
    SYMMETRIES = 3  # of a dd bond: sigma, pi and delta


cdef cppclass BondIntegrals:
    vector[double] values  # (bonds, max_integrals), in the order of the bond's Table
    vector[double] slopes  # the same, differentiated by the bond's length


cdef cppclass Hamiltonian:
    Buffer blocks[2]  # by precision: (bonds, blocks_per_bond, stride of the BlockOps)
    vector[double] squares  # (bonds): the sum of the block's squared entries


# The derivatives of the energy by what a block is made of.
cdef cppclass BondAdjoint:
    vector[double] by_integral  # (bonds, max_integrals)
    vector[double] by_vector  # (bonds, 3), at fixed integrals, so at right angles to the bond


cdef void find_integrals(
    const Potential* potential, const Geometry* geometry, BondIntegrals* out
) noexcept nogil

cdef void build_hamiltonian(
    const Potential* potential, const Geometry* geometry, const BondIntegrals* integrals,
    Hamiltonian* out,
) noexcept nogil

# From the derivatives by some bonds' blocks, (count, blocks_per_bond, stride), to their rows of a
# BondAdjoint.
cdef void packed_blocks_adjoint(
    const Potential* potential, const Geometry* geometry, const BondIntegrals* integrals,
    const int32_t* bonds, int count, const double* by_block, double* by_integral, double* by_vector,
) noexcept nogil

# dU/d(vector) of each bond, (bonds, 3).
cdef void find_bond_gradients(
    const Potential* potential, const Geometry* geometry, const BondIntegrals* integrals,
    const BondAdjoint* adjoint, vector[double]& out,
) noexcept nogil

# Adds to those gradients the ones that come through the Hamiltonian's `squares`.
cdef void add_square_gradients(
    const Potential* potential, const Geometry* geometry, const BondIntegrals* integrals,
    const double* by_square, vector[double]& out,
) noexcept nogil


# ---- Screening (screening.pxi)

# From an end of a bond to an atom that screens it.
cdef struct Leg:
    size_t bond
    int sign, site  # its direction along that bond, and where it ends
    double length
    double direction[3]
    double values[2]  # of the sd hopping and overlap
    double slopes[2]


cdef cppclass Screening:
    BondIntegrals bare
    vector[int64_t] starts  # (sites + 1)
    vector[Leg] legs  # of each site, in compressed rows


# Replaces the integrals. Their slopes become zero, since `add_screening_gradients` has those too.
cdef void screen_integrals(
    const Potential* potential, const Geometry* geometry, Screening* screening,
    BondIntegrals* integrals, Failure* failure,
) noexcept nogil

# `by_square` is as in `add_square_gradients`, or null.
cdef void add_screening_gradients(
    const Potential* potential, const Geometry* geometry, const Screening* screening,
    const BondIntegrals* integrals, const double* by_integral, const double* by_square,
    vector[double]& out,
) noexcept nogil


cdef inline int blocks_per_bond(const Potential* potential) noexcept nogil:
    """A symmetric block serves both directions of its bond."""
    return 1 if potential.ops[DOUBLE].symmetric else 2


cdef inline DBonds d_bonds_of(
    const Geometry* geometry, const BondIntegrals* integrals, const int32_t* bonds, int count
) noexcept nogil:
    return DBonds(
        geometry.pairs.data(), geometry.bonds.data(), integrals.values.data(), bonds, count
    )


# ---- One bond

# Fills the orbitals of `first` (rows) and `second` (columns) of a block. Of the table, only the
# order of the integrals is read.
cdef void bond_block(
    const Species* first, const Species* second, const Table* table, const double* integrals,
    const double* vector, double distance, double (*block)[MAX_ORBITALS],
) noexcept nogil

# Sets the derivatives of sum(weights * block), as in BondAdjoint.
cdef void bond_block_adjoint(
    const Species* first, const Species* second, const Table* table, const double* integrals,
    const double* vector, double distance, const double (*weights)[MAX_ORBITALS],
    double* by_integral, double* by_vector,
) noexcept nogil

# The whole gradient by the vector, given those derivatives and the slopes of the integrals.
cdef void bond_gradient(
    int integrals, const double* slopes, const double* by_integral, const double* by_vector,
    const double* vector, double distance, double* gradient,
) noexcept nogil


# ---- The map of local atomic environments

# The neighbours of every site, in compressed rows.
cdef struct Neighbours:
    const int64_t* starts
    const int64_t* key_steps
    const double* vectors
    const double* distances
    double radius  # within which they are complete

# Sets moments 2, 3 and 4 of one atom, unless it has no neighbours or needs farther ones.
cdef void canonical_moments_of(
    const Species* shells, const Table* table, const double* integrals,
    const Neighbours* neighbours, int source, double* moments,
) noexcept nogil
