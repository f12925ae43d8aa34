"""What a potential is, and how it is read, written and found."""

from ._catalogue import Listing as Listing
from ._catalogue import catalogue as catalogue
from ._catalogue import shipped_folder as shipped_folder
from ._coulomb import COULOMB as COULOMB
from ._coulomb import cloud_decay as cloud_decay
from ._coulomb import gamma as gamma
from ._coulomb import tapered_gamma as tapered_gamma
from ._cutoffs import Cutoff
from ._entries import Entry as Entry
from ._entries import parse_entry as parse_entry
from ._entries import uncommented as uncommented
from ._errors import ModelError, ModelWarning
from ._errors import suggestion as suggestion
from ._learned.channels import Channels as Channels
from ._learned.descriptors import Descriptors as Descriptors
from ._learned.descriptors import RadialBasis
from ._learned.energy import learned_energies as learned_energies
from ._learned.grade import Grade as Grade
from ._learned.grade import triangles as triangles
from ._learned.network import Leverage as Leverage
from ._learned.network import Network as Network
from ._learned.network import NetworkTerms as NetworkTerms
from ._learned.network import activation as activation
from ._learned.polynomial import Polynomial as Polynomial
from ._learned.polynomial import factors_of as factors_of
from ._learned.polynomial import squashed as squashed
from ._learned.surroundings import WEAK_COUPLING as WEAK_COUPLING
from ._learned.surroundings import Neighbours as Neighbours
from ._learned.surroundings import PowerSpectrum as PowerSpectrum
from ._learned.surroundings import chain_descriptors as chain_descriptors
from ._learned.surroundings import radial_functions as radial_functions
from ._learned.surroundings import radial_sums as radial_sums
from ._learned.terms import SIZE_KEYS as SIZE_KEYS
from ._learned.terms import LearnedElement, LearnedTerms
from ._learned.terms import learned_terms as learned_terms
from ._lookup import find_potential, load_model, shipped_potentials
from ._lookup import released_listing as released_listing
from ._migrations import released_text as released_text
from ._parameters import CUTOFF_KEYS as CUTOFF_KEYS
from ._parameters import INTEGRALS as INTEGRALS
from ._parameters import Bond, Element, Function, Model
from ._reader import read_model, read_models
from ._registry import Kind as Kind
from ._scope import PRESSURE_MARGIN as PRESSURE_MARGIN
from ._scope import Scope
from ._scope import pressure_limits as pressure_limits
from ._settings import BANDWIDTHS as BANDWIDTHS
from ._settings import GLOBAL_KEYS as GLOBAL_KEYS
from ._settings import MAX_MOMENTS as MAX_MOMENTS
from ._settings import Settings
from ._settings import electronic_temperature as electronic_temperature
from ._settings import has_effect as has_effect
from ._settings import one_of as one_of
from ._settings import parse_setting as parse_setting
from ._use import describe_departure as describe_departure
from ._use import describe_missing as describe_missing
from ._use import starting_moments as starting_moments
from ._values import Floats as Floats
from ._values import Indices as Indices
from ._values import as_text as as_text
from ._values import integer as integer
from ._values import number as number
from ._values import plain_text as plain_text
from ._values import read_lines as read_lines
from ._values import switch as switch
from ._writer import check_name as check_name
from ._writer import checksum_of as checksum_of
from ._writer import comment_line as comment_line
from ._writer import content_checksum as content_checksum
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
