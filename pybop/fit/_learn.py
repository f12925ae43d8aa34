"""Fitting the learned terms on top of a floor, with checkpoints.

The inputs are chosen first. The energy is then linear in all that is left, so one pass over the
data gives its equations. Further rounds only follow the targets' cells as they relax, and the
levels of a self-consistent model as the learned terms move them.
"""

import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any
from zipfile import BadZipFile

import numpy as np

from .._output import Journal, progress, replacing
from ..model import Floats, LearnedTerms, Model
from ._basis import choose_inputs, roughness, rounded, with_arrays
from ._design import PORTION, Designer, Named, portions_of
from ._equations import Equations, Sums, Weighted, solve, weighted_samples
from ._grading import Grading
from ._recipe import Learning, Recipe
from ._stages import Outcome, relax_probes
from ._stream import in_threads, portions

_SUMS_FILE = "checkpoint-sums.npz"  # too large for the journal itself
_SAVED_EVERY = 60.0  # s
_SMOOTHNESS = 0.7  # the default weight, for a single atom of data
# Learned terms that pull on the levels move them, and with them the forces, which rows at fixed
# levels do not see. This is the weight on that pull, per electron.
_PULL = 1.0
_SURVEYED = 30000  # atoms whose descriptors choose the inputs
_STRETCHED = 3000  # at most so many atoms hold the learned energy down beyond the data
_STRETCHES = 0.62, 1.7  # the least and greatest factor on their lengths


def learn(recipe: Recipe, floor: Model, journal: Journal) -> Outcome:
    assert recipe.learning
    learner = _Learner(recipe, recipe.learning, floor, journal)
    moving = floor.settings._self_consistent or any(recipe.targets.probes)
    model = floor
    for number in range(1, (recipe.learning.section.rounds if moving else 1) + 1):
        name = f"learned terms, round {number}"
        failed = relax_probes(recipe, model, name, journal)
        found = journal.once(name, partial(learner.round, name, model, failed))
        progress.info("  loss %.6g", found["loss"])
        model = replace(floor, learned=with_arrays(learner.terms, found["arrays"]))
    if journal.folder:
        (journal.folder / _SUMS_FILE).unlink(missing_ok=True)
    return Outcome(model, found["offsets"], found["loss"], {})


class _Learner:
    def __init__(self, recipe: Recipe, learning: Learning, floor: Model, journal: Journal) -> None:
        self._recipe, self._section, self._journal = recipe, learning.section, journal
        self._floor, self._seed = floor, learning.seed
        self._samples, self._offsets = weighted_samples(recipe)
        self._cells = [(item.sample.name, item.sample.atoms) for item in self._samples]
        for symbol in floor.symbols:
            if not any(symbol in atoms.symbols for _, atoms in self._cells):
                raise self._section.place.error(f"no structure to train on has any {symbol}")
        inputs = journal.once(
            "learned terms: choosing the inputs",
            lambda: _inputs(Designer(floor, learning.terms), self._cells),
        )
        self.terms = with_arrays(learning.terms, inputs)
        self._known: tuple[Sums, Floats, Grading] | None = None

    def round(self, name: str, model: Model, failed: Collection[str]) -> dict[str, Any]:
        """New terms, from the levels and the targets' cells of `model`."""
        designer = Designer(model, self.terms)
        equations = Equations(designer, len(self._offsets), self._section.large_force)
        targets = equations.of_targets(self._recipe.targets, failed)
        if self._known is None or model.settings._self_consistent:
            # Fixed levels give the same sums in every round, so one checkpoint serves them all.
            owner = name if model.settings._self_consistent else "learned terms"
            data = _sum_data(equations, self._samples, f"{owner}: sums", self._journal)
            stretched = _stretched_sums(self._floor, self.terms, self._cells, self._seed)
            grading = Grading(designer, data.graded, self._cells)
            self._known = data, self._priors(data, stretched), grading
        data, priors, grading = self._known
        solution, loss = solve(data.squares + targets.squares, priors)

        probes = self._recipe.targets.probes
        matrices = grading.matrices(
            [(key, probes[key].atoms) for key in probes if key not in failed]
        )
        arrays = []
        for element, own in enumerate(designer.arrays):
            coefficients = rounded(solution[designer.columns_of(element)], 9)
            linear, polynomial = np.split(coefficients, [len(own.linear)])
            arrays.append(
                {"linear": linear, "polynomial": polynomial, "grade_matrix": matrices[element]}
            )
        offsets: dict[str, dict[str, float]] = {}
        for (source, symbol), value in zip(
            self._offsets, solution[len(solution) - len(self._offsets) :], strict=True
        ):
            offsets.setdefault(source, {})[symbol] = float(value)
        return {"arrays": arrays, "offsets": offsets, "loss": loss}

    def _priors(self, data: Sums, stretched: Sums) -> Floats:
        """By element: the smoothness of its terms, and the mean squares of their energy and of
        their pull on the levels."""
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
        return priors


def _atoms_in(cell: Named) -> int:
    return len(cell[1])


def _inputs(designer: Designer, cells: Sequence[Named]) -> list[dict[str, Floats]]:
    """By element, from an even share of the cells that have it."""

    def moments(element: int, portion: Sequence[Named]) -> Floats:
        found = np.vstack([designer.descriptors(*cell)[element] for cell in portion])
        rows = np.hstack([np.ones((len(found), 1)), found])
        squares: Floats = rows.T @ rows
        return squares

    chosen = []
    for element, symbol in enumerate(designer.model.symbols):
        own = [cell for cell in cells if symbol in cell[1].symbols]
        own = own[:: 1 + sum(map(_atoms_in, own)) * len(designer.arrays) // _SURVEYED]
        sums: Any = sum(in_threads(partial(moments, element), portions_of(own)))
        mean, squares = sums[0, 1:] / sums[0, 0], sums[1:, 1:] / sums[0, 0]
        chosen.append(choose_inputs(designer.terms, mean, squares - np.outer(mean, mean)))
    return chosen


def _sum_data(equations: Equations, samples: list[Weighted], name: str, journal: Journal) -> Sums:
    every = portions(samples, lambda item: len(item.sample.atoms), PORTION)
    total, done = _saved_sums(name, journal) or (equations.of_data([]), 0)
    saved_at = time.monotonic()
    for sums in in_threads(equations.of_data, every[done:]):
        total += sums
        done += 1
        if done == len(every) or time.monotonic() - saved_at > _SAVED_EVERY:
            _save_sums(total, done, name, journal)
            saved_at = time.monotonic()
            progress.info("  %d of %d structures", sum(map(len, every[:done])), len(samples))
    return total


def _save_sums(sums: Sums, done: int, name: str, journal: Journal) -> None:
    if journal.folder:
        with replacing(journal.folder / _SUMS_FILE) as draft, draft.open("wb") as file:
            np.savez(file, name=name, done=done, **vars(sums))
        journal.save(name, _SUMS_FILE)


def _saved_sums(name: str, journal: Journal) -> tuple[Sums, int] | None:
    """Only the journal can vouch that the file is of this fit. A lost one is summed again."""
    if journal.folder and journal.get(name):
        with (
            suppress(OSError, ValueError, EOFError, BadZipFile),
            (journal.folder / _SUMS_FILE).open("rb") as file,
        ):
            saved = dict(np.load(file))
            if saved.pop("name") == name:
                done = int(saved.pop("done"))
                return Sums(**saved), done
    return None


def _stretched_sums(floor: Model, terms: LearnedTerms, cells: Sequence[Named], seed: int) -> Sums:
    """Of small training cells, compressed and expanded far beyond the data. That is where the terms
    fade, and whatever energy they had there would become a hump or a hole."""
    # Such cells are the hardest to converge, and their starting levels will do for a prior.
    frozen = floor.with_settings(scfsteps=1, chargeneutrality=False)
    equations = Equations(Designer(frozen, terms), offsets=0, large_force=np.inf)
    rng, stretched = np.random.default_rng(seed), []
    chances = np.array([1 / _atoms_in(cell) for cell in cells])
    drawn = rng.choice(len(cells), min(4 * len(cells), _STRETCHED // 6), p=chances / chances.sum())
    for name, atoms in portions((cells[k] for k in drawn), _atoms_in, _STRETCHED)[0]:
        atoms, factor = atoms.copy(), np.exp(rng.uniform(*np.log(_STRETCHES)))
        atoms.positions *= factor
        atoms.cell *= factor
        stretched.append((name, atoms))
    total = equations.of_unlabelled([])
    for sums in in_threads(equations.of_unlabelled, portions_of(stretched)):
        total += sums
    return total
