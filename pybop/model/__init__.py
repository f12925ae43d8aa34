"""What a potential is, and how it is read, written and found."""

from ._cutoffs import Cutoff
from ._errors import ModelError, ModelWarning
from ._lookup import find_potential, load_model, shipped_potentials
from ._parameters import Bond, Element, Function, Model
from ._reader import read_model, read_models
from ._settings import Settings
from ._writer import write_models

__all__ = [
    "Bond",
    "Cutoff",
    "Element",
    "Function",
    "Model",
    "ModelError",
    "ModelWarning",
    "Settings",
    "find_potential",
    "load_model",
    "read_model",
    "read_models",
    "shipped_potentials",
    "write_models",
]
