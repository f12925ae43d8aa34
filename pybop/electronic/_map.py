"""The map of local atomic environments of Jenke et al., Phys. Rev. B 98, 144102 (2018)."""

import numpy as np
from ase import Atoms

from ..calculator import PairList
from ..kernel import canonical_moments, key_steps
from ..model import Floats

# Angular momenta, and the ratios of the integrals by (l, l', |m|).
_CANONICAL: dict[str, tuple[list[int], dict[tuple[int, int, int], float]]] = {
    "d": ([2], {(2, 2, 0): -6, (2, 2, 1): 4, (2, 2, 2): -1}),
    "sp": (
        [0, 1],
        {(0, 0, 0): -1, (0, 1, 0): 1.31, (1, 0, 0): -1.31, (1, 1, 0): 2.31, (1, 1, 1): -0.76},
    ),
}
# Search radii in units of the typical nearest distance. The first holds the cut-off of any atom
# with a neighbour at that distance, even in a dimer.
_RADII = (1.65, 2.8)
_LARGEST_SPACING = 30.0  # A


def map_descriptors(atoms: Atoms, shells: str = "d") -> Floats:
    """Each atom's place on the map of local atomic environments (J. Jenke's thesis, chapter 4).

    Args:
        atoms: The structure. Its elements and its scale do not matter.
        shells: The canonical model to use, "d" or "sp".

    Returns:
        The recursion coefficients a_1 and b_2 at a second moment of 1, of shape (atoms, 2). They
        are NaN for an isolated atom, which is about twice as far from the others as is typical.
    """
    if shells not in _CANONICAL:
        raise ValueError(f"shells must be one of {', '.join(_CANONICAL)}, not '{shells}'")
    moments = np.full((len(atoms), 3), np.nan)
    spacing = _typical_spacing(atoms)
    if not spacing:
        return np.full((len(atoms), 2), np.nan)
    for factor in _RADII:
        pending = np.flatnonzero(np.isnan(moments[:, 0]))
        if len(pending):
            moments[pending] = _moments(atoms, shells, pending, factor * spacing)
    second, third, fourth = moments.T
    skewness = third / second**1.5
    return np.column_stack([skewness, np.sqrt(np.maximum(fourth / second**2 - skewness**2 - 1, 0))])


def _typical_spacing(atoms: Atoms) -> float:
    """The median distance to the nearest neighbour; 0 if most atoms have none."""
    radius = 1.0
    while len(atoms) and radius < _LARGEST_SPACING:
        ends, vectors = PairList(radius, skin=0).within_cutoff(atoms)
        distances, nearest = np.linalg.norm(vectors, axis=1), np.full(len(atoms), np.inf)
        if len(distances) and distances.min() < 1e-6:
            first, second = ends[distances.argmin()]
            raise ValueError(f"atoms {first} and {second} coincide")
        np.minimum.at(nearest, ends.ravel(), distances.repeat(2))
        if np.isfinite(median := np.median(nearest)):
            return float(median)
        radius *= 1.75
    return 0.0


def _moments(atoms: Atoms, shells: str, sources: np.ndarray, radius: float) -> Floats:
    pair_list = PairList(radius, skin=0)
    ends, vectors = pair_list.within_cutoff(atoms)
    steps = key_steps(pair_list.pairs)
    order = np.argsort(ends.T.ravel(), kind="stable")
    starts = np.searchsorted(ends.T.ravel()[order], np.arange(len(atoms) + 1))
    vectors = np.concatenate([vectors, -vectors])[order]
    momenta, ratios = _CANONICAL[shells]
    integrals = np.zeros((3, 3, 3))
    for key, ratio in ratios.items():
        integrals[key] = ratio
    return canonical_moments(
        momenta,
        integrals.ravel(),
        starts,
        np.concatenate([steps, -steps])[order],
        vectors,
        np.linalg.norm(vectors, axis=1),
        sources,
        radius,
    )
