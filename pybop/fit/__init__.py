"""Fitting a potential to reference data and to properties, from one recipe."""

from ._fit import Fit, fit_potential
from ._toml import RecipeError

__all__ = ["Fit", "RecipeError", "fit_potential"]
