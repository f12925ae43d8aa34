# From the moments of one shell to its electrons and bond energy, and back for derivatives.
# Everything here is a pure function of one chain: this room keeps no state and knows no atoms.

from libc.stdint cimport int32_t

from ..core cimport Bandwidth, Failure, Potential, vector
from ..simd cimport MAX_DEPTH

cdef enum:
    CHAIN_SIZE = 11  # MAX_DEPTH + 1; __init__.pyx checks that
    MOMENT_SIZE = 2 * CHAIN_SIZE


# ---- From moments to a chain (chain.pxi)

# The moments, as inner products of the Krylov fields V_k, per orbital of the shell.
cdef struct InnerProducts:
    double norm[CHAIN_SIZE]  # <V_k, V_k>
    double overlap[CHAIN_SIZE]  # <V_k, V_(k+1)>

# The recursion coefficients in eV, or the derivatives of something by them.
cdef struct Chain:
    double a[CHAIN_SIZE]  # (moments + 1) // 2 of them
    double b[CHAIN_SIZE]  # b[0] = 0, then moments // 2 of them

# What `chain_from_moments` keeps for its adjoint.
cdef struct Recursion:
    int moments, length  # the chain ends at b[length]
    double variance
    double mixed[CHAIN_SIZE][MOMENT_SIZE]  # <k-th orthogonal polynomial, P_l>
    double a[CHAIN_SIZE]  # relative to the level, and not faded
    double b_squared[CHAIN_SIZE]
    double earlier[CHAIN_SIZE]  # the sum of b^2 before k
    double fade[CHAIN_SIZE]
    double conditioning  # the share of the moments' precision that is left

# `level` and `variance` define the fields: V_(k+1) = (H - level) V_k - variance V_(k-1).
cdef void chain_from_moments(
    const InnerProducts* products, int moments, double level, double variance, Recursion* r,
    Chain* out,
) noexcept nogil

cdef void chain_adjoint(
    const Recursion* r, const Chain* by_chain, InnerProducts* out
) noexcept nogil

# The same for five moments, from the plain `moments` 2 to 5 about the level. Returns the
# conditioning.
cdef double short_chain(const double* moments, double level, Chain* out) noexcept nogil

cdef void short_chain_adjoint(
    const double* moments, const Chain* by_chain, double* by_moment
) noexcept nogil


# ---- The stage that turns an atom's chains into its energy. The sweep knows no more of it than
# this, so any function of the chains gets exact forces. energy/band_energy.pxi is one.

cdef enum Request:
    NO_DERIVATIVES
    EXACT_DERIVATIVES
    ROUNDED_DERIVATIVES  # with the kinks of the energy rounded off

cdef struct AtomEnergy:
    void* state
    double least_single_b1  # eV; a chain with a smaller b_1 is needed in double precision
    # Called from several threads, each with atoms of its own. `chains` and `by_chain` are
    # (spins, shells of the atom). Returns whether rounding would change the derivatives.
    bint (*evaluate)(
        void* state, int thread, int atom, const Chain* chains, Request request, Chain* by_chain,
        Failure* failure,
    ) noexcept nogil
    # The same with exact derivatives, for up to MAX_GROUP atoms of one element that has one chain.
    # Only the sweep of five moments needs it.
    void (*evaluate_group)(
        void* state, int thread, const int32_t* atoms, int count, const Chain* chains,
        Chain* by_chain, Failure* failure,
    ) noexcept nogil


# ---- The band that continues a chain (band.pxi, kinks.pxi)

cdef struct Band:
    double a_inf, b_inf  # it reaches from a_inf - 2 b_inf to a_inf + 2 b_inf

# Some estimates of the band take the largest of several values. Where two of them are equal the
# energy has a kink, and its derivative is a weighted mean of theirs. kinks.pxi has the method.
cdef struct Subgradient:
    # Given:
    const double* multipliers  # the weights of the last update, or null for the largest value
    double penalty  # eV per eV^2: how hard a gap between the values moves their weights
    double equal  # eV: values closer than this are equal by symmetry
    bint rounded  # spread the weights over a small distance to either side of the kink
    # Found:
    double* weights  # (subgradient_size)
    double slack  # raised to the energy by which the weighted mean falls short of the largest
    bint near_kink  # set if `rounded` would matter

cdef double band_smoothing() noexcept nogil  # eV, of SMOOTH

cdef int subgradient_size(Bandwidth choice, int moments) noexcept nogil

cdef Band estimate_band(Bandwidth choice, const Chain* chain, int moments) noexcept nogil

# Adds the derivatives by the chain. `b_inf` is what `estimate_band` gave.
cdef void band_adjoint(
    Bandwidth choice, const Chain* chain, int moments, double b_inf, Band by_band,
    Subgradient* subgradient, Chain* out,
) noexcept nogil


# ---- Filling a spectrum up to a Fermi level (chebyshev.pxi, continued_fraction.pxi)

# One shell and spin of an atom.
cdef struct Spectrum:
    Chain chain
    Band band
    double states

cdef struct Filling:
    double electrons, energy  # the bond energy
    double dos, energy_slope  # their derivatives by the Fermi level

# The derivatives of energy_weight U + electron_weight N at a fixed Fermi level.
cdef struct FillingAdjoint:
    Chain by_chain
    Band by_band
    double softness  # -dN/d(a_0): how the electrons respond to the shell's own level


# What `expand` keeps for the adjoint.
cdef cppclass Expansion:
    double diagonal[CHAIN_SIZE]  # of 2 h
    double coupling[CHAIN_SIZE + 1]
    vector[double] waves  # (order + 2, sites + 2): u_(n-1), with an empty site at either end
    vector[double] long_diagonal, long_coupling  # (sites + 1), for the weighted terminator


# What `fill` keeps for the adjoint.
cdef cppclass ResponseFunctions:
    vector[double] sines, chi  # sin(n phi) and chi_n


# Sets the damped coefficients sigma_n, (order + 1). False if they diverge.
cdef bint expand(
    const Potential* potential, const Spectrum* spectrum, Expansion* expansion, double* sigma
) noexcept nogil

# These two take the potential's method, analytic or numerical.
cdef Filling fill(
    const Potential* potential, const Spectrum* spectrum, const double* sigma, double fermi_level,
    ResponseFunctions* response,
) noexcept nogil

cdef void fill_adjoint(
    const Potential* potential, const Spectrum* spectrum, const Expansion* expansion,
    const ResponseFunctions* response, const Filling* filling, double fermi_level,
    double energy_weight, double electron_weight, FillingAdjoint* out,
) noexcept nogil
