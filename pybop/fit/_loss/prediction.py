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
        # The tables of thirty elements take longer than the cells of a few.
        own = model.subset({symbol for _, atoms in portion for symbol in atoms.symbols.species()})
        batch = Batch(portion, own.symbols, range_of(own))
        values = Electrons(batch).solve(own).values + batch.repulsion(own)
        for s in batch.structures:
            found[s.name] = {key: values[getattr(s, key)] for key in (*LABELS, "observables")}
    return found
