"""One round's loss, as batches to descend on and to measure."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, islice
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..._checks import Bounds
from ...model import Floats, NetworkTerms
from .._loss.loss import TARGET_KNEE, Loss, Offset, WeightedCell
from .._loss.observables import ENERGY
from .batches import Batch, Packer, capacity_for, counts_of, filled
from .descriptors import Tree
from .draws import bounding_parts, chances, parts_of
from .energy import Details, batch_loss
from .parameters import changed, no_changes, weights_of
from .prepared import Store

_MEASURED_ATOMS = 200_000  # a larger loss is estimated from about so many
_LEAST_CELLS = 50  # of each source and element among those
_NEAR = 3 * TARGET_KNEE  # a bound with less room than this may come to fail


@jax.jit
def gradient(changes: Tree, start: Tree, batch: Tree) -> tuple[tuple[Array, Details], Tree]:
    """With the loss. Measuring uses it too, since compiling another would cost more."""

    def loss(own: Tree) -> tuple[Array, Details]:
        weights = changed(start, own)
        return batch_loss(weights, weights["offsets"], batch)

    return jax.value_and_grad(loss, has_aux=True)(changes)


class Measured(NamedTuple):
    parts: list[int]
    losses: Floats
    sums: Floats  # as in `Details`
    energies: Floats  # of each part's first cell, with the floor
    features: list[Floats]  # by element, for each of its atoms, as in `Prediction`


class Problem:
    def __init__(self, loss: Loss, bounds: Iterable[Bounds], store: Store, atoms: int) -> None:
        """`atoms` are those of a batch."""
        self.parts, self.store, self.offsets = parts_of(loss, store), store, loss.offsets
        self._aims = len(self.parts)
        self.parts += [part for own in bounds for part in bounding_parts(own, store)]
        self.bounding = list(range(self._aims, len(self.parts)))
        self._counts = counts_of(self.parts, store)
        self.attend_to([])
        # From the aims alone, so that new bounds seldom change it.
        usual = np.append(self._chances[: self._aims], np.zeros(len(self.bounding)))
        self._capacity = capacity_for(self._counts, usual, atoms)

    def attend_to(self, bounds: Sequence[int]) -> None:
        """These parts are drawn as often as a target, and the other bounds seldom."""
        is_idle = np.arange(len(self.parts)) >= self._aims
        is_idle[list(bounds)] = False
        self._chances = chances(self.parts, self._counts[:, 0].astype(float), is_idle.tolist())

    def near_bounds(self, terms: NetworkTerms, offsets: dict[Offset, float]) -> list[int]:
        found = self.measure(terms, offsets, self.bounding)
        return [part for part, room in zip(found.parts, found.sums, strict=True) if room < _NEAR]

    def drawn(
        self, rng: np.random.Generator, steps: int, elements: int, offsets: dict[Offset, float]
    ) -> Iterator[Batch]:
        """The loss of each is on average about that of all parts."""
        packer = Packer(self.store, self._capacity, elements, offsets)
        ends = np.cumsum(self._chances)[:-1]
        order = chain.from_iterable(np.searchsorted(ends, rng.random(256)) for _ in count())
        usual = (self._capacity / np.maximum(self._chances @ self._counts, 1e-9)).min()
        for own in islice(filled(order, self._counts, self._capacity), steps):
            yield packer.pack([self.parts[k] for k in own], 1 / (usual * self._chances[own]))

    def sample(self, rng: np.random.Generator) -> list[int]:
        """Of the cells and the targets: all, or enough to stand for them."""
        chosen, atoms, seen = [], 0, Counter[Any]()
        for k in rng.permutation(self._aims).tolist():
            aim = self.parts[k].aim
            kinds = _kinds_in(aim) if isinstance(aim, WeightedCell) else [k]
            if atoms < _MEASURED_ATOMS or min(seen[kind] for kind in kinds) < _LEAST_CELLS:
                chosen.append(k)
                atoms += self._counts[k, 0]
                seen.update(kinds)
        return sorted(chosen)

    def loss_of(self, found: Measured) -> float:
        """Of all cells and targets, from those of a `sample`."""
        usual = np.array([getattr(part.aim, "usual_loss", 0.0) for part in self.parts])
        is_cell = usual[found.parts] > 0
        of_cells = found.losses[is_cell].sum() * usual.sum() / (usual[found.parts].sum() or 1)
        return float(of_cells + found.losses[~is_cell].sum())

    def measure(
        self, terms: NetworkTerms, offsets: dict[Offset, float], parts: Sequence[int]
    ) -> Measured:
        start, elements = weights_of(terms), len(terms.symbols)
        unchanged, on_device = no_changes(start, len(offsets), 0), jax.device_put(start)
        packer = Packer(self.store, self._capacity, elements, offsets)
        order: list[int] = []
        numbers = [np.zeros((3, 0))]
        width = terms.descriptors.count + terms.readout.hidden
        features = [[np.zeros((0, width), "f4")] for _ in range(elements)]
        for own in filled(parts, self._counts, self._capacity):
            chosen = [self.parts[k] for k in own]
            batch = packer.pack(chosen, np.ones(len(own)))
            found = jax.device_get(gradient(unchanged, on_device, batch)[0][1])
            firsts = np.searchsorted(batch["cell_part"], range(len(own)))
            floors = [self.store[part.keys[0]].floor[ENERGY] for part in chosen]
            energies = np.add(floors, found.prediction.cells[firsts, ENERGY])
            numbers.append(np.array([found.losses[: len(own)], found.sums[: len(own)], energies]))
            order += own
            is_atom = batch["block_atoms"] < len(batch["atom_cell"])
            blocks = batch["block_element"], found.prediction.features, is_atom
            for element, block, used in zip(*blocks, strict=True):
                features[element].append(block[used])
        losses, sums, energies = np.hstack(numbers)
        return Measured(order, losses, sums, energies, list(map(np.vstack, features)))


def _kinds_in(cell: WeightedCell) -> list[Any]:
    """Cells that fix a zero of energy are few, and must not be missed."""
    is_rare = len(cell.sample.atoms) == 1 or cell.sample.forces is None
    return [(cell.source, is_rare, number) for number in set(cell.sample.atoms.numbers.tolist())]
