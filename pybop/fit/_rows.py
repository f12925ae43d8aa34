"""The rows of the loss: weighted linear combinations of a batch's observables."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from ase import Atoms, units
from scipy import sparse

from ..model import Floats, Model
from ._batch import Batch
from ._labels import LABELS, Sample
from ._recipe import Recipe, Stage
from ._stream import portions
from ._targets import ENERGY

# A target that is off by its tolerance costs as much as a force error of this, in eV/A.
TARGET_WEIGHT = 0.03


@dataclass(frozen=True)
class Rows:
    """The residuals are matrix @ (observables + offsets @ their values) - wanted."""

    batch: Batch
    matrix: sparse.csr_array
    wanted: Floats
    blocks: dict[str, slice]  # by label
    offsets: dict[tuple[str, str], Floats]  # by source and element: its atoms in each energy


def unit_of(quantity: str, sample: Sample) -> float:
    """From an observable to eV/atom, eV/A, GPa or Bohr magnetons."""
    return float({"energy": 1 / len(sample.atoms), "stress": 1 / units.GPa}.get(quantity, 1))


def easing(quantity: str, sample: Sample, large_force: float) -> Floats:
    """A factor on each of a label's rows, so that close encounters do not outweigh all else: beyond
    `large_force`, an error counts relative to the atom's force, or to the structure's rms force."""
    size = len(getattr(sample, quantity))
    if sample.forces is None:
        return np.ones(size)
    squares = np.sum(sample.forces.reshape(-1, 3) ** 2, axis=1)
    squares = squares.repeat(3) if quantity == "forces" else np.full(size, squares.mean())
    factors: Floats = (1 + squares / large_force**2) ** -0.5
    return factors


def range_of(model: Model, stage: Stage | None = None) -> float:
    bounds = (
        [high for p, (_, high) in stage.free.items() if p.key in ("rcut", "r2cut")] if stage else []
    )
    if model.learned:
        bounds.append(model.learned.cutoff)
    bounds.append(model.settings._coulomb_range)
    return max([1.0, *bounds, *(max(bond.rcut, bond.r2cut) for bond in model.bonds)])


def build_rows(recipe: Recipe, model: Model, stage: Stage, unusable: Collection[str]) -> Rows:
    """The squares of a group's rows sum to (weight * rms error)^2."""
    named: dict[str, Atoms] = {}
    parts = []
    for group in recipe.groups:
        train = group.train
        if train and stage.atoms:
            train = portions(train, lambda sample: len(sample.atoms), stage.atoms)[0]
        for quantity in LABELS:
            label = f"{group.label} {quantity}"
            samples = [sample for sample in train if getattr(sample, quantity) is not None]
            if samples and (weight := group.weights[quantity] * stage.scale_of(label)):
                named |= {sample.name: sample.atoms for sample in samples}
                parts.append((label, quantity, samples, weight))
    targets = [
        target
        for target in recipe.targets.targets
        if stage.scale_of(f"target {target.name}")
        and not any(t[0] in unusable for t in target.terms)
    ]
    named |= {name: recipe.targets.probes[name].atoms for t in targets for name, _, _ in t.terms}
    if not named:
        raise stage.place.error("the stage has nothing to fit to")
    batch = Batch(list(named.items()), model.symbols, range_of(model, stage))
    place = dict(zip(named, batch.structures, strict=True))

    entries: list[tuple[int, int, float]] = []
    wanted: list[float] = []
    blocks = {}
    for label, quantity, samples, weight in parts:
        start, count = len(wanted), sum(len(getattr(sample, quantity)) for sample in samples)
        for sample in samples:
            factor = weight * unit_of(quantity, sample) / count**0.5
            eased = factor * easing(quantity, sample, stage.large_force)
            column = getattr(place[sample.name], quantity).start
            entries += [(len(wanted) + k, column + k, own) for k, own in enumerate(eased)]
            wanted.extend(eased * getattr(sample, quantity))
        blocks[label] = slice(start, len(wanted))
    for target in targets:
        label = f"target {target.name}"
        factor = stage.scale_of(label) * TARGET_WEIGHT / target.tolerance
        for name, part, coefficient in target.terms:
            column = place[name].energy.start if part == ENERGY else place[name].stress.start + part
            entries.append((len(wanted), column, factor * coefficient))
        blocks[label] = slice(len(wanted), len(wanted) + 1)
        wanted.append(factor * target.value)
    rows, columns, factors = zip(*entries, strict=True)
    matrix = sparse.csr_array((factors, (rows, columns)), shape=(len(wanted), batch.size))

    offsets: dict[tuple[str, str], Floats] = {}
    for source in recipe.sources:
        used = [s for g in source.groups for s in g.train if source.offset and s.name in place]
        for sample in used:
            for symbol, count in sample.atoms.symbols.formula.count().items():
                column = offsets.setdefault((source.name, symbol), np.zeros(batch.size))
                column[place[sample.name].energy] = count
    return Rows(batch, matrix, np.array(wanted), blocks, offsets)
