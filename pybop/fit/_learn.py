"""Fitting the learned terms on top of a floor, with checkpoints.

The inputs are chosen first. The energy is then linear in all that is left, so one pass over the
data gives its equations. Further rounds follow the targets' cells as they relax, and the levels of
a self-consistent model as the learned terms move them. They also close the holes that a search of
the last round's model finds.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from scipy import linalg

from .._output import Journal, progress
from ..model import Floats, Model
from ._basis import roughness, rounded, with_arrays
from ._design import Designer, Named
from ._equations import Equations, Sums, Weighted, coefficients_of, weighted_samples
from ._grading import Grading
from ._harden import Hardening
from ._kept import check_floors, free_columns
from ._recipe import Learning, Recipe
from ._solution import solve
from ._stages import Outcome, relax_probes
from ._sums import SUMS_FILE, stretched_sums, sum_data, survey_inputs
from ._teacher import LABELLED, Teacher

_SMOOTHNESS = 0.7  # the default weight, for a single atom of data
# Learned terms that pull on the levels move them, and with them the forces, which rows at fixed
# levels do not see. This is the weight on that pull, per electron.
_PULL = 1.0


@dataclass(frozen=True)
class Hardened:
    searches: list[list[dict[str, str]]]  # the faults of each; the last is of the final model
    held: list[str]  # the curves and searches whose bounds shaped it
    labelled: int  # cells
    wanted: list[Atoms]  # the cells that most need labels


def learn(
    recipe: Recipe, floor: Model, journal: Journal, calculator: BaseCalculator | None
) -> tuple[Outcome, Hardened]:
    assert recipe.learning
    learner = _Learner(recipe, recipe.learning, floor, journal, calculator)
    hardening, teacher, harden = learner.hardening, learner.teacher, recipe.learning.harden
    moving = floor.settings._self_consistent or any(recipe.targets.probes)
    planned = recipe.learning.section.rounds if moving else 1
    model, wanted = floor, []
    for number in count(1):
        name = f"learned terms, round {number}"
        failed = relax_probes(recipe, model, name, journal)
        found = journal.once(name, partial(learner.round, name, model, failed))
        progress.info("  loss %.6g", found["loss"])
        terms = with_arrays(learner.terms, found["arrays"])
        model = replace(floor, learned=terms)
        is_last = number >= planned + harden.rounds
        is_sound = not (harden.rounds and hardening.search(model))
        if teacher and not is_last:
            is_sound &= not teacher.label(hardening.wanted_cells(model))
        elif harden.rounds and (is_last or (is_sound and number >= planned)):
            wanted = hardening.wanted_cells(model)
        if is_last or (is_sound and number >= planned):
            break
    if journal.folder:
        (journal.folder / SUMS_FILE).unlink(missing_ok=True)
    labelled = len(teacher.cells) if teacher else 0
    hardened = Hardened(hardening.history, list(found["held"]), labelled, wanted)
    return Outcome(model, found["offsets"], found["loss"], {}), hardened


def _named(samples: Sequence[Weighted]) -> list[Named]:
    return [(item.sample.name, item.sample.atoms) for item in samples]


class _Learner:
    def __init__(
        self,
        recipe: Recipe,
        learning: Learning,
        floor: Model,
        journal: Journal,
        calculator: BaseCalculator | None,
    ) -> None:
        self._recipe, self._section, self._journal = recipe, learning.section, journal
        self._floor, self._seed = floor, learning.seed
        self._samples, self._offsets = weighted_samples(recipe)
        self._cells = _named(self._samples)
        for symbol in floor.symbols:
            if not any(symbol in atoms.symbols for _, atoms in self._cells):
                raise self._section.place.error(f"no structure to train on has any {symbol}")
        check_floors(self._section, floor, learning.parents)
        self._kept = [parent.symbols[0] for parent in learning.parents]
        inputs = journal.once(
            "learned terms: choosing the inputs",
            lambda: survey_inputs(Designer(floor, learning.terms), self._cells, self._kept),
        )
        self.terms = with_arrays(learning.terms, inputs)
        self._free = free_columns(self.terms, learning.parents)
        self._known: tuple[Sums, Floats] | None = None
        self._grading: tuple[int, Grading] | None = None  # with the number of cells that it saw

        known = [atoms for _, atoms in self._cells]
        self.hardening = Hardening(learning.harden, learning.seed, known, journal)
        self.teacher = Teacher(calculator, learning.harden, journal) if calculator else None
        if self.teacher:
            self._offsets += [(LABELLED, symbol) for symbol in floor.symbols]
            self.teacher.anchor(self._samples, floor.symbols)

    def round(self, name: str, model: Model, failed: Collection[str]) -> dict[str, Any]:
        """New terms, from the levels, the targets' cells and the holes of `model`."""
        self_consistent = model.settings._self_consistent
        designer = Designer(model if self_consistent else self._floor, self.terms)
        equations = Equations(designer, len(self._offsets), self._section.large_force, self._free)
        if self._known is None or self_consistent:
            # Fixed levels give the same sums in every round, so one checkpoint serves them all.
            owner = name if self_consistent else "learned terms"
            data = sum_data(equations, self._samples, f"{owner}: sums", self._journal)
            stretched = stretched_sums(self._floor, self.terms, self._cells, self._seed)
            self._known, self._grading = (data, self._prior(data, stretched)), None
        data, prior = self._known
        labelled = self.teacher.samples(self._offsets) if self.teacher else []
        taught, targets = equations.of_data(labelled), self._recipe.targets
        probes = [(key, probe.atoms) for key, probe in targets.probes.items() if key not in failed]
        arrays = self._grades(designer, data.graded + taught.graded, _named(labelled), probes)

        bounds = self.hardening.bounds(model) if self.hardening.history else []
        names, inequalities = equations.of_bounds(bounds, with_arrays(self.terms, arrays))
        squares = data.squares + taught.squares + equations.of_targets(targets, failed).squares
        solution = solve(squares, prior, inequalities)

        changes, values = np.split(solution.values, [self._free.sum()])
        coefficients = coefficients_of(self.terms).reshape(self._free.shape)
        coefficients[self._free] = rounded(coefficients[self._free] + changes, 9)
        for own, row in zip(arrays, coefficients, strict=True):
            own["linear"], own["polynomial"] = np.split(row, [len(self.terms.elements[0].linear)])
        offsets: dict[str, dict[str, float]] = {}
        for (source, symbol), value in zip(self._offsets, values, strict=True):
            offsets.setdefault(source, {})[symbol] = float(value)
        held = list(dict.fromkeys(names[row] for row in sorted(solution.binding)))
        return {"arrays": arrays, "offsets": offsets, "loss": solution.loss, "held": held}

    def _grades(
        self, designer: Designer, sums: Floats, labelled: list[Named], probes: list[Named]
    ) -> list[dict[str, Floats]]:
        """Each element's matrix, unless it keeps its own."""
        if len(self._kept) == len(self.terms.elements):
            return [{} for _ in self._kept]
        if self._grading is None or self._grading[0] != len(labelled):
            self._grading = len(labelled), Grading(designer, sums, self._cells + labelled)
        matrices = zip(self.terms.symbols, self._grading[1].matrices(probes), strict=True)
        return [{} if s in self._kept else {"grade_matrix": matrix} for s, matrix in matrices]

    def _prior(self, data: Sums, stretched: Sums) -> Floats:
        """For each element: the smoothness of its terms, and the mean squares of their energy and
        of their pull on the levels."""
        energies = sum(
            sums.energies / max(sums.graded[:, 0, 0].sum(), 1) for sums in (data, stretched)
        )
        atoms = data.graded[:, 0, 0].sum()
        # The loss is a mean over the data, so a prior of fixed strength counts less beside more.
        weight = self._section.smoothness or _SMOOTHNESS / atoms**0.5
        priors: Floats = (
            np.diag((weight * roughness(self.terms)) ** 2)
            + self._section.restraint**2 * energies
            + _PULL**2 * data.pulls / atoms
        )
        blocks = (own[np.ix_(free, free)] for own, free in zip(priors, self._free, strict=True))
        prior: Floats = linalg.block_diag(*blocks)
        return prior
