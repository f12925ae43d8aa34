"""The electrons behind the energy: densities of states, bond orders, exact tight binding, and the
map of local atomic environments."""

from ._comparison import compare_with_exact as compare_with_exact
from ._embedding import EmbeddedRegion
from ._kernel_polynomials import chosen_dos_report as chosen_dos_report
from ._kernel_polynomials import kpm_dos
from ._landmarks import reference_paths as reference_paths
from ._landmarks import reference_points as reference_points
from ._local import BondOrders, LocalElectrons
from ._map import map_descriptors
from ._tight_binding import TightBinding

# Only these are public. The other names serve pybop's own packages.
__all__ = [
    "BondOrders",
    "EmbeddedRegion",
    "LocalElectrons",
    "TightBinding",
    "kpm_dos",
    "map_descriptors",
]
