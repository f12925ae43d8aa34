"""The ASE calculator, and what it shares with the exact one and with the fit."""

from ._bop import BOP, ExtrapolationWarning
from ._bop import TO_VOIGT as TO_VOIGT
from ._bop import trials_unreported as trials_unreported
from ._bop import unwarned as unwarned
from ._coulomb import Coulomb as Coulomb
from ._model_calculator import ModelCalculator as ModelCalculator
from ._model_calculator import volume_of as volume_of
from ._spins import MagnetismWarning
from ._spins import collinear_moments as collinear_moments
from ._spins import moment_results as moment_results

# Only these are public. The other names serve pybop's own packages.
__all__ = ["BOP", "ExtrapolationWarning", "MagnetismWarning"]
