"""A choice of structures that are as unlike each other as possible."""

from collections.abc import Sequence

import numpy as np
from ase import Atoms

from ...electronic import map_descriptors


def cover(structures: Sequence[Atoms], count: int) -> list[int]:
    """Indices of structures far apart in the map of environments, in density and in composition."""
    if not count:
        return []
    numbers = np.unique(np.concatenate([atoms.numbers for atoms in structures]))

    def features(atoms: Atoms) -> list[float]:
        places = np.nan_to_num(map_descriptors(atoms))
        density = len(atoms) / atoms.get_volume() if atoms.pbc.all() else 0
        shares = (atoms.numbers == numbers[:, None]).mean(axis=1)
        return [*places.mean(axis=0), *places.std(axis=0), density, *shares]

    points = np.array([features(atoms) for atoms in structures])
    points = (points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-4)
    chosen = [int(np.linalg.norm(points, axis=1).argmin())]
    distances = np.full(len(points), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
        distances[chosen] = -1
        chosen.append(int(distances.argmax()))
    return chosen
