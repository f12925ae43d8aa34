"""The normal equations of the learned terms, summed a few structures at a time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from ase import Atoms
from ase.calculators.calculator import CalculationFailed
from numpy.typing import NDArray
from scipy import sparse

from ..._checks import Bounds
from ...model import Floats, Grade, LearnedTerms, NetworkTerms
from .._loss.loss import Loss, Offset, WeightedCell, bound_weight
from .._loss.observables import ENERGY, FIRST_FORCE, places_of
from .._loss.stream import in_threads
from .design import Design, Designer, Named

_LEVEL_STEP = 1e-3  # eV
_THROUGH_B = 0.3  # a typical slope of b_n by a level, beside that of a_n - a_0


@dataclass
class Sums:
    """Over rows [A y], whose residuals are A @ (coefficients, offsets) - y, and over atoms."""

    squares: Floats  # [A y].T @ [A y]
    energies: Floats  # by element: B.T @ B, where B @ coefficients are its atoms' learned energies
    pulls: Floats  # by element: the same for those energies' slopes by the levels, if these move
    graded: Floats  # by element: the same for the monomials of the grade, the first of which is 1

    def __iadd__(self, other: "Sums") -> "Sums":
        self.squares += other.squares
        self.energies += other.energies
        self.pulls += other.pulls
        self.graded += other.graded
        return self


def coefficients_of(terms: LearnedTerms) -> Floats:
    """In the order of the design's columns."""
    return terms.readout.coefficients.ravel()


class Equations:
    """Rows for changes of the designer's terms, to make up what its model misses with those terms
    in place of its own. `free` marks the coefficients that may change, by element."""

    def __init__(
        self,
        designer: Designer,
        offsets: Sequence[Offset] = (),
        free: NDArray[np.bool_] | None = None,
    ) -> None:
        self._designer = designer
        self._start = coefficients_of(designer.terms)
        every = np.arange(len(self._start))
        self._free = slice(None) if free is None or free.all() else every[free.ravel()]
        self._coefficients = len(every[self._free])
        self._columns = self._coefficients + len(offsets) + 1
        self._offset_columns = {key: self._coefficients + k for k, key in enumerate(offsets)}
        learned = designer.model.learned
        assert not isinstance(learned, NetworkTerms)
        self._present = coefficients_of(learned) if learned else np.zeros(len(every))

    def _rows(self, design: Design) -> Floats:
        """Of every observable, as if zero were wanted."""
        rows = np.zeros((len(design.matrix), self._columns))
        rows[:, : self._coefficients] = design.matrix[:, self._free]
        rows[:, -1] = design.matrix @ (self._present - self._start) - design.observables
        return rows

    def _sums(self, rows: Sequence[Floats], descriptors: Sequence[list[Floats]]) -> Sums:
        terms, energies, pulls, graded = self._designer.terms, [], [], []
        none = np.zeros((0, terms.descriptors.count))
        for element in range(len(terms.symbols)):
            own = np.vstack([none, *(d[element] for d in descriptors)])
            energies.append(_squares(terms.readout.basis(element, own)))
            pulls.append(self._pulls(element, own))
            graded.append(_squares(terms.grade.monomials(terms.readout.features(element, own))))
        stacked = np.vstack([np.zeros((0, self._columns)), *rows])
        return Sums(_squares(stacked), np.array(energies), np.array(pulls), np.array(graded))

    def _pulls(self, element: int, descriptors: Floats) -> Floats:
        """Levels enter through each a_n - a_0 of the chain, and more weakly through b_2 on."""
        terms = self._designer.terms
        if not self._designer.model.settings._self_consistent:
            return np.zeros((1, 1))
        unmoved = terms.readout.basis(element, descriptors)
        total = np.zeros((unmoved.shape[1],) * 2)
        for place in range(1, terms.descriptors.moments - 1):
            moved = descriptors.copy()
            moved[:, place] += _LEVEL_STEP
            slopes = (terms.readout.basis(element, moved) - unmoved) / _LEVEL_STEP
            total += _squares(slopes if place % 2 else _THROUGH_B * slopes)
        return total

    def of_data(self, portion: Sequence[WeightedCell]) -> Sums:
        rows, descriptors = [], []
        for cell in portion:
            sample = cell.sample
            design = self._designer.design(sample.name, sample.atoms)
            own, places = self._rows(design), places_of(len(sample.atoms))
            for offset, atoms in cell.offsets.items():
                own[ENERGY, self._offset_columns[offset]] = atoms
            for quantity in cell.weights:
                own[places[quantity], -1] += getattr(sample, quantity)
                rows.append(cell.factors(quantity)[:, None] * own[places[quantity]])
            descriptors.append(design.descriptors)
        return self._sums(rows, descriptors)

    def of_targets(self, loss: Loss) -> Floats:
        """Their part of `Sums.squares`."""
        of_probe = {
            name: self._rows(self._designer.design(name, atoms))[:FIRST_FORCE].copy()
            for name, atoms in loss.probes.items()
        }
        rows = np.zeros((len(loss.targets), self._columns))
        for row, target in zip(rows, loss.targets, strict=True):
            for name, observable, factor in target.terms:
                row += factor * of_probe[name][observable]
            row[-1] += target.value
            row *= target.weight
        return _squares(rows)

    def of_bounds(self, bounds: Sequence[Bounds], graded: LearnedTerms) -> tuple[list[str], Floats]:
        """Inequalities [g y], each with its name. Unlike the data, their cells may lie where the
        terms fade, which `graded` does as the new terms will."""
        cells = {id(atoms): (own.name, atoms) for own in bounds for atoms in own.cells}
        found = in_threads(lambda cell: self._energy_row(*cell, graded.grade), cells.values())
        energies = dict(zip(cells, found, strict=True))
        names, blocks = [], [np.zeros((0, self._columns))]
        for own in bounds:
            rows = sparse.csr_array(own.matrix) @ np.array([energies[id(c)] for c in own.cells])
            rows[:, -1] += own.least
            blocks.append(bound_weight(own) * rows[np.isfinite(rows[:, -1])])
            names += [own.name] * len(blocks[-1])
        return names, np.vstack(blocks)

    def _energy_row(self, name: str, atoms: Atoms, grade: Grade) -> Floats:
        """As if zero were wanted. It ends in NaN if the model refuses the cell."""
        row = np.zeros(self._columns)
        try:
            floor_energy, descriptors = self._designer.floor_and_descriptors(name, atoms)
        except CalculationFailed:
            row[-1] = np.nan
            return row
        readout, parts = self._designer.terms.readout, []
        for element, own in enumerate(descriptors):
            shares = grade.fading(grade.grades(element, readout.features(element, own)))
            parts.append(shares @ readout.basis(element, own))
        columns = np.hstack(parts)
        row[: self._coefficients] = columns[self._free]
        row[-1] = -floor_energy - columns @ self._start
        return row

    def of_unlabelled(self, cells: Sequence[Named]) -> Sums:
        """Those that the model refuses, as too dense for instance, are left out."""
        descriptors = []
        for cell in cells:
            with suppress(CalculationFailed):
                descriptors.append(self._designer.descriptors(*cell))
        return self._sums([], descriptors)


def _squares(rows: Floats) -> Floats:
    return rows.T @ rows
