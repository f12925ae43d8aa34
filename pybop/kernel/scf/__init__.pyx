"""The solver for the levels. solve.pxi chooses the way, and converge.pxi is the iteration."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from ..core cimport (
    FINDEMINEMAX, GERSHGORIN, MAX_SPINS, PYBOP_MEMORY_WIDTH, PYBOP_NOT_CONVERGED, PYBOP_NOT_FINITE,
    PYBOP_OK, PYBOP_OUTSIDE_BAND, Potential, Species, copy_to_ghosts, copy_vectors_to_ghosts, dot3,
    dot_over_ranks, fail, max_over_ranks, set3, sum_over_ranks,
)
from ..energy cimport (
    AtomElectrons, BandEnergy, OccupationScratch, add_coulomb, allocate_spectra, bounded_softness,
    chemical_potential_at, energy_scale, equal_share, neutral_atom_response, occupy, occupy_atom,
    relative_softness, spectrum_index, start_band_energy, start_coulomb,
)
from ..geometry cimport Geometry, Pair, bond_of, species_of
from ..learned cimport LearnedEnergy, add_learned_terms, total_learned_energy
from ..spectrum cimport AtomEnergy
from ..sweep cimport (
    BOND_ORDERS, CHAINS, DYNAMICS, FINAL, RESIDUALS, ROUNDED_RESIDUALS, SEARCHING, Goal, sweep,
    sweep_again,
)

include "vectors.pxi"
include "measure.pxi"
include "spin_response.pxi"
include "preconditioner.pxi"
include "lbfgs.pxi"
include "line_search.pxi"
include "schedule.pxi"
include "stranded.pxi"
include "multipliers.pxi"
include "history.pxi"
include "converge.pxi"
include "drive.pxi"
include "moments.pxi"
include "strays.pxi"
include "time_step.pxi"
include "flips.pxi"
include "kicks.pxi"
include "solve.pxi"

assert KICK + 3 <= PYBOP_MEMORY_WIDTH
