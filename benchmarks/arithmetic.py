"""How much arithmetic a step has, and how fast a core can do any."""

import time

import numpy as np
from ase import Atoms
from matscipy.neighbours import neighbour_list
from scipy import sparse

from pybop.model import Channels, load_model

from .ase_timing import thermal_crystal

_FOLDED_PRODUCT, _HARMONICS = 80, 24  # multiply-adds, and their number


def _graph(atoms: Atoms, cutoff: float) -> sparse.csr_array:
    first, second = neighbour_list("ij", atoms, cutoff)
    return sparse.csr_array((np.ones(len(first)), (first, second)))


def block_products() -> float:
    """Per atom, in a sweep of nine moments that takes one source at a time and every path."""
    atoms = thermal_crystal(14)
    bonds = _graph(atoms, 4.45)
    reached, products = np.eye(len(atoms), 100), 0.0
    for _ in range(4):  # the way out, the way back, and the outer products
        products += 3 * (bonds @ reached).sum()
        reached = np.sign(reached + bonds @ reached)
    return float(products + 1.5 * (reached * (bonds @ reached)).sum()) / 100


def multiply_adds_of_metals() -> float:
    """Per atom of bcc tungsten, in the products of blocks, of channels and of layers alone."""
    atoms, model = thermal_crystal(8, 3.185), load_model("Metals").subset(["W"])
    bonds, terms = _graph(atoms, model.bonds[0].rcut), model.learned
    two_hops = (bonds @ bonds).toarray()
    cluster = np.sign(two_hops + bonds.toarray())
    products = (3 * two_hops.sum() + 1.5 * (cluster * (bonds @ cluster)).sum()) / len(atoms)
    neighbours = _graph(atoms, terms.cutoff).sum() / len(atoms)
    channels = neighbours * Channels.WIDTH * (2 * terms.descriptors.basis + 3 * _HARMONICS)
    hidden = terms.readout.hidden
    return float(
        _FOLDED_PRODUCT * products + channels + hidden * (2 * Channels.count + 2.5 * hidden)
    )


def matrix_rate(kind: str) -> float:
    """Flop per microsecond, in a large product with numbers of that kind."""
    matrix, best = np.ones((2000, 2000), kind), np.inf
    for _ in range(8):
        start = time.perf_counter()
        matrix @ matrix
        best = min(best, time.perf_counter() - start)
    return 2 * 2000**3 / (1e6 * best)
