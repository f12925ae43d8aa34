"""Bond integrals from first principles, by downfolding the states of dimers."""

from ._curves import fitted_integrals, integral_curves, neighbour_distance
from ._dimer import METALS, METHOD, check_downfolding, valence_of
from ._projection import NAMES
from ._table import shipped_integrals, write_table

__all__ = [
    "METALS",
    "METHOD",
    "NAMES",
    "check_downfolding",
    "fitted_integrals",
    "integral_curves",
    "neighbour_distance",
    "shipped_integrals",
    "valence_of",
    "write_table",
]
