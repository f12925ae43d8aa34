"""The loss as a sparse matrix, which acts on the observables of one batch."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from ase import Atoms
from scipy import sparse

from ...model import Floats, Model
from .._data.labels import LABELS
from .._loss.batch import Batch, range_of
from .._loss.loss import Loss, Offset, WeightedCell, row_of
from .stage import Stage


@dataclass(frozen=True)
class Rows:
    """The residuals are matrix @ (observables + offsets @ their values) - wanted."""

    batch: Batch
    matrix: sparse.csr_array
    wanted: Floats
    blocks: dict[str, slice]  # by the name of a row of the loss
    offsets: dict[Offset, Floats]  # its atoms in each energy


def build_rows(loss: Loss, model: Model, stage: Stage) -> Rows:
    cells = loss.cells + loss.added
    parts: list[tuple[str, str, list[WeightedCell]]] = []
    for group, members in groupby(cells, lambda cell: cell.group):
        own = list(members)
        for quantity in LABELS:
            if weighted := [cell for cell in own if quantity in cell.weights]:
                parts.append((row_of(group, quantity), quantity, weighted))
    named: dict[str, Atoms] = {c.sample.name: c.sample.atoms for *_, own in parts for c in own}
    named |= {name: loss.probes[name] for target in loss.targets for name, _, _ in target.terms}
    if not named:
        raise stage.place.error("the stage has nothing to fit to")
    batch = Batch(list(named.items()), model.symbols, max(range_of(model), stage.longest_cutoff))
    place = dict(zip(named, batch.structures, strict=True))

    entries: list[tuple[int, int, float]] = []
    wanted: list[float] = []
    blocks = {}
    for row, quantity, weighted in parts:
        start = len(wanted)
        for cell in weighted:
            factors = cell.factors(quantity)
            column = getattr(place[cell.sample.name], quantity).start
            entries += [(len(wanted) + k, column + k, factor) for k, factor in enumerate(factors)]
            wanted.extend(factors * getattr(cell.sample, quantity))
        blocks[row] = slice(start, len(wanted))
    for target in loss.targets:
        for name, observable, coefficient in target.terms:
            column = place[name].observables.start + observable
            entries.append((len(wanted), column, target.weight * coefficient))
        blocks[target.row] = slice(len(wanted), len(wanted) + 1)
        wanted.append(target.weight * target.value)
    rows, columns, values = zip(*entries, strict=True)
    matrix = sparse.csr_array((values, (rows, columns)), shape=(len(wanted), batch.size))

    offsets = {offset: np.zeros(batch.size) for offset in loss.offsets}
    for cell in cells:
        for offset, count in cell.offsets.items():
            offsets[offset][place[cell.sample.name].energy] = count
    return Rows(batch, matrix, np.array(wanted), blocks, offsets)
