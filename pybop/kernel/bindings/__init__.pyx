"""The kernel for Python: arrays in, arrays out."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from .. cimport core, learned, simd
from ..core cimport (
    DOUBLE, MAX_ORBITALS, PYBOP_OK, PYBOP_PROPERTIES, PYBOP_TERMS, SINGLE, Buffer, ContourPoint,
    EmbeddingFunction, Failure, LearnedSpecies, LearnedTerms, Potential, Species, Table,
    clear_failure, dot3, pybop_host, pybop_result, pybop_system, vector,
)
from ..energy cimport Repulsion, find_repulsion
from ..engine cimport Inspection, Kernel, evaluate, inspect
from ..geometry cimport (
    CopyLists, Geometry, ListedPair, Pair, bond_of, key_step_of, list_copies, species_of, table_for,
)
from ..hamiltonian cimport (
    BondIntegrals, Neighbours, Screening, add_screening_gradients, bond_block, bond_block_adjoint,
    bond_gradient, canonical_moments_of, find_integrals, screen_integrals,
)
from ..scf cimport reset_solver
from ..spectrum cimport AtomEnergy, Chain, Request, Spectrum
from ..sweep cimport (
    Problem, SourceSweep, differentiate_source, problem_of, start_source_sweeps, sum_over_images,
)

import numpy as np

from ...model import WEAK_COUPLING

include "constants.pxi"
include "loading.pxi"
include "two_centre.pxi"
include "jacobians.pxi"
include "engine.pxi"
