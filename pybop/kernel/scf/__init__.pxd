# Self-consistency: the search for the levels that minimise the energy. Of the on-site terms it
# knows only their OnSiteResponse. Every decision is taken on sums or maxima over the ranks,
# so all ranks take it alike.
#
# This room writes the Solver and the host's memory of the levels. It has the Electrons rewritten,
# by the rooms that own their parts.

from ..core cimport MAX_SPINS, Failure, pybop_system, vector
from ..energy cimport Coulomb, KinkMultipliers, Levels, Occupation, Spectra
from ..learned cimport Learned
from ..sweep cimport Problem, Quality, SweepResult

cdef enum:
    SECANTS = 40  # that L-BFGS remembers; more than most solutions take
    BASIS_SIZE = 5  # of the preconditioner's polynomial
    HISTORY = 6  # time steps
    WIDTHS = 2  # of an atom's band, and of its neighbours'


# The outcome of the last sweep.
cdef cppclass Electrons:
    SweepResult swept
    Spectra spectra
    Occupation occupation
    Coulomb coulomb
    Learned learned
    double energy  # all that depends on the levels, over all ranks


# measure.pxi: how far the levels are from self-consistency.
cdef cppclass Gradient:
    vector[double] residuals  # (owned, spins): dU/d(shift), in electrons
    double largest  # the largest of them over all ranks
    double lag  # what the Fermi level's move during the sweep may add to that
    double fermi_move  # eV
    double slack  # of the subgradients on kinks, eV
    Quality quality
    double sweeps  # in this evaluation
    double swept_fermi_level, swept_chemical_potential  # at which the derivatives were taken


# spin_response.pxi. The arrays are (owned, spins), unless they say otherwise.
cdef cppclass SpinResponse:
    vector[double] softness  # the response of the electrons to the atom's own level
    vector[double] nonlocal_softness  # and to a common change of all other levels
    vector[double] hardness  # (owned)
    vector[double] tether, exchange  # (owned), as in energy/onsite.pxi
    vector[double] bond_totals  # (sites): the sum of the squares of its blocks

    vector[double] direction, curved, remainder, scaled, preconditioned  # of conjugate gradients
    vector[double] neighbour_levels, nonlocal_force, returned_force  # of `apply_curvature`
    vector[double] one_hop, blend  # of `spread_over_neighbours`
    vector[double] exchanged, sums  # (sites, spins), of `mean_of_neighbours`


# preconditioner.pxi
cdef cppclass Preconditioner:
    vector[double] scales  # (owned, spins, spins): the inverse root of an atom's own curvature
    vector[double] bond_weights  # (bonds)
    vector[double] powers[BASIS_SIZE]  # (sites) each
    double coefficients[BASIS_SIZE]
    double gram[BASIS_SIZE][BASIS_SIZE]  # normal equations of the fit to past iterations
    double projections[BASIS_SIZE]
    SpinResponse spin_response


cdef cppclass Secant:
    vector[double] move, change  # (owned, spins): of the shifts, and of the residuals
    double curvature  # their product


# lbfgs.pxi
cdef cppclass Lbfgs:
    Secant secants[SECANTS]  # a ring
    Secant candidate
    int count
    double scale  # of the preconditioner, from the newest secant
    vector[double] unexplained  # (owned, spins): the residuals less what the secants account for
    vector[double] predicted  # (owned, spins): the preconditioner's step for the newest change
    vector[double] step  # (owned, spins): the result


# line_search.pxi: a search from a base point along the step of L-BFGS.
cdef cppclass LineSearch:
    bint active
    vector[double] shifts, residuals  # at the base point
    double energy, slope  # there too
    double length  # of the trial, in steps
    double stretch  # the length that the next search starts with, if that is safe
    double reach  # the step over the largest safe one
    int backtracks


# history.pxi. The atoms' part of the history is in the host's memory.
cdef struct History:
    int age  # the time steps in it
    int rejections  # of the latest steps, in a row
    bint integrating  # whether the newest was a step of the extended Lagrangian
    double atoms  # over all ranks, at the last evaluation
    double fermi_levels[HISTORY]
    double chemical_potentials[HISTORY]
    int extrapolation_points
    int collapsed_steps  # in a row, that went on from no moments at all

# drive.pxi
cdef cppclass Drive:
    vector[double] widths[WIDTHS]  # (sites) each, eV
    vector[double] accelerations  # (owned, WIDTHS): their second differences in time
    vector[double] pushes  # (owned, spins): what those add to the levels, eV
    vector[double] polarities  # (owned): the sign of the splitting, rounded off near zero
    # (bonds): what the energy's derivative by the Hamiltonian's squares gains. Only a time step of
    # the integrator has any.
    vector[double] by_square
    double weights[MAX_SPINS][WIDTHS]  # for the mean level, and for half the splitting's size
    double gram[WIDTHS][WIDTHS]  # normal equations of the fit to past steps
    double projections[MAX_SPINS][WIDTHS]


# time_step.pxi
cdef cppclass Corrections:
    vector[double] integrated  # (sites, spins): the integrator's shifts, before any
    vector[double] unseen  # (owned, spins): the local ones that the farther sources have not seen
    vector[double] movers, sources  # (sites): not zero for those of a local correction


# flips.pxi
cdef cppclass Flips:
    bint in_time_step  # that all ranks have made, with the same atoms as before
    bint restless  # some spin has flipped lately, or its energy is not yet returned
    Levels held  # those of the last evaluation
    vector[double] moves  # (sites, 3): the host's; the ghosts have theirs only while `restless`
    vector[double] unrest  # (owned): how much an atom's splitting has jumped lately
    double total_unrest, owed  # over all ranks; the second in eV


# schedule.pxi: what earlier solutions tell of the next.
cdef struct Forecast:
    double first_residual
    double rate  # the factor by which one sweep lowers the residual

# How often each remedy was needed in this evaluation.
cdef struct Fallbacks:
    int double_precision_batches  # on this rank
    int backtracks, abandoned_searches, band_retreats
    int opposed_spin_repeats, rescues, neutrality_updates, kink_updates
    int local_corrections, whole_corrections  # of a time step
    int rejected_time_steps, fresh_starts, aligned_starts


cdef cppclass Solver:
    Levels levels
    vector[double] axes  # (sites, 3), of non-collinear spin
    double tolerance  # of this evaluation: `scftol`, or less after a tiny move
    double centring  # eV: what the shifts have lost since the spectra were found
    KinkMultipliers kinks
    Gradient gradient
    Preconditioner preconditioner
    Lbfgs lbfgs
    LineSearch search
    History history
    Drive drive
    Corrections corrections
    Flips flips
    Forecast forecast
    Fallbacks fallbacks
    double shortfall  # the error that was left when the sweeps ran out


cdef void reset_solver(Solver* solver) noexcept nogil

# For a system with axes: gives one to every site. Returns the Solver's `axes`.
cdef const double* find_axes(
    const Problem* problem, const pybop_system* system, Solver* solver
) noexcept nogil

# Finds the levels, and leaves the bond orders at them in the Electrons. False after a failure.
cdef bint solve_levels(
    const Problem* problem, const pybop_system* system, Solver* solver, Electrons* electrons,
    Failure* failure,
) noexcept nogil

# For a solver whose spins are `restless`: leaves in the Electrons the bond orders that the present
# atoms have at the last evaluation's levels. False after a failure.
cdef bint hold_last_levels(
    const Problem* problem, Solver* solver, Electrons* electrons, Failure* failure
) noexcept nogil

# Likewise: adds the forces that give the atoms the energy `released`, and what is still owed.
cdef void return_energy(
    const Problem* problem, double released, double* memory, Flips* flips, double* forces
) noexcept nogil


cdef inline double mean_shift(const Levels* levels, int spins, int atom) noexcept nogil:
    return (levels.shifts[atom * spins] + levels.shifts[atom * spins + spins - 1]) / 2
