"""The normal equations of the learned terms, summed a few structures at a time."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from ase import Atoms
from ase.calculators.calculator import CalculationFailed
from numpy.typing import NDArray
from scipy import sparse

from .._checks import Bounds
from ..model import (
    Floats,
    LearnedArrays,
    LearnedTerms,
    energy_basis,
    fading,
    graded_monomials,
    grades_of,
    inputs_of,
)
from ._design import Design, Designer, Named
from ._labels import QUANTITIES, Sample
from ._recipe import Recipe
from ._rows import TARGET_WEIGHT, easing, unit_of
from ._stream import in_threads
from ._targets import ENERGY, Targets

_PLACES = {"energy": slice(0, 1), "stress": slice(1, 7), "forces": slice(7, None)}
_LEVEL_STEP = 1e-3  # eV
_THROUGH_B = 0.3  # a typical slope of b_n by a level, beside that of a_n - a_0
# A bound is as strict as a target with a tenth of its tolerance, since a hump spans many steps.
_BOUND_WEIGHT = 10 * TARGET_WEIGHT


@dataclass(frozen=True)
class Weighted:
    """A structure to train on."""

    sample: Sample
    weights: dict[str, float]  # by quantity, on one number in eV/atom, eV/A or GPa
    offsets: dict[int, int]  # an offset's index -> the atoms that it counts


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


def weighted_samples(recipe: Recipe) -> tuple[list[Weighted], list[tuple[str, str]]]:
    """The training structures, and each offset's source and element. As in a stage, the squares of
    a group's rows sum to (weight * rms error)^2."""
    found, offsets = [], dict[tuple[str, str], int]()
    for source in recipe.sources:
        for group in source.groups:
            labels = {key: [getattr(sample, key) for sample in group.train] for key in QUANTITIES}
            counts = {key: sum(len(x) for x in labels[key] if x is not None) for key in QUANTITIES}
            for sample in group.train:
                weights = {
                    key: weight / counts[key] ** 0.5
                    for key in QUANTITIES
                    if (weight := group.weights[key]) and getattr(sample, key) is not None
                }
                formula = sample.atoms.symbols.formula.count()
                own = {
                    offsets.setdefault((source.name, symbol), len(offsets)): count
                    for symbol, count in formula.items()
                    if source.offset and "energy" in weights
                }
                if weights:
                    found.append(Weighted(sample, weights, own))
    return found, list(offsets)


def coefficients_of(terms: LearnedTerms) -> Floats:
    """In the order of the design's columns."""
    return np.hstack([(*own.linear, *own.polynomial) for own in terms.elements])


class Equations:
    """Rows for changes of the designer's terms, to make up what its model misses with those terms
    in place of its own. `free` marks the coefficients that may change, by element."""

    def __init__(
        self,
        designer: Designer,
        offsets: int,
        large_force: float,
        free: NDArray[np.bool_] | None = None,
    ) -> None:
        self._designer, self._large_force = designer, large_force
        self._start = coefficients_of(designer.terms)
        every = np.arange(len(self._start))
        self._free = slice(None) if free is None or free.all() else every[free.ravel()]
        self._coefficients = len(every[self._free])
        self._columns = self._coefficients + offsets + 1
        learned = designer.model.learned
        self._present = coefficients_of(learned) if learned else np.zeros(len(every))

    def _rows(self, design: Design) -> Floats:
        """Of every observable, as if zero were wanted."""
        rows = np.zeros((len(design.matrix), self._columns))
        rows[:, : self._coefficients] = design.matrix[:, self._free]
        rows[:, -1] = design.matrix @ (self._present - self._start) - design.observables
        return rows

    def _sums(self, rows: Sequence[Floats], descriptors: Sequence[list[Floats]]) -> Sums:
        terms, energies, pulls, graded = self._designer.terms, [], [], []
        for element, arrays in enumerate(self._designer.arrays):
            own = np.vstack([np.zeros((0, len(arrays.linear))), *(d[element] for d in descriptors)])
            energies.append(_squares(energy_basis(terms, arrays, own)))
            pulls.append(self._pulls(arrays, own))
            graded.append(_squares(graded_monomials(terms, inputs_of(arrays, own))))
        stacked = np.vstack([np.zeros((0, self._columns)), *rows])
        return Sums(_squares(stacked), np.array(energies), np.array(pulls), np.array(graded))

    def _pulls(self, arrays: LearnedArrays, descriptors: Floats) -> Floats:
        """Levels enter through each a_n - a_0 of the chain, and more weakly through b_2 on."""
        terms, width = self._designer.terms, self._designer.width
        if not self._designer.model.settings._self_consistent:
            return np.zeros((1, 1))
        total, unmoved = np.zeros((width, width)), energy_basis(terms, arrays, descriptors)
        for place in range(1, terms.moments - 1):
            moved = descriptors.copy()
            moved[:, place] += _LEVEL_STEP
            slopes = (energy_basis(terms, arrays, moved) - unmoved) / _LEVEL_STEP
            total += _squares(slopes if place % 2 else _THROUGH_B * slopes)
        return total

    def of_data(self, portion: Sequence[Weighted]) -> Sums:
        rows, descriptors = [], []
        for item in portion:
            sample = item.sample
            design = self._designer.design(sample.name, sample.atoms)
            own = self._rows(design)
            for offset, atoms in item.offsets.items():
                own[0, self._coefficients + offset] = atoms
            for key, weight in item.weights.items():
                own[_PLACES[key], -1] += getattr(sample, key)
                factors = weight * unit_of(key, sample) * easing(key, sample, self._large_force)
                rows.append(factors[:, None] * own[_PLACES[key]])
            descriptors.append(design.descriptors)
        return self._sums(rows, descriptors)

    def of_targets(self, targets: Targets, unusable: Collection[str]) -> Sums:
        rows, descriptors, of_probe = [], [], {}
        for name, probe in targets.probes.items():
            if name not in unusable:
                design = self._designer.design(name, probe.atoms)
                of_probe[name] = self._rows(design)[:7].copy()
                descriptors.append(design.descriptors)
        for target in targets.targets:
            if all(name in of_probe for name, _, _ in target.terms):
                row = np.zeros(self._columns)
                for name, part, factor in target.terms:
                    row += factor * of_probe[name][0 if part == ENERGY else 1 + part]
                row[-1] += target.value
                rows.append(TARGET_WEIGHT / target.tolerance * row)
        return self._sums(rows, descriptors)

    def of_bounds(self, bounds: Sequence[Bounds], graded: LearnedTerms) -> tuple[list[str], Floats]:
        """Inequalities [g y], each with its name. Unlike the data, their cells may lie where the
        terms fade, which `graded` does as the new terms will."""
        cells = {id(atoms): (own.name, atoms) for own in bounds for atoms in own.cells}
        arrays = [graded.arrays(symbol) for symbol in graded.symbols]
        found = in_threads(lambda cell: self._energy_row(*cell, arrays), cells.values())
        energies = dict(zip(cells, found, strict=True))
        names, blocks = [], [np.zeros((0, self._columns))]
        for own in bounds:
            rows = sparse.csr_array(own.matrix) @ np.array([energies[id(c)] for c in own.cells])
            rows[:, -1] += own.least
            blocks.append(_BOUND_WEIGHT / own.tolerance * rows[np.isfinite(rows[:, -1])])
            names += [own.name] * len(blocks[-1])
        return names, np.vstack(blocks)

    def _energy_row(self, name: str, atoms: Atoms, graded: list[LearnedArrays]) -> Floats:
        """As if zero were wanted. It ends in NaN if the model refuses the cell."""
        row = np.zeros(self._columns)
        try:
            floor_energy, descriptors = self._designer.floor_and_descriptors(name, atoms)
        except CalculationFailed:
            row[-1] = np.nan
            return row
        terms, parts = self._designer.terms, []
        for arrays, own in zip(graded, descriptors, strict=True):
            shares = fading(terms, grades_of(terms, arrays, own))
            parts.append(shares @ energy_basis(terms, arrays, own))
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
