"""The errors cell by cell and element by element, and the cells that stand out."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ...model import Floats
from .._data.labels import QUANTITIES, Sample
from .errors import SPLITS, Comparison, rms

_WORST = 3  # cells for each quantity and split
# An outlier's error is this many times that which nine in ten stay below, and too large to be the
# model's alone. A median would not do: sound errors have a long tail, and symmetry makes many zero.
_OUTLIER, _USUAL_SHARE = 6, 0.9
_LEAST_ERRORS = {"energy": 0.03, "forces": 0.2, "stress": 2.0}  # eV/atom, eV/A and GPa
_LARGE_FORCE = 3.0  # eV/A; a cell with a greater rms force is allowed errors in proportion
_FEWEST = 5  # cells that can say what is usual


@dataclass(frozen=True)
class _CellError:
    comparison: Comparison
    sample: Sample
    quantity: str
    error: float  # root mean square

    def row(self) -> dict[str, Any]:
        where = {"group": self.comparison.group, "split": self.comparison.split}
        return {"cell": self.sample.name, **where, "quantity": self.quantity, "error": self.error}


def _cell_errors(comparisons: Sequence[Comparison], quantity: str) -> list[_CellError]:
    return [
        _CellError(comparison, sample, quantity, rms(misses))
        for comparison in comparisons
        for sample, misses in comparison.misses(quantity)
    ]


def worst_cells(comparisons: Sequence[Comparison]) -> list[dict[str, Any]]:
    rows = []
    for quantity, split in product(QUANTITIES, SPLITS):
        cells = _cell_errors([own for own in comparisons if own.split == split], quantity)
        rows += [cell.row() for cell in sorted(cells, key=lambda cell: -cell.error)[:_WORST]]
    return rows


def _usual(errors: Sequence[float]) -> float:
    return float(np.quantile(errors, _USUAL_SHARE, method="lower"))


def outliers(comparisons: Sequence[Comparison]) -> list[dict[str, Any]]:
    """Among the cells of one source, the most striking first. Only labels with a weight count."""
    found = []
    for quantity in QUANTITIES:
        cells = _cell_errors([c for c in comparisons if c.weights[quantity]], quantity)
        if len(cells) < _FEWEST:
            continue
        by_group = defaultdict(list)
        for cell in cells:
            by_group[cell.comparison.group].append(cell.error)
        overall = _usual([cell.error for cell in cells])
        usuals = {group: max(_usual(own), overall) for group, own in by_group.items()}
        for cell in cells:
            usual, forces = usuals[cell.comparison.group], cell.sample.forces
            violence = 1 if forces is None else max(1, rms(forces) / _LARGE_FORCE)
            limit = violence * max(_OUTLIER * usual, _LEAST_ERRORS[quantity])
            if cell.error > limit:
                found.append((cell.error / limit, cell.row() | {"usual": usual}))
    return [row for _, row in sorted(found, key=lambda pair: -pair[0])]


def element_errors(
    comparisons: Sequence[Comparison], symbols: Sequence[str]
) -> list[dict[str, Any]]:
    """The forces on each element's atoms, and the energies of the cells that hold it."""
    misses: dict[tuple[str, str, str], list[Floats]] = defaultdict(list)
    atoms: dict[tuple[str, str], int] = defaultdict(int)
    for comparison in comparisons:
        for sample in comparison.samples:
            for symbol, count in sample.atoms.symbols.formula.count().items():
                atoms[symbol, comparison.split] += count
        for quantity in "energy", "forces":
            for sample, missed in comparison.misses(quantity):
                for symbol, indices in sample.atoms.symbols.indices().items():
                    own = missed if quantity == "energy" else missed.reshape(-1, 3)[indices].ravel()
                    misses[symbol, comparison.split, quantity].append(own)
    return [
        {"element": symbol, "split": split, "atoms": atoms[symbol, split]}
        | {q: rms(np.hstack(own)) for q in QUANTITIES if (own := misses[symbol, split, q])}
        for symbol in symbols
        for split in SPLITS
        if atoms[symbol, split]
    ]
