"""A model's values for the labels of many cells."""

from collections.abc import Iterable

from ase import Atoms

from ...model import Floats, Model
from .._data.labels import LABELS
from .batch import Batch, range_of
from .electrons import Electrons
from .stream import portions

_PORTION = 10000  # atoms, whose pairs are held at once


def predict(model: Model, cells: Iterable[tuple[str, Atoms]]) -> dict[str, dict[str, Floats]]:
    """By a cell's name, and then by quantity. "observables" has them as one vector."""
    found = {}
    for portion in portions(cells, lambda cell: len(cell[1]), _PORTION):
        batch = Batch(portion, model.symbols, range_of(model))
        values = Electrons(batch).solve(model).values + batch.repulsion(model)
        for s in batch.structures:
            found[s.name] = {key: values[getattr(s, key)] for key in (*LABELS, "observables")}
    return found
