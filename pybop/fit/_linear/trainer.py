"""The trainer of learned terms by linear least squares, on top of a floor.

The inputs are chosen first. The energy is then linear in all that is left, so one pass over the
data gives its equations. Further rounds follow the targets' cells as they relax, and the levels of
a self-consistent model as the learned terms move them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from ..._checks import Bounds
from ..._output import Journal
from ...model import Floats, LearnedTerms, Model
from .._loss.loss import Loss, WeightedCell, by_source
from .._loss.trainer import Trained
from .._parameters import rounded
from .._recipe.schema import LearnedSection
from .basis import roughness, with_arrays
from .design import Designer, Named
from .equations import Equations, Sums, coefficients_of
from .grading import Grading
from .kept import check_floors, free_columns
from .solution import least_loss, solve
from .sums import stretched_sums, sum_data, survey_inputs

# The default weight, for a single atom of data that can be fitted no better than the usual noise.
_SMOOTHNESS = 0.7
_LEAST_NOISE, _USUAL_NOISE = 0.01, 0.1  # roots of the loss
# Learned terms that pull on the levels move them, and with them the forces, which rows at fixed
# levels do not see. This is the weight on that pull, per electron.
_PULL = 1.0


@dataclass(frozen=True)
class Learning:
    section: LearnedSection
    terms: LearnedTerms  # their sizes and channels
    parents: list[Model]  # whose terms are kept


def _named(cells: Sequence[WeightedCell]) -> list[Named]:
    return [(cell.sample.name, cell.sample.atoms) for cell in cells]


class LinearTrainer:
    def __init__(
        self, learning: Learning, floor: Model, loss: Loss, seed: int, journal: Journal
    ) -> None:
        self._section, self._journal = learning.section, journal
        self._floor, self._seed = floor, seed
        is_moving = floor.settings._self_consistent or loss.probes
        self.rounds = learning.section.rounds if is_moving else 1
        self._cells = _named(loss.cells)
        for symbol in floor.symbols:
            if not any(symbol in atoms.symbols for _, atoms in self._cells):
                raise self._section.place.error(f"no structure to train on has any {symbol}")
        check_floors(self._section, floor, learning.parents)
        self._kept = [parent.symbols[0] for parent in learning.parents]
        inputs = journal.once(
            "linear/inputs",
            lambda: survey_inputs(Designer(floor, learning.terms), self._cells, self._kept),
            "learned terms: choosing the inputs",
        )
        self.terms = with_arrays(learning.terms, inputs)
        self._free = free_columns(self.terms, learning.parents)
        self._known: tuple[Sums, Floats] | None = None
        self._grading: tuple[int, Grading] | None = None  # with the number of cells that it saw

    def train(self, model: Model, loss: Loss, bounds: Iterable[Bounds], key: str) -> Trained:
        found = self._journal.once(key, partial(self._solve, model, loss, bounds, key))
        better = replace(self._floor, learned=with_arrays(self.terms, found["arrays"]))
        return Trained(better, found["offsets"], found["loss"], tuple(found["held"]))

    def _solve(
        self, model: Model, loss: Loss, bounds: Iterable[Bounds], key: str
    ) -> dict[str, Any]:
        """New terms, at the levels of `model`."""
        offsets = loss.offsets
        self_consistent = model.settings._self_consistent
        designer = Designer(model if self_consistent else self._floor, self.terms)
        equations = Equations(designer, offsets, self._free)
        if self._known is None or self_consistent:
            # Fixed levels give the same sums in every round, so one checkpoint serves them all.
            owner = key if self_consistent else "linear"
            data = sum_data(equations, loss.cells, f"{owner}/sums", self._journal)
            stretched = stretched_sums(self._floor, self.terms, self._cells, self._seed)
            self._known, self._grading = (data, self._prior(data, stretched)), None
        data, prior = self._known
        added, probes = equations.of_data(loss.added), list(loss.probes.items())
        arrays = self._grades(designer, data.graded + added.graded, _named(loss.added), probes)

        names, inequalities = equations.of_bounds(list(bounds), with_arrays(self.terms, arrays))
        squares = data.squares + added.squares + equations.of_targets(loss)
        solution = solve(squares, prior, inequalities)

        changes, values = np.split(solution.values, [self._free.sum()])
        coefficients = coefficients_of(self.terms).reshape(self._free.shape)
        coefficients[self._free] = rounded(coefficients[self._free] + changes, 9)
        for own, row in zip(arrays, coefficients, strict=True):
            own["linear"], own["polynomial"] = np.split(row, [self.terms.descriptors.count])
        return {
            "arrays": arrays,
            "offsets": by_source(dict(zip(offsets, values, strict=True))),
            "loss": solution.loss,
            "held": list(dict.fromkeys(names[row] for row in sorted(solution.binding))),
        }

    def _grades(
        self, designer: Designer, sums: Floats, labelled: list[Named], probes: list[Named]
    ) -> list[dict[str, Floats]]:
        """Each element's matrix, unless it keeps its own."""
        if len(self._kept) == len(self.terms.symbols):
            return [{} for _ in self._kept]
        if self._grading is None or self._grading[0] != len(labelled):
            self._grading = len(labelled), Grading(designer, sums, self._cells + labelled)
        matrices = zip(self.terms.symbols, self._grading[1].matrices(probes), strict=True)
        return [{} if s in self._kept else {"grade_matrix": matrix} for s, matrix in matrices]

    def _prior(self, data: Sums, stretched: Sums) -> Floats:
        """The loss is a mean over the data, so a prior of fixed strength counts less beside more of
        it, and less beside data that the terms can follow more closely."""
        section = self._section
        if section.smoothness:
            return self._prior_with(section.smoothness, data, stretched)
        usual, noise = _SMOOTHNESS / data.graded[:, 0, 0].sum() ** 0.5, section.noise
        if noise is None:
            misfit = least_loss(data.squares, self._prior_with(usual, data, stretched)) ** 0.5
            noise = min(max(misfit, _LEAST_NOISE), _USUAL_NOISE)
        return self._prior_with(usual * (noise / _USUAL_NOISE), data, stretched)

    def _prior_with(self, smoothness: float, data: Sums, stretched: Sums) -> Floats:
        """For each element: the smoothness of its terms, and the mean squares of their energy and
        of their pull on the levels."""
        energies = sum(
            sums.energies / max(sums.graded[:, 0, 0].sum(), 1) for sums in (data, stretched)
        )
        priors: Floats = (
            np.diag((smoothness * roughness(self.terms)) ** 2)
            + self._section.restraint**2 * energies
            + _PULL**2 * data.pulls / data.graded[:, 0, 0].sum()
        )
        blocks = (own[np.ix_(free, free)] for own, free in zip(priors, self._free, strict=True))
        prior: Floats = linalg.block_diag(*blocks)
        return prior
