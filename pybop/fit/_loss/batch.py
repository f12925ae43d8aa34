"""Many structures as one vector of observables, and the repulsions' share of it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from ase import Atoms
from numpy.typing import NDArray
from scipy import sparse

from ...calculator import PairList, collinear_moments, volume_of
from ...kernel import COINCIDENT, Engine, compile_model, count_spins
from ...model import Bond, Cutoff, Element, Floats, Kind, Model
from .observables import FIRST_FORCE, pair_observables, places_of


class Structure:
    """One structure as the kernel takes it. Its slices are places in the vector of its batch."""

    magmoms: slice  # in a batch, where they follow the other observables of all structures

    def __init__(
        self, atoms: Atoms, name: str, symbols: Sequence[str], cutoff: float, start: int
    ) -> None:
        self.name, self.symbols, self.size = name, set(atoms.symbols), len(atoms)
        self.elements = np.array([symbols.index(s) for s in atoms.symbols], dtype=np.int32)
        self.moments, self.volume = collinear_moments(atoms), volume_of(atoms) or np.inf
        pair_list = PairList(cutoff, skin=0.05)
        try:
            self.positions, self.cell = pair_list.update(atoms)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        self.pairs = pair_list.pairs
        self.ends, self.vectors = pair_list.within_cutoff(atoms)
        if np.linalg.norm(self.vectors, axis=1).min(initial=1) < COINCIDENT:
            raise ValueError(f"{name}: two atoms coincide")
        places = places_of(len(atoms), start)
        self.energy, self.stress, self.forces = (places[k] for k in ("energy", "stress", "forces"))
        self.observables = slice(start, self.forces.stop)
        self.derivatives = slice(self.stress.start, self.forces.stop)


class Batch:
    def __init__(
        self, named: Sequence[tuple[str, Atoms]], symbols: Sequence[str], cutoff: float
    ) -> None:
        self.structures: list[Structure] = []
        self._symbols = symbols
        self.size = 0
        for name, atoms in named:
            self.structures.append(Structure(atoms, name, symbols, cutoff, self.size))
            self.size = self.structures[-1].observables.stop
        first_moment = self.size
        for s in self.structures:
            s.magmoms, self.size = slice(self.size, self.size + s.size), self.size + s.size
        self._moment_count = self.size - first_moment
        every, sizes = self.structures, [structure.size for structure in self.structures]
        firsts = np.cumsum([0, *sizes[:-1]])
        self._elements = np.concatenate([s.elements for s in every])
        ends = [s.ends + first for s, first in zip(every, firsts, strict=True)]
        self._ends: NDArray[np.int32] = np.concatenate(ends).astype(np.int32)
        self._distances = np.linalg.norm(np.concatenate([s.vectors for s in every]), axis=1)
        self._energy_rows = np.repeat([s.energy.start for s in every], sizes)
        self._from_slopes = sparse.block_diag([_from_slopes(s) for s in every], format="csr")
        self._of_slot = lru_cache(maxsize=600)(self._repel)

    def spins(self, model: Model) -> list[int]:
        """Of each structure, as a calculator counts them: from its own elements and moments."""
        kinds = [(frozenset(s.symbols), bool(s.moments.any())) for s in self.structures]
        counts = {
            (symbols, has_moments): count_spins(model.subset(symbols), has_moments)[0]
            for symbols, has_moments in set(kinds)
        }
        return [counts[kind] for kind in kinds]

    def repulsion(self, model: Model, slot: int | None = None) -> Floats:
        """Of one slot, or of all. Each is kept, since a fit changes few at a time."""
        slots = {slot} if slot else {n for bond in model.bonds for n, _ in bond.repulsions}
        return sum((self._of_slot(slot_alone(model, n)) for n in slots), np.zeros(self.size))

    def _repel(self, model: Model) -> Floats:
        """Of the pairs whose elements the model has."""
        engine = Engine(compile_model(model, spins=1, fast=False))
        places = [model.symbols.index(s) if s in model.symbols else -1 for s in self._symbols]
        elements = np.array(places, dtype=np.int32)[self._elements]
        own, slopes = (elements[self._ends] >= 0).all(axis=1), np.zeros(len(self._ends))
        energies, slopes[own] = engine.repel(
            elements.clip(0), self._ends[own], self._distances[own]
        )
        values: Floats = np.pad(self._from_slopes @ slopes, (0, self._moment_count))
        return values + np.bincount(self._energy_rows, energies, self.size)


def slot_alone(model: Model, slot: int) -> Model:
    """Without anything that the energy of this slot does not depend on."""
    bonds = [
        replace(
            bond,
            integrals=(),
            overlaps=(),
            rcut=0,
            dcut=0,
            cutoffversion=Cutoff(),
            repulsions=tuple(item for item in bond.repulsions if item[0] == slot),
        )
        for bond in model.bonds
    ]
    elements = [Element(symbol=s, shells="s", electrons=0, levels=(0,)) for s in model.symbols]
    return Model(name="repulsion", elements=tuple(elements), bonds=tuple(bonds))


def bond_alone(model: Model, symbols: Sequence[str]) -> Model:
    """Of a model with one slot, only what one bond's line acts in. A pair term needs no other
    bond, so its cost does not grow with the elements."""
    bond = model.bond(*symbols)
    if any(function._form.kind is not Kind.PAIR for _, function in bond.repulsions):
        return model
    elements = tuple(element for element in model.elements if element.symbol in symbols)
    unused = [Bond(symbols=(symbol, symbol)) for symbol in symbols if len(elements) > 1]
    return Model(name=model.name, elements=elements, bonds=(bond, *unused))


def range_of(model: Model) -> float:
    """Of the pairs that a batch needs."""
    ranges = [max(bond.rcut, bond.r2cut) for bond in model.bonds]
    learned = model.learned.cutoff if model.learned else 0.0
    return max(1.0, learned, model.settings._coulomb_range, *ranges)


def _from_slopes(structure: Structure) -> sparse.coo_array:
    """Turns each pair's dU/d(distance) into the structure's observables."""
    vectors = structure.vectors
    rows, axes, factors = pair_observables(structure.ends, vectors, structure.volume)
    values = factors * (vectors / np.linalg.norm(vectors, axis=1)[:, None])[:, axes]
    places = rows.ravel(), np.arange(len(vectors)).repeat(12)
    shape = FIRST_FORCE + 3 * structure.size, len(vectors)
    return sparse.coo_array((values.ravel(), places), shape)
