"""The reference structures and transformation paths on the map of environments."""

import numpy as np
from ase import Atoms

from ..model import Floats
from ..structures import PATHS, build_crystal, transformation_path
from ._map import map_descriptors

_CRYSTALS = ("bcc", "fcc", "hcp", "sc", "diamond", "A15", "C15", "sigma")
_NETS = {
    "chain": ((2.5, 0, 0),),
    "square": ((2.5, 0, 0), (0, 2.5, 0)),
    "triangular": ((2.5, 0, 0), (1.25, 1.25 * 3**0.5, 0)),
}


def reference_points(shells: str) -> dict[str, Floats]:
    """The descriptors of each structure's distinct sites."""
    structures = {name: build_crystal(name, "W") for name in _CRYSTALS}
    for name, vectors in _NETS.items():
        cell = np.pad(vectors, ((0, 3 - len(vectors)), (0, 0)))
        structures[name] = Atoms("W", cell=cell, pbc=cell.any(axis=1))
    return {
        name: np.unique(map_descriptors(atoms, shells).round(5), axis=0)
        for name, atoms in structures.items()
    }


def reference_paths(shells: str) -> dict[str, Floats]:
    def along(name: str, p: float) -> Floats:
        point: Floats = map_descriptors(transformation_path(name, "W", p), shells)[0]
        return point

    ends = {name: (1, max(max(marks.values()), 2**0.5)) for name, (_, marks) in PATHS.items()}
    return {name: np.array([along(name, p) for p in np.linspace(*ends[name], 40)]) for name in ends}
