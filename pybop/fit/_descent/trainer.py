"""The trainer of a network. Each round tunes the last one's weights, with a new optimiser."""

import io
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from ..._checks import Bounds
from ..._output import Journal, counted, progress
from ...model import Floats, Model, NetworkTerms
from .._loss.loss import Loss, Offset, by_source
from .._loss.trainer import Trained
from .._recipe.schema import NetworkSection
from .descriptors import Tree
from .grading import grading_arrays
from .memory import keep_freed_memory
from .offsets import first_offsets
from .optimiser import optimiser
from .parameters import changed, no_changes, weights_of, with_weights
from .prepared import Store
from .problem import Problem, gradient
from .shelf import CELLS_FILE, NETWORKS_FILE, Shelf

_STRETCH = 100  # steps that have one seed, and after which a checkpoint may come
_CHECKPOINT_SECONDS = 60
_WARM_UP = 200  # steps at most
_DECLINE = 0.85  # the last share of the steps, in which the rate falls to 0
_HARDENING = 0.2  # of the last round's steps and rate, for each round beyond it


class _Lineage(NamedTuple):
    rounds: int  # that led to a network
    offsets: dict[Offset, float]


@jax.jit
def _step(changes: Tree, state: Any, gradients: Tree, rate: float) -> tuple[Tree, Any]:
    moves, state = optimiser().update(gradients, state, changes)
    return optax.tree.add_scale(changes, -rate, moves), state


class DescentTrainer:
    def __init__(self, section: NetworkSection, start: Model, seed: int, journal: Journal) -> None:
        keep_freed_memory()
        self._section, self._seed, self._journal = section, seed, journal
        self._cells = Shelf(journal.folder and journal.folder / CELLS_FILE)
        self._networks = Shelf(journal.folder and journal.folder / NETWORKS_FILE)
        self._store = Store(start, self._cells)
        self._lineages: dict[NetworkTerms, _Lineage] = {}
        self.rounds = len(section.steps)

    def train(self, model: Model, loss: Loss, bounds: Iterable[Bounds], key: str) -> Trained:
        terms = model.learned
        assert isinstance(terms, NetworkTerms)
        lineage = self._lineages.get(terms, _Lineage(0, {}))
        # A GPU would otherwise multiply with fewer digits than single precision has.
        with jax.default_matmul_precision("highest"):
            found = self._journal.once(key, partial(self._round, terms, lineage, loss, bounds, key))
        if (arrays := self._load(key)) is None:
            raise ValueError(f"the network of {key} is missing from the folder; ask to overwrite")
        grade = replace(terms.grade, **{name: arrays[name] for name in terms.grade.shapes()})
        terms = replace(with_weights(terms, arrays), grade=grade)
        offsets = {(o, s): value for o, own in found["offsets"].items() for s, value in own.items()}
        self._lineages[terms] = _Lineage(lineage.rounds + 1, offsets)
        better = replace(model, learned=terms)
        return Trained(better, found["offsets"], found["loss"], tuple(found["held"]))

    def close(self) -> None:
        self._cells.close()
        self._networks.close()

    def _round(
        self, terms: NetworkTerms, lineage: _Lineage, loss: Loss, bounds: Iterable[Bounds], key: str
    ) -> dict[str, Any]:
        progress.info("  preparing the cells")
        problem = Problem(loss, bounds, self._store, self._section.batch)
        self._check_elements(terms, loss)
        sample = problem.sample(np.random.default_rng(self._seed))
        offsets = {offset: lineage.offsets.get(offset, 0.0) for offset in loss.offsets}
        if offsets.keys() - lineage.offsets.keys():
            found = problem.measure(terms, offsets, sample)
            offsets = first_offsets(problem, found, lineage.offsets, len(terms.symbols))
        near = problem.near_bounds(terms, offsets)
        problem.attend_to(near)

        weights = self._descend(problem, terms, offsets, lineage.rounds, key)
        moved = np.add(list(offsets.values()), weights["offsets"])
        terms, offsets = with_weights(terms, weights), dict(zip(offsets, moved, strict=True))
        found = problem.measure(terms, offsets, sample)
        self._save(key, weights_of(terms) | grading_arrays(found.features))
        held = dict.fromkeys(problem.parts[k].bound for k in near)
        return {"offsets": by_source(offsets), "loss": problem.loss_of(found), "held": list(held)}

    def _check_elements(self, terms: NetworkTerms, loss: Loss) -> None:
        missing = set(terms.symbols)
        for cell in loss.cells + loss.added:
            missing -= cell.sample.atoms.symbols.species() if missing else set()
        if missing:
            raise self._section.place.error(f"no structure to train on has any {min(missing)}")

    def _rates(self, number: int) -> Floats:
        """Of each step of the round that comes after so many."""
        section, share = self._section, 1 if number < self.rounds else _HARDENING
        steps = max(1, round(share * section.steps[min(number, self.rounds - 1)]))
        done, warm_up = np.arange(steps), min(_WARM_UP, steps / 10)
        shape = np.minimum((done + 1) / warm_up, (1 - done / steps) / _DECLINE).clip(max=1)
        rates: Floats = share * section.rate[min(number, len(section.rate) - 1)] * shape
        return rates

    def _descend(
        self,
        problem: Problem,
        terms: NetworkTerms,
        offsets: dict[Offset, float],
        number: int,
        key: str,
    ) -> dict[str, Floats]:
        start, rates = jax.device_put(weights_of(terms)), self._rates(number).astype("f4")
        changes = no_changes(start, len(offsets), self._seed)
        layout = jax.tree.structure(both := (changes, optimiser().init(changes)))
        done, saved_at, losses = 0, time.monotonic(), []
        if saved := self._load(f"{key}/descent"):
            done = int(saved.pop("done"))
            both = jax.tree.unflatten(layout, jax.device_put(list(saved.values())))
        for first in counted(range(done, len(rates), _STRETCH), "hundreds of steps"):
            rng, own = np.random.default_rng([self._seed, number, first]), rates[first:][:_STRETCH]
            batches = problem.drawn(rng, len(own), len(terms.symbols), offsets)
            for batch, rate in zip(batches, own, strict=True):
                (value, _), gradients = gradient(both[0], start, batch)
                both = _step(*both, gradients, rate)
                losses.append(value)
            if not np.isfinite(mean := np.mean(jax.device_get(losses))):
                raise self._section.place.error("rate: the training has diverged; lower it", "rate")
            if time.monotonic() > saved_at + _CHECKPOINT_SECONDS:
                arrays = {f"array {k}": leaf for k, leaf in enumerate(jax.tree.leaves(both))}
                self._save(f"{key}/descent", arrays | {"done": first + len(own)})
                progress.info("  step %d of %d: loss %.4g", first + len(own), len(rates), mean)
                saved_at, losses = time.monotonic(), []
        return jax.device_get(changed(start, both[0]))  # type: ignore[no-any-return]

    def _save(self, key: str, arrays: dict[str, Any]) -> None:
        np.savez(file := io.BytesIO(), **arrays)
        self._networks.put([(key, file.getvalue())])

    def _load(self, key: str) -> dict[str, Any] | None:
        content = self._networks.get(key)
        return None if content is None else dict(np.load(io.BytesIO(content)))
