"""What a potential is, and how it is read, written and found."""

from ._coulomb import COULOMB as COULOMB
from ._coulomb import cloud_decay as cloud_decay
from ._coulomb import gamma as gamma
from ._coulomb import tapered_gamma as tapered_gamma
from ._cutoffs import Cutoff
from ._descriptors import WEAK_COUPLING as WEAK_COUPLING
from ._descriptors import Indices as Indices
from ._descriptors import Neighbours as Neighbours
from ._descriptors import PowerSpectrum as PowerSpectrum
from ._descriptors import chain_descriptors as chain_descriptors
from ._descriptors import radial_functions as radial_functions
from ._descriptors import radial_sums as radial_sums
from ._entries import Entry as Entry
from ._entries import parse_entry as parse_entry
from ._entries import uncommented as uncommented
from ._errors import ModelError, ModelWarning
from ._errors import suggestion as suggestion
from ._learned import SIZE_KEYS as SIZE_KEYS
from ._learned import LearnedArrays as LearnedArrays
from ._learned import LearnedElement, LearnedTerms, RadialBasis
from ._learned import learned_element as learned_element
from ._learned_energy import energy_basis as energy_basis
from ._learned_energy import factors_of as factors_of
from ._learned_energy import fading as fading
from ._learned_energy import graded_monomials as graded_monomials
from ._learned_energy import grades_of as grades_of
from ._learned_energy import inputs_of as inputs_of
from ._learned_energy import learned_energies as learned_energies
from ._learned_energy import squashed as squashed
from ._lookup import find_potential, load_model, shipped_potentials
from ._lookup import shipped_folder as shipped_folder
from ._parameters import CUTOFF_KEYS as CUTOFF_KEYS
from ._parameters import INTEGRALS as INTEGRALS
from ._parameters import Bond, Element, Function, Model
from ._reader import read_model, read_models
from ._registry import Kind as Kind
from ._scope import Scope
from ._settings import BANDWIDTHS as BANDWIDTHS
from ._settings import GLOBAL_KEYS as GLOBAL_KEYS
from ._settings import MAX_MOMENTS as MAX_MOMENTS
from ._settings import Settings
from ._settings import electronic_temperature as electronic_temperature
from ._settings import has_effect as has_effect
from ._settings import one_of as one_of
from ._settings import parse_setting as parse_setting
from ._values import Floats as Floats
from ._values import decode_lines as decode_lines
from ._values import decode_text as decode_text
from ._values import encoding_of as encoding_of
from ._values import integer as integer
from ._values import number as number
from ._values import read_lines as read_lines
from ._values import switch as switch
from ._writer import check_name as check_name
from ._writer import write_models

# Only these are public. The other names serve pybop's own packages.
__all__ = [
    "Bond",
    "Cutoff",
    "Element",
    "Function",
    "LearnedElement",
    "LearnedTerms",
    "Model",
    "ModelError",
    "ModelWarning",
    "RadialBasis",
    "Scope",
    "Settings",
    "find_potential",
    "load_model",
    "read_model",
    "read_models",
    "shipped_potentials",
    "write_models",
]
