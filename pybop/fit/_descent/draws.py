"""The loss as a sum of parts that can be drawn at random: cells, targets and single bounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._checks import Bounds
from ...model import Floats
from .._loss.loss import TARGET_KNEE, Loss, WeightedCell, bound_weight
from .._loss.observables import ENERGY
from .prepared import Store

# Targets and bounds have large weights, but need no more than this share of the work.
_MOST_FOR_SUMS = 0.15
_IDLE = 1e-3  # how often a bound that holds with room to spare is drawn, beside one that fails


@dataclass(frozen=True)
class Sum:
    """Its residual is weight * (the sum of its terms - value)."""

    terms: list[tuple[int, int, float]]  # a cell of its part, an observable, and a coefficient
    value: float
    weight: float
    bound: str | None = None  # the name of its Bounds, if only a shortfall counts


@dataclass(frozen=True, slots=True)
class Part:
    keys: tuple[str, ...]  # of its cells in the Store
    aim: WeightedCell | Sum

    @property
    def bound(self) -> str | None:
        return self.aim.bound if isinstance(self.aim, Sum) else None


def parts_of(loss: Loss, store: Store) -> list[Part]:
    cells = loss.cells + loss.added
    keys = store.add([(cell.sample.name, cell.sample.atoms) for cell in cells])
    probes = dict(zip(loss.probes, store.add(list(loss.probes.items())), strict=True))
    for key in *keys, *probes.values():
        if key in store.failures:
            raise store.failures[key]
    parts = [Part((key,), cell) for key, cell in zip(keys, cells, strict=True)]
    for target in loss.targets:
        own = tuple(dict.fromkeys(probes[term[0]] for term in target.terms))
        terms = [(own.index(probes[name]), place, factor) for name, place, factor in target.terms]
        parts.append(Part(own, Sum(terms, target.value, target.weight)))
    return parts


def bounding_parts(bounds: Bounds, store: Store) -> Iterator[Part]:
    """Without those that need a cell which the floor refuses."""
    keys = store.add([(bounds.name, atoms) for atoms in bounds.cells])
    for row, least in zip(bounds.matrix, bounds.least, strict=True):
        used = np.flatnonzero(row)
        own = tuple(keys[cell] for cell in used)
        if own and store.failures.keys().isdisjoint(own):
            terms = [(k, ENERGY, row[cell]) for k, cell in enumerate(used)]
            yield Part(own, Sum(terms, least, bound_weight(bounds), bounds.name))


def chances(parts: Sequence[Part], atoms: Floats, is_idle: Sequence[bool]) -> Floats:
    """For the least noise at a given cost, a part is drawn in proportion to its pull on the
    weights, over the root of its atoms."""
    is_sum = np.array([isinstance(part.aim, Sum) for part in parts])
    pulls = [TARGET_KNEE**2 if isinstance(p.aim, Sum) else p.aim.usual_loss for p in parts]
    found: Floats = np.where(is_idle, _IDLE, 1) * pulls / np.sqrt(atoms)
    for_sums, for_cells = (found * atoms)[is_sum].sum(), (found * atoms)[~is_sum].sum()
    if for_sums and for_cells:
        found[is_sum] *= min(1, _MOST_FOR_SUMS / (1 - _MOST_FOR_SUMS) * for_cells / for_sums)
    found /= found.sum()
    return found
