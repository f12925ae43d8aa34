"""All that a step needs of a cell, and that no weight changes. It is found once, and kept on disk.

That is the floor's observables, each atom's neighbours, and its chain with the derivatives. So JAX
never has to differentiate through the moments.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.calculators.calculator import CalculationFailed
from numpy.typing import NDArray

from ..._output import counted
from ...kernel import MEMORY_WIDTH, Engine, compile_model, instruction_set
from ...model import Channels, Floats, Model, NetworkTerms, chain_descriptors
from .._loss.batch import Structure, range_of
from .._loss.electrons import evaluate
from .._loss.observables import FIRST_FORCE, VOIGT_AXES
from .._loss.stream import portions
from .shelf import Shelf

Table = NDArray[Any]  # with one of the types below

ROW_LENGTH = 16
FAR = 30.0  # A along x; it fills a row, beyond every cut-off
_CHAIN = Channels.moments - 1
ATOM = np.dtype([("element", "i4"), ("chain", "f4", _CHAIN), ("by_strain", "f4", (_CHAIN, 6))])
# Some neighbours of one atom, which are all of one element.
ROW = np.dtype(
    [
        ("atom", "i4"),
        ("element", "i4"),
        ("neighbours", "i4", ROW_LENGTH),
        ("vectors", "f4", (3, ROW_LENGTH)),
    ]
)
# How the descriptors of an atom's chain change as another atom moves.
LINK = np.dtype([("atom", "i4"), ("moved", "i4"), ("slopes", "f4", (_CHAIN, 3))])
_CHUNK = 32  # atoms whose Jacobians are held at once
_PORTION = 5000  # atoms that are stored at once


class Sizes(NamedTuple):
    atoms: int
    rows: int
    links: int


@dataclass(frozen=True)
class Prepared:
    volume: float  # infinite if it has none
    floor: Floats  # its observables
    atoms: Table
    rows: Table
    links: Table

    def to_bytes(self) -> bytes:
        tables = self.atoms, self.rows, self.links
        sizes = np.array([len(table) for table in tables], dtype="i8")
        numbers = np.append(self.volume, self.floor)
        return b"".join(part.tobytes() for part in (sizes, numbers, *tables))

    @classmethod
    def from_bytes(cls, content: bytes) -> "Prepared":
        sizes, parts = np.frombuffer(content, "i8", 3), list[Table]()
        start, counts = sizes.nbytes, (1 + FIRST_FORCE + 3 * sizes[0], *sizes)
        for kind, count in zip((np.dtype(float), ATOM, ROW, LINK), counts, strict=True):
            parts.append(np.frombuffer(content, kind, count, start))
            start += parts[-1].nbytes
        return cls(parts[0][0], parts[0][1:], *parts[1:])


def key_of(atoms: Atoms) -> str:
    arrays = atoms.numbers, atoms.positions, atoms.cell.array, atoms.pbc
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:32]


class Store:
    """For one floor, and one set of cut-offs."""

    def __init__(self, model: Model, shelf: Shelf) -> None:
        assert isinstance(model.learned, NetworkTerms)
        self._floor, self._shelf = replace(model, learned=None), shelf
        self._cutoffs = model.learned.descriptors.pair_lengths[..., 0]
        self._range = range_of(model)
        self._engine = lru_cache(1)(
            lambda: Engine(compile_model(self._floor, spins=1, fast=False), instruction_set())
        )
        self.sizes: dict[str, Sizes] = {}  # by key
        self.failures: dict[str, CalculationFailed] = {}  # of the cells that the floor refuses

    def __getitem__(self, key: str) -> Prepared:
        content = self._shelf.get(key)
        assert content is not None
        return Prepared.from_bytes(content)

    def add(self, cells: Sequence[tuple[str, Atoms]]) -> list[str]:
        """Each has a name for an error. Returns their keys."""
        keys = [key_of(atoms) for _, atoms in cells]
        new = {key: cell for key, cell in zip(keys, cells, strict=True) if key not in self.sizes}
        for portion in counted(portions(new, lambda key: len(new[key][1]), _PORTION), "portions"):
            made = []
            for key in portion:
                try:
                    if (content := self._shelf.get(key)) is None:
                        made.append((key, content := self._prepare(*new[key]).to_bytes()))
                    self.sizes[key] = Sizes(*np.frombuffer(content, "i8", 3).tolist())
                except CalculationFailed as error:
                    self.failures[key] = error
            self._shelf.put(made)
        return keys

    def _prepare(self, name: str, atoms: Atoms) -> Prepared:
        structure = Structure(atoms, name, self._floor.symbols, self._range, 0)
        levels = np.zeros((structure.size, MEMORY_WIDTH))
        floor = evaluate(self._engine(), structure, levels, with_bonds=True)["values"]
        table, links = np.zeros(structure.size, ATOM), []
        table["element"] = structure.elements
        for start in range(0, structure.size, _CHUNK):
            own = table[start : start + _CHUNK]
            chains, by_position, by_strain = self._engine().chain_jacobians(start, len(own))
            slopes = np.zeros((len(own), _CHAIN, chains[0].size))
            for element in np.unique(own["element"]):
                chosen = own["element"] == element
                found = chain_descriptors(chains[chosen], self._floor.elements[element])
                own["chain"][chosen] = found[0]
                slopes[chosen] = found[1].reshape(-1, *slopes.shape[1:])
            shape = len(own), chains[0].size, -1
            own["by_strain"] = slopes @ by_strain[..., *VOIGT_AXES].reshape(shape)
            by_moved = (slopes @ by_position.reshape(shape)).reshape(len(own), _CHAIN, -1, 3)
            atom, moved = np.nonzero(by_moved.any(axis=(1, 3)))
            links.append(np.rec.fromarrays([start + atom, moved, by_moved[atom, :, moved]], LINK))
        return Prepared(
            structure.volume, floor, table, self._rows(structure), np.concatenate(links)
        )

    def _rows(self, structure: Structure) -> Table:
        elements, kinds = structure.elements, len(self._cutoffs)
        first, second = np.vstack([structure.ends, structure.ends[:, ::-1]]).T
        vectors = np.vstack([structure.vectors, -structure.vectors])
        is_near = np.linalg.norm(vectors, axis=1) < self._cutoffs[elements[first], elements[second]]
        groups = first * kinds + elements[second]
        order = np.flatnonzero(is_near)[np.argsort(groups[is_near], kind="stable")]
        groups = groups[order]
        places = (np.arange(len(groups)) - np.searchsorted(groups, groups)) % ROW_LENGTH
        row_of = np.cumsum(places == 0) - 1
        rows = np.zeros(np.count_nonzero(places == 0), ROW)
        rows["atom"], rows["element"] = np.divmod(groups[places == 0], kinds)
        rows["vectors"][:, 0] = FAR
        rows["neighbours"][row_of, places] = second[order]
        rows["vectors"][row_of, :, places] = vectors[order]
        return rows
