"""The electrons behind the energy: densities of states, bond orders, exact tight binding, and the
map of local atomic environments."""

from ._local import BondOrders, LocalElectrons
from ._map import map_descriptors
from ._tight_binding import TightBinding

__all__ = ["BondOrders", "LocalElectrons", "TightBinding", "map_descriptors"]
