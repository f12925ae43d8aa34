"""Fitting a potential to reference data and to properties, from one recipe."""

from ._fit import Fit, fit_potential
from ._plan import read_recipe as read_recipe
from ._recipe.syntax import RecipeError
from ._report.tables import report_tables as report_tables
from ._start.generic import downfolded_model as downfolded_model

# Only these are public. The other names serve pybop's own packages.
__all__ = ["Fit", "RecipeError", "fit_potential"]
