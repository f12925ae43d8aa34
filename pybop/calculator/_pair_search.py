"""Finding every pair within a distance, for atoms that are wrapped into their cell."""

from itertools import product

import numpy as np
from numpy.typing import NDArray
from vesin import NeighborList

from ..model import Floats

MAX_NEIGHBOURS = 5000  # per atom; a structure in nanometres has a hundred thousand
_FLAT = 1e4  # a grid's cubes over those of a cube of its shortest edge


def _heights(cell: Floats) -> Floats:
    return np.asarray(1 / np.linalg.norm(np.linalg.inv(cell), axis=0))


def find_pairs(
    positions: Floats, cell: Floats, pbc: NDArray[np.bool_], reach: float
) -> NDArray[np.int32]:
    spans = np.ptp(positions @ np.linalg.inv(cell), axis=0) if len(positions) else 0
    grid = np.maximum(1, _heights(cell) * np.where(pbc, 1, spans) / reach)
    if grid.prod() > _FLAT * grid.min() ** 3:  # vesin 0.6 divides by zero on these
        return _search_in_trees(positions, cell, pbc, reach)
    search = NeighborList(cutoff=reach, full_list=False, sorted=False, n_threads=1)
    ends, images = search.compute(positions, cell, pbc, "PS", copy=False)
    pairs = np.empty((len(ends), 5), dtype=np.int32)
    pairs[:, :2], pairs[:, 2:] = ends, images
    return pairs


def _search_in_trees(
    positions: Floats, cell: Floats, pbc: NDArray[np.bool_], reach: float
) -> NDArray[np.int32]:
    from scipy.spatial import KDTree  # slow to import, and rarely needed

    tree, counts = KDTree(positions), np.ceil(reach / _heights(cell)).astype(int) * pbc
    found = [np.pad(tree.query_pairs(reach, output_type="ndarray"), ((0, 0), (0, 3)))]
    for image in product(*(range(-count, count + 1) for count in counts)):
        if image > (0, 0, 0):
            other = KDTree(positions + np.array(image) @ cell)
            near = tree.sparse_distance_matrix(other, reach, output_type="ndarray")
            found.append(np.column_stack([near["i"], near["j"], np.tile(image, (len(near), 1))]))
    return np.vstack(found).astype(np.int32)


def check_density(positions: Floats, cell: Floats, pbc: NDArray[np.bool_], reach: float) -> None:
    """Refuse a structure whose list would not fit in memory, from the atoms per cube of `reach`."""
    images = np.prod(np.maximum(1, reach / _heights(cell)[pbc]))
    crowd = len(positions)
    if 4 * crowd * images > MAX_NEIGHBOURS:
        cubes = np.floor(positions / reach) % 2**17 @ 2.0 ** np.array([0, 17, 34])
        crowd = np.unique(cubes, return_counts=True)[1].max(initial=0)
    if (neighbours := 4 * crowd * images) > MAX_NEIGHBOURS:
        raise ValueError(
            f"too many neighbours: about {neighbours:.0f} per atom within {reach:.1f} A, over the "
            f"limit of {MAX_NEIGHBOURS}; are lengths in Angstrom?"
        )
