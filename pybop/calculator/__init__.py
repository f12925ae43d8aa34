"""The ASE calculator, and what it shares with the exact one and with the fit."""

from ._assessment import Assessment as Assessment
from ._assessment import ExtrapolationWarning
from ._assessment import unwarned as unwarned
from ._assessment import watching as watching
from ._bop import BOP
from ._bop import TO_VOIGT as TO_VOIGT
from ._coulomb import Coulomb as Coulomb
from ._model_calculator import ModelCalculator as ModelCalculator
from ._model_calculator import require as require
from ._model_calculator import volume_of as volume_of
from ._pair_list import PairList as PairList
from ._spins import MagnetismWarning
from ._spins import collinear_moments as collinear_moments
from ._spins import moment_results as moment_results
from ._spins import spin_warnings as spin_warnings

# Only these are public. The other names serve pybop's own packages.
__all__ = ["BOP", "ExtrapolationWarning", "MagnetismWarning"]
