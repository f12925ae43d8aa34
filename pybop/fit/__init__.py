"""Fitting a potential to reference data and to properties, from one recipe."""

from ._d_band import downfolded_model as downfolded_model
from ._fit import Fit, fit_potential
from ._recipe import read_recipe as read_recipe
from ._report import error_table as error_table
from ._report import target_table as target_table
from ._toml import RecipeError

# Only these are public. The other names serve pybop's own packages.
__all__ = ["Fit", "RecipeError", "fit_potential"]
