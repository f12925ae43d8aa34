"""How far a model is from the data, trained on and held back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernel import count_spins
from ...model import Floats, Model
from .._data.labels import LABELS, QUANTITIES, Sample
from .._data.sources import Source
from .._loss.observables import unit_of
from .._loss.prediction import predict

SPLITS = ("train", "test")
Pairs = dict[str, tuple[Floats, Floats]]  # by quantity: the data's values and the model's


@dataclass(frozen=True)
class Comparison:
    group: str
    split: str
    weights: dict[str, float]
    samples: list[Sample]
    pairs: Pairs

    @property
    def errors(self) -> dict[str, float]:
        """Root mean squares, in eV/atom, eV/A, GPa and Bohr magnetons."""
        return {key: rms(x - y) for key, (x, y) in self.pairs.items()}

    def row(self) -> dict[str, Any]:
        head = {"group": self.group, "split": self.split, "structures": len(self.samples)}
        return head | self.errors

    def misses(self, quantity: str) -> Iterator[tuple[Sample, Floats]]:
        """Of each cell that has this label, in the units of `errors`."""
        start = 0
        for sample in self.samples:
            if (label := getattr(sample, quantity)) is not None:
                given, predicted = (own[start : start + len(label)] for own in self.pairs[quantity])
                start += len(label)
                yield sample, predicted - given


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _predicted(model: Model, samples: list[Sample]) -> dict[str, dict[str, Floats]]:
    return predict(model, [(sample.name, sample.atoms) for sample in samples])


def _pairs(
    samples: list[Sample], predicted: dict[str, dict[str, Floats]], labels: Sequence[str]
) -> Pairs:
    pairs = {}
    for key in labels:
        if known := [sample for sample in samples if getattr(sample, key) is not None]:
            given = np.concatenate([getattr(s, key) * unit_of(key, len(s.atoms)) for s in known])
            pairs[key] = (
                given,
                np.concatenate(
                    [predicted[s.name][key] * unit_of(key, len(s.atoms)) for s in known]
                ),
            )
    return pairs


def compare(model: Model, source: Source, offsets: dict[str, float]) -> list[Comparison]:
    """`offsets` are the fit's, by element. Those that it lacks are fitted here."""
    samples = [sample for group in source.groups for sample in group.train + group.test]
    if not samples:
        return []
    predicted = _predicted(model, samples)
    known = [sample for sample in samples if sample.energy is not None]
    if source.offset and known:
        counts = np.array([[s.atoms.symbols.count(e) for e in model.symbols] for s in known])
        shifts = np.array([offsets.get(symbol, 0.0) for symbol in model.symbols])
        missing = [symbol not in offsets for symbol in model.symbols]
        energies = np.array([[s.energy, predicted[s.name]["energy"]] for s in known])[..., 0]
        left = energies[:, 0] - energies[:, 1] - counts @ shifts
        sizes = counts.sum(axis=1)
        shifts[missing] = np.linalg.lstsq(counts[:, missing] / sizes[:, None], left / sizes)[0]
        for sample, shift in zip(known, counts @ shifts, strict=True):
            predicted[sample.name]["energy"] += shift
    labels = LABELS if count_spins(model, has_moments=True)[0] == 2 else QUANTITIES
    return [
        Comparison(group.label, split, group.weights, part, _pairs(part, predicted, labels))
        for group in source.groups
        for split, part in zip(SPLITS, (group.train, group.test), strict=True)
        if part
    ]
