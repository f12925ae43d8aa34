"""The passes over the data that the learned fit makes, in threads and with a checkpoint."""

import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import Any
from zipfile import BadZipFile

import numpy as np

from ..._output import Countdown, Journal, progress, replacing
from ...model import Floats, LearnedTerms, Model
from .._loss.loss import WeightedCell
from .._loss.stream import in_threads, portions
from .basis import choose_inputs
from .design import PORTION, Designer, Named, portions_of
from .equations import Equations, Sums

SUMS_FILE = "checkpoint-sums.npz"  # too large for the journal itself
_SAVED_EVERY = 60.0  # s
_SURVEYED = 30000  # atoms whose descriptors choose the inputs
_STRETCHED = 3000  # at most so many atoms hold the learned energy down beyond the data
_STRETCHES = 0.62, 1.7  # the least and greatest factor on their lengths


def _atoms_in(cell: Named) -> int:
    return len(cell[1])


def survey_inputs(
    designer: Designer, cells: Sequence[Named], kept: Collection[str]
) -> list[dict[str, Floats]]:
    """By element, from an even share of the cells that have it."""

    def moments(element: int, portion: Sequence[Named]) -> Floats:
        found = np.vstack([designer.descriptors(*cell)[element] for cell in portion])
        rows = np.hstack([np.ones((len(found), 1)), found])
        squares: Floats = rows.T @ rows
        return squares

    chosen: list[dict[str, Floats]] = []
    for element, symbol in enumerate(designer.model.symbols):
        if symbol in kept:
            chosen.append({})
            continue
        own = [cell for cell in cells if symbol in cell[1].symbols]
        own = own[:: 1 + sum(map(_atoms_in, own)) * len(designer.model.elements) // _SURVEYED]
        sums: Any = sum(in_threads(partial(moments, element), portions_of(own)))
        mean, squares = sums[0, 1:] / sums[0, 0], sums[1:, 1:] / sums[0, 0]
        chosen.append(
            choose_inputs(designer.terms, mean, squares - np.outer(mean, mean), bool(kept))
        )
    return chosen


def sum_data(equations: Equations, samples: list[WeightedCell], key: str, journal: Journal) -> Sums:
    every = portions(samples, lambda item: len(item.sample.atoms), PORTION)
    total, done = _saved_sums(key, journal) or (equations.of_data([]), 0)
    saved_at = time.monotonic()
    with Countdown(len(samples), "structures") as countdown:
        for sums in in_threads(equations.of_data, every[done:]):
            total += sums
            done += 1
            countdown.reach(summed := sum(map(len, every[:done])))
            if done == len(every) or time.monotonic() - saved_at > _SAVED_EVERY:
                _save_sums(total, done, key, journal)
                saved_at = time.monotonic()
                progress.info("  %d of %d structures are summed", summed, len(samples))
    return total


def _save_sums(sums: Sums, done: int, key: str, journal: Journal) -> None:
    if journal.folder:
        with replacing(journal.folder / SUMS_FILE) as draft, draft.open("wb") as file:
            np.savez(file, name=key, done=done, **vars(sums))
        journal.save(key, key)


def _saved_sums(key: str, journal: Journal) -> tuple[Sums, int] | None:
    """Only the journal can vouch that the file is of this fit, by the name that is stored in both.
    A lost one is summed again."""
    if journal.folder and (name := journal.get(key)):
        with (
            suppress(OSError, ValueError, EOFError, BadZipFile),
            (journal.folder / SUMS_FILE).open("rb") as file,
        ):
            saved = dict(np.load(file))
            if saved.pop("name") == name:
                done = int(saved.pop("done"))
                return Sums(**saved), done
    return None


def stretched_sums(floor: Model, terms: LearnedTerms, cells: Sequence[Named], seed: int) -> Sums:
    """Of small training cells, compressed and expanded far beyond the data. That is where the terms
    fade, and whatever energy they had there would become a hump or a hole."""
    # Such cells are the hardest to converge, and their starting levels will do for a prior.
    frozen = floor.with_settings(scfsteps=1, chargeneutrality=False)
    equations = Equations(Designer(frozen, terms))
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
