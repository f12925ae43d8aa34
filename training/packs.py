"""Labelled cells, packed into arrays of one fixed size so that a step is compiled only once."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from ase import Atoms

from .graph import ROW, Arrays, graph_of

Counts = dict[str, int]

# The most of each that a pack holds. They are in the proportions of the training cells.
CAPACITY = {
    "cell": 128,
    "atom": 768,
    "row": 3840,
    "bond": 10240,
    "hop": 51200,
    "path": 147456,
    "ring": 237568,
}
# What each array of indices points at. Padding points past its end, where JAX drops it.
_TARGETS = {
    "atom_cell": "cell",
    "row_atom": "atom",
    "row_neighbours": "atom",
    "bond_slot": "slot",
    "bond_hop": "hop",
    "hop_start": "atom",
    "hop_end": "atom",
    "path_first": "bond",
    "path_second": "bond",
    "path_hop": "hop",
    "ring_out": "hop",
    "ring_bond": "bond",
    "ring_back": "hop",
}
_FILLERS = {"row_vectors": 20.0}  # A, beyond every cut-off


class Labelled(NamedTuple):
    atoms: Atoms
    energy: float  # eV, above the free atoms
    forces: np.ndarray
    stress: np.ndarray | None  # (3, 3), in ASE's unit and sign
    source: int = 0  # 0 is the teacher; each other source has its own zeros of energy
    weight: float = 1.0


def arrays_of(cell: Labelled) -> Arrays:
    size, has_stress = len(cell.atoms), cell.stress is not None
    by_strain = cell.stress * cell.atoms.get_volume() if has_stress else np.zeros((3, 3))
    return graph_of(cell.atoms) | {
        "atom_cell": np.zeros(size, int),
        "atom_force": cell.forces,
        "cell_size": np.array([size], float),
        "cell_energy": np.array([cell.energy], float),
        "cell_by_strain": by_strain[None],
        "cell_has_stress": np.array([has_stress], float),
        "cell_source": np.array([cell.source]),
        "cell_weight": np.array([cell.weight], float),
    }


def counts_of(arrays: Arrays) -> Counts:
    return {name.partition("_")[0]: len(array) for name, array in arrays.items()}


def packed(cells: Iterable[Labelled]) -> Iterator[Arrays]:
    """Full packs, and then what is left. No cell may be larger than a pack."""
    waiting: list[Arrays] = []
    used = dict.fromkeys(CAPACITY, 0)
    for cell in cells:
        counts = counts_of(arrays := arrays_of(cell))
        if too_many := [kind for kind in CAPACITY if counts[kind] > CAPACITY[kind]]:
            raise ValueError(f"{cell.atoms.symbols} has more {too_many[0]}s than a pack holds")
        if any(used[kind] + counts[kind] > CAPACITY[kind] for kind in CAPACITY):
            yield pack(waiting, CAPACITY)
            waiting, used = [], dict.fromkeys(CAPACITY, 0)
        waiting.append(arrays)
        used = {kind: used[kind] + counts[kind] for kind in CAPACITY}
    if waiting:
        yield pack(waiting, CAPACITY)


def pack(cells: list[Arrays], capacity: Counts, real: type = np.float32) -> Arrays:
    """The arrays of these cells, joined and padded."""
    counts = [counts_of(cell) for cell in cells]
    starts = {kind: np.cumsum([0, *(own[kind] for own in counts)]) for kind in capacity}
    starts["slot"] = ROW * starts["row"]
    limits = capacity | {"slot": ROW * capacity["row"]}
    found = {}
    for name in cells[0]:
        parts, filler = [cell[name] for cell in cells], _FILLERS.get(name, 0)
        if target := _TARGETS.get(name):
            parts = [part + start for part, start in zip(parts, starts[target], strict=False)]
            filler = limits[target]
        joined = np.concatenate(parts)
        kind = real if joined.dtype.kind == "f" else np.min_scalar_type(max(filler, 256))
        found[name] = np.full((capacity[name.partition("_")[0]], *joined.shape[1:]), filler, kind)
        found[name][: len(joined)] = joined
    return found
