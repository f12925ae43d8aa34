# The terms of the energy. This room writes the Spectra, the Occupation, the Repulsion and
# the Coulomb.

from libc.stdint cimport int64_t

from ..core cimport (
    MAX_CHAINS, MAX_SHELLS, MAX_SPINS, PYBOP_TERMS, Failure, Potential, Species, pybop_host, vector,
)
from ..geometry cimport Geometry
from ..spectrum cimport AtomEnergy, Expansion, ResponseFunctions, Spectrum


# ---- What the electronic energy is a function of. Only scf/ writes these two.

cdef cppclass Levels:
    vector[double] shifts  # (sites, spins): the levels minus the free atom's, eV
    vector[double] constraints  # (owned): the Lagrange multipliers of charge neutrality, eV
    vector[double] potentials  # (sites), eV: from the other atoms' charges; empty without that term
    # The chemical potential is dU/dN, the Lagrange multiplier of the number of electrons. It
    # differs from the Fermi level because the moments are few. Derivatives hold both fixed.
    double fermi_level, chemical_potential


cdef inline double chemical_potential_at(const Levels* levels, int atom) noexcept nogil:
    """Less what the other atoms' charges add to the cost of an electron."""
    return levels.chemical_potential - (levels.potentials[atom] if levels.potentials.size() else 0)


# See spectrum/kinks.pxi.
cdef cppclass KinkMultipliers:
    bint active
    vector[double] weights  # like Spectra.kink_weights
    double penalty  # relative to the curvature of the energy in the atom's level


# ---- On-site terms (onsite.pxi)

# One atom's electrons, beside those of the free atom.
cdef struct Population:
    double added[MAX_SPINS][MAX_SHELLS]
    double excess  # q, their sum
    double moment  # m, up minus down
    double splitting  # D, the down level minus the up one; eV

# How the on-site energy responds to the electrons.
cdef struct OnSiteResponse:
    double charge_potential  # dU/dq, apart from the free atom's level; eV
    double spin_potential  # -dU/dm, which lowers the up level and raises the down one; eV
    double hardness  # d2U/dq2; eV
    double by_splitting  # dU/dD
    double tether  # d2U/dD2; 1/eV
    double exchange  # the D per unit of m at which that tether is slack; eV

# Sets the on-site entries of `terms`. `constraint` is as in Levels.
cdef OnSiteResponse onsite_terms(
    const Species* species, int spins, const Population* population, double constraint,
    double* terms,
) noexcept nogil

# The derivative of the on-site energy by the electrons of one spin and shell.
cdef double onsite_potential(
    const Species* species, const OnSiteResponse* response, int spin, int shell
) noexcept nogil

# The response of a neutral atom with this magnetic moment.
cdef OnSiteResponse neutral_atom_response(const Species* species, double moment) noexcept nogil


# ---- The band energy: an atom's spectra (band_energy.pxi), filled with electrons (occupation.pxi)

cdef cppclass SpectraScratch:
    Expansion expansions[MAX_CHAINS]
    ResponseFunctions responses[MAX_CHAINS]
    double slack  # the largest of the thread's subgradients, eV


# What is kept of the owned atoms from one sweep to the next.
cdef cppclass Spectra:
    vector[Spectrum] spectra  # (owned, spins, max_shells)
    vector[double] sigmas  # (spectra, order + 1)
    vector[double] softness  # (spectra): -dN/d(own level), as of the last derivatives
    vector[double] kink_weights  # (spectra, subgradient_size)
    vector[SpectraScratch] scratch  # (threads)


# Recursion coefficients that differ by less than this share of b_inf are equal by symmetry.
cdef inline double equal_share(bint double_precision) noexcept nogil:
    return 1e-11 if double_precision else 1e-5


# The state of the AtomEnergy that finds the spectra, and differentiates U - chemical potential N.
cdef struct BandEnergy:
    const Potential* potential
    const Geometry* geometry
    const Levels* levels  # null in a local model, like the next
    const KinkMultipliers* kinks
    double equal  # coefficients that differ by less than this share of b_inf count as equal
    Spectra* out

cdef void allocate_spectra(
    const Potential* potential, const Geometry* geometry, Spectra* out
) noexcept nogil

# The stage for one sweep. It points to `state`.
cdef AtomEnergy start_band_energy(BandEnergy* state) noexcept nogil


# What follows for one atom from its spectra and the Fermi level.
cdef struct AtomElectrons:
    double switching  # 0 for a lone atom, 1 once it is bonded; it scales all that follows
    double excess, moment  # as in Population
    double terms[PYBOP_TERMS]
    double energy  # their sum
    OnSiteResponse onsite
    double dos, energy_slope  # the derivatives of electrons and energy by the Fermi level
    double spin_dos[MAX_SPINS]
    double fermi_level
    double lone_moment, lone_energy  # what it has instead, as far as it is switched off

# `responses` is scratch for MAX_CHAINS.
cdef void occupy_atom(
    const Potential* potential, const Species* species, const Spectra* spectra, int atom,
    double constraint, double fermi_level, ResponseFunctions* responses, AtomElectrons* out,
) noexcept nogil


cdef inline double switched(const AtomElectrons* atom, double bonded, double lone) noexcept nogil:
    return atom.switching * bonded + (1 - atom.switching) * lone


cdef double switched_term(const AtomElectrons* atom, int term) noexcept nogil


cdef cppclass OccupationScratch:
    ResponseFunctions responses[MAX_CHAINS]
    double band_place  # of the last local Fermi level, from -1 at the bottom to 1 at the top


cdef cppclass Occupation:
    vector[AtomElectrons] atoms  # (owned)
    double fermi_level, chemical_potential
    double energy  # over all ranks
    vector[OccupationScratch] scratch  # (threads)


# Finds the Fermi level that conserves the electrons of all ranks, starting from that of `levels`.
cdef void occupy(
    const Potential* potential, const Geometry* geometry, const pybop_host* host,
    const Spectra* spectra, const Levels* levels, Occupation* out,
) noexcept nogil


# ---- The band energy of a local model (local_energy.pxi)

# The state of the AtomEnergy that fills each atom's spectra to its own number of electrons.
cdef struct LocalEnergy:
    BandEnergy band
    double tolerance  # of that number
    bint in_lanes  # simd/floor.h has this model's method
    Occupation* out

# Unless it `keeps_spectra`, its groups may leave those as they are.
cdef AtomEnergy start_local_energy(
    const Potential* potential, const Geometry* geometry, bint keeps_spectra, Spectra* spectra,
    Occupation* out, LocalEnergy* state,
) noexcept nogil


# ---- How an atom responds to its level (softness.pxi)

# The width of a spectrum's features in eV.
cdef double energy_scale(const Spectrum* spectrum) noexcept nogil

# -dN/d(level) of one spin, kept positive where a gap or a full band makes it vanish.
cdef double bounded_softness(
    const Potential* potential, const Species* species, const Spectra* spectra, int atom, int spin
) noexcept nogil

# The same for the whole atom and unbounded, per state and in units of its energy scale.
cdef double relative_softness(
    const Potential* potential, const Species* species, const Spectra* spectra, int atom
) noexcept nogil


cdef inline int64_t spectrum_index(
    const Potential* potential, int atom, int spin, int shell
) noexcept nogil:
    return (<int64_t>atom * potential.spins + spin) * potential.max_shells + shell


# ---- The classical terms (repulsion.pxi)

cdef cppclass Repulsion:
    double terms[PYBOP_TERMS]  # summed over the owned atoms
    vector[double] energies  # (owned)
    vector[double] slopes  # (pairs): the derivative of the owned atoms' energy by the distance
    vector[double] first_slopes  # (pairs): the part of it through the first atom's densities

    vector[double] densities, by_density  # (sites, the tables' columns after the integrals)
    vector[double] decays, by_decay  # (sites), of the environment term at hand


cdef void find_repulsion(
    const Potential* potential, const Geometry* geometry, const pybop_host* host, Repulsion* out,
    Failure* failure,
) noexcept nogil


# ---- The Coulomb energy between atoms (coulomb.pxi)

cdef cppclass Coulomb:
    vector[double] couplings, slopes  # (pairs): J, and its derivative by the distance
    const double* matrix  # the host's, or null
    vector[double] excesses, potentials  # (sites); the second are complete for the owned atoms


cdef void start_coulomb(
    const Potential* potential, const Geometry* geometry, const double* matrix, Coulomb* out
) noexcept nogil

# To the energies and the chemical potential that `occupy` found.
cdef void add_coulomb(
    const Geometry* geometry, const pybop_host* host, Coulomb* coulomb, Occupation* out
) noexcept nogil

cdef void add_coulomb_slopes(
    const Geometry* geometry, const Coulomb* coulomb, Repulsion* out
) noexcept nogil
