"""How far a model is from the data, trained on and held back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..kernel import count_spins
from ..model import Floats, Model
from ._batch import Batch
from ._data import Source
from ._electrons import Electrons
from ._labels import LABELS, QUANTITIES, Sample
from ._rows import range_of, unit_of
from ._stream import portions
from ._stress_checks import check_stress_against_model

_PORTION = 10000  # atoms, whose pairs are held at once
_ROUGHLY_RIGHT = 0.6  # an error of the forces, over their size
SPLITS = ("train", "test")
Pairs = dict[str, tuple[Floats, Floats]]  # by quantity: the data's values and the model's


@dataclass(frozen=True)
class Comparison:
    group: str
    split: str
    structures: int
    pairs: Pairs

    @property
    def errors(self) -> dict[str, float]:
        """Root mean squares, in eV/atom, eV/A, GPa and Bohr magnetons."""
        return {key: float(np.sqrt(np.mean((x - y) ** 2))) for key, (x, y) in self.pairs.items()}


def predict(model: Model, samples: list[Sample]) -> dict[str, dict[str, Floats]]:
    """By a sample's name and by quantity."""
    found = {}
    for portion in portions(samples, lambda sample: len(sample.atoms), _PORTION):
        batch = Batch([(s.name, s.atoms) for s in portion], model.symbols, range_of(model))
        values = Electrons(batch).solve(model).values + batch.repulsion(model)
        for s in batch.structures:
            found[s.name] = {key: values[getattr(s, key)] for key in LABELS}
    return found


def _pairs(
    samples: list[Sample], predicted: dict[str, dict[str, Floats]], labels: Sequence[str]
) -> Pairs:
    pairs = {}
    for key in labels:
        if known := [sample for sample in samples if getattr(sample, key) is not None]:
            given = np.concatenate([getattr(s, key) * unit_of(key, s) for s in known])
            pairs[key] = (
                given,
                np.concatenate([predicted[s.name][key] * unit_of(key, s) for s in known]),
            )
    return pairs


def check_stresses(model: Model, source: Source) -> None:
    """Where the model gets the forces roughly right, its stresses can vouch for the data's."""
    for group in source.groups:
        samples = [s for s in group.train if s.stress is not None and s.forces is not None][:8]
        if len(samples) < 3 or not group.weights["stress"]:
            continue
        pairs = _pairs(samples, predict(model, samples), QUANTITIES)
        given, predicted = pairs["forces"]
        if np.linalg.norm(given - predicted) < _ROUGHLY_RIGHT * np.linalg.norm(given):
            with source.place.blamed(f"group {group.name}"):
                check_stress_against_model(*(values.reshape(-1, 6) for values in pairs["stress"]))


def compare(model: Model, source: Source, offsets: dict[str, float]) -> list[Comparison]:
    """`offsets` are the fit's, by element. Those that it lacks are fitted here."""
    samples = [sample for group in source.groups for sample in group.train + group.test]
    if not samples:
        return []
    predicted = predict(model, samples)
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
        Comparison(group.label, split, len(part), _pairs(part, predicted, labels))
        for group in source.groups
        for split, part in zip(SPLITS, (group.train, group.test), strict=True)
        if part
    ]
