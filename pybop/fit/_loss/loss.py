"""The one loss that every trainer lowers. All its weights are decided here.

It is a sum of squares, of three kinds:

    a cell's label    cell.factors(quantity) * (observables + offsets - label)
    a target          target.weight * (sum of its terms - target.value)
    a bound           bound_weight(bounds) * its shortfall, where it has one

An *offset* is the energy that a source gives to one atom of an element, beyond the model's. A
trainer that does not need squares takes them `softened`, so that they grow linearly beyond a knee.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from ase import Atoms

from ..._checks import Bounds
from ...model import Floats
from .._data.labels import LABELS, Sample
from .._data.sources import Group, Source
from .._parameters import matches
from .._recipe.schema import FORCE_KNEE
from .observables import unit_of
from .stream import portions
from .targets import Targets, Terms
from .zero import Zero

Offset = tuple[str, str]  # its source and its element
Offsets = dict[str, dict[str, float]]  # in eV, by source and element

# A target that is off by its tolerance costs as much as a force error of this, in eV/A.
_TARGET_WEIGHT = 0.03
# A bound is as strict as a target with a tenth of its tolerance, since a hump spans many steps.
_BOUND_WEIGHT = 10 * _TARGET_WEIGHT
# Per eV/atom: a tenth of the data's usual weight, since an anchor's energy is only roughly known.
_ANCHOR_WEIGHT = 1.0
KNEES = {"energy": 0.001, "forces": FORCE_KNEE, "stress": 1.0}  # in the units of `unit_of`
TARGET_KNEE = _TARGET_WEIGHT  # of a weighted residual, so it lies at the tolerance


def softened(square: Any, knee: Any) -> Any:
    """The pseudo-Huber loss, for NumPy's arrays and JAX's. No one bad label can then pull hard."""
    return 2 * square / (1 + (1 + square / knee**2) ** 0.5)


@dataclass(frozen=True)
class Weighting:
    """How one step of a fit departs from the weights of the data and of the targets."""

    large_force: float = math.inf  # eV/A
    scales: tuple[tuple[str, float], ...] = ()  # a pattern of rows, and a factor on their weights
    atoms: int | None = None  # the first so many of each group are used; None: all
    quantities: tuple[str, ...] = LABELS  # those that the step can move
    # Whether a source's groups share one weight by the roots of their sizes, or each has it whole.
    shared: bool = False
    force_knee: float = FORCE_KNEE  # in place of that of KNEES

    def scale_of(self, row: str) -> float:
        return float(np.prod([factor for rows, factor in self.scales if matches(row, rows)]))


@dataclass(frozen=True)
class WeightedCell:
    sample: Sample
    group: str  # its label
    weights: dict[str, float]  # by quantity, on one observable
    large_force: float
    source: str | None  # whose offsets its energy has, if any
    force_knee: float = FORCE_KNEE

    def factors(self, quantity: str) -> Floats:
        """On each number of that label. Close encounters must not outweigh all else, so beyond
        `large_force` an error counts relative to the atom's force, or to the cell's rms force."""
        size = len(getattr(self.sample, quantity))
        if self.sample.forces is None:
            return np.full(size, self.weights[quantity])
        squares = np.sum(self.sample.forces.reshape(-1, 3) ** 2, axis=1)
        squares = squares.repeat(3) if quantity == "forces" else np.full(size, squares.mean())
        factors: Floats = self.weights[quantity] * (1 + squares / self.large_force**2) ** -0.5
        return factors

    @cached_property
    def usual_loss(self) -> float:
        """If every error were at its knee."""
        return sum(
            float(np.sum(self.factors(key) ** 2))
            * (knee / unit_of(key, len(self.sample.atoms))) ** 2
            for key, knee in (KNEES | {"forces": self.force_knee}).items()
            if key in self.weights
        )

    @property
    def offsets(self) -> dict[Offset, int]:
        """How often each is in its energy."""
        if self.source is None or "energy" not in self.weights:
            return {}
        counts = self.sample.atoms.symbols.formula.count()
        return {(self.source, symbol): count for symbol, count in counts.items()}


@dataclass(frozen=True)
class WeightedTarget:
    row: str
    terms: Terms
    value: float
    weight: float


@dataclass(frozen=True)
class Loss:
    cells: list[WeightedCell]  # of the recipe's data, group by group
    targets: list[WeightedTarget]
    probes: dict[str, Atoms]  # the targets' cells, by the names that their terms use
    weighting: Weighting
    added: list[WeightedCell] = field(default_factory=list)  # anchors, and new labels

    @property
    def offsets(self) -> list[Offset]:
        return list(dict.fromkeys(key for cell in self.cells + self.added for key in cell.offsets))

    def without(self, probes: Collection[str]) -> "Loss":
        """Less these probes, and the targets that need them."""
        return replace(
            self,
            targets=[t for t in self.targets if not any(term[0] in probes for term in t.terms)],
            probes={name: atoms for name, atoms in self.probes.items() if name not in probes},
        )


@dataclass(frozen=True)
class Aims:
    """All that a recipe asks a model to reproduce."""

    sources: list[Source]
    targets: Targets
    zero: Zero

    @property
    def rows(self) -> list[str]:
        """The names by which a recipe can scale a part of the loss."""
        groups = [group for source in self.sources for group in source.groups if group.train]
        rows = [row_of(group.label, quantity) for group in groups for quantity in LABELS]
        return rows + [row_of("target", target.name) for target in self.targets.targets]

    def loss(self, weighting: Weighting) -> Loss:
        cells = [
            cell
            for source in self.sources
            for group in (_sharing(source.groups) if weighting.shared else source.groups)
            for cell in weighted_cells(group, source.offset, weighting, self.zero.lone_atoms)
        ]
        probes = {name: probe.atoms for name, probe in self.targets.probes.items()}
        targets, anchors = self._weighted_targets(weighting), self._weighted_anchors(weighting)
        return Loss(cells, list(targets), probes, weighting, list(anchors))

    def _weighted_anchors(self, weighting: Weighting) -> Iterator[WeightedCell]:
        for anchor in self.zero.anchors:
            group = f"anchor {anchor.symbol}"
            weight = _ANCHOR_WEIGHT * weighting.scale_of(row_of(group, "energy"))
            if weight and anchor.is_fitted:
                weights = {"energy": weight * unit_of("energy", len(anchor.sample.atoms))}
                yield WeightedCell(anchor.sample, group, weights, weighting.large_force, None)

    def _weighted_targets(self, weighting: Weighting) -> Iterator[WeightedTarget]:
        for target in self.targets.targets:
            row = row_of("target", target.name)
            if weight := weighting.scale_of(row) * _TARGET_WEIGHT / target.tolerance:
                yield WeightedTarget(row, target.terms, target.value, weight)


def _sharing(groups: list[Group]) -> Iterator[Group]:
    sizes = np.sqrt([sum(len(sample.atoms) for sample in group.train) for group in groups])
    for group, share in zip(groups, sizes / max(sizes.sum(), 1), strict=True):
        yield replace(group, weights={key: w * share**0.5 for key, w in group.weights.items()})


def row_of(owner: str, part: str) -> str:
    return f"{owner} {part}"


def weighted_cells(
    group: Group, has_offsets: bool, weighting: Weighting, needed: Collection[str] = ()
) -> list[WeightedCell]:
    """For each quantity, their squares sum to (the group's weight * rms error)^2.

    The cells whose names are `needed` are in any sample of the group.
    """
    samples = group.train
    if samples and weighting.atoms:
        samples = portions(samples, lambda sample: len(sample.atoms), weighting.atoms)[0]
        samples += [sample for sample in group.train[len(samples) :] if sample.name in needed]
    weights: list[dict[str, float]] = [{} for _ in samples]
    for quantity in weighting.quantities:
        weight = group.weights[quantity] * weighting.scale_of(row_of(group.label, quantity))
        labels = [getattr(sample, quantity) for sample in samples]
        count = sum(len(label) for label in labels if label is not None)
        for sample, label, own in zip(samples, labels, weights, strict=True):
            if weight and label is not None:
                own[quantity] = weight * unit_of(quantity, len(sample.atoms)) / count**0.5
                own[quantity] *= sample.weight(quantity) ** 0.5
    source = group.source if has_offsets else None
    return [
        WeightedCell(sample, group.label, own, weighting.large_force, source, weighting.force_knee)
        for sample, own in zip(samples, weights, strict=True)
        if own
    ]


def bound_weight(bounds: Bounds) -> float:
    return _BOUND_WEIGHT / bounds.tolerance


def by_source(values: Mapping[Offset, float]) -> Offsets:
    offsets: Offsets = {}
    for (source, symbol), value in values.items():
        offsets.setdefault(source, {})[symbol] = float(value)
    return offsets
