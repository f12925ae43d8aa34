"""A trainer that first has a teacher label new cells, and then hands the round on to another."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from ase.io import read
from numpy.random import Generator

from ..._checks import Bounds
from ..._io import write_extxyz
from ..._output import Journal, counted, progress
from ...calculator import BOP, unwarned
from ...model import Model
from .._data.groups import weights_in
from .._data.labels import Sample, labelled
from .._data.omissions import Omissions
from .._data.sources import Group, Source
from .._loss.loss import Loss, weighted_cells
from .._loss.trainer import Trained, Trainer
from .._start.elements import is_metal
from .cleavages import CLEAVAGE, parting_crystals
from .exploring import from_check, from_dynamics, pairs_to_check
from .labelling import Labeller, core_pair, lone_energy
from .lessons import Lessons, with_curves_in_bounds
from .starts import random_start

LABEL_FILES = "labels-*.extxyz"
TEACHER = "teacher"  # in place of a source's name
_CHUNK = 2000  # atoms that have one seed, and one file
_MOST_FAILURES = 100  # starts in a row that give no label
_REPORTED = 300  # training cells of each kind


class Distiller:
    def __init__(
        self,
        trainer: Trainer,
        lessons: Lessons,
        calculator: BaseCalculator,
        seed: int,
        journal: Journal,
    ) -> None:
        self._trainer, self._lessons, self._seed, self._journal = trainer, lessons, seed, journal
        self._section, self.rounds = lessons.section, trainer.rounds
        self._weights = weights_in(lessons.section)
        lone = {
            symbol: lessons.lone_energies[symbol]
            if symbol in lessons.lone_energies
            else journal.once(f"distil/lone/{symbol}", partial(lone_energy, calculator, symbol))
            for symbol in lessons.symbols
        }
        self._labeller = Labeller(calculator, lone)
        self._taught: list[Model] = []  # the students of the rounds so far
        self._train: list[Sample] = []
        self._test: list[Sample] = []

    def train(self, model: Model, loss: Loss, bounds: Iterable[Bounds], key: str) -> Trained:
        if model not in self._taught and len(self._taught) < len(self._section.atoms):
            self._taught.append(model)
            self._label(len(self._taught), model)
        group = Group(TEACHER, "all", self._weights, with_curves_in_bounds(self._train), [])
        added = [*loss.added, *weighted_cells(group, False, loss.weighting)]
        return self._trainer.train(model, replace(loss, added=added), bounds, key)

    def source(self) -> Source:
        """For the report: all its test cells, and some that were trained on."""
        every, groups = self._train + self._test, []
        for name in sorted({sample.group for sample in every}):
            train, test = ([s for s in own if s.group == name] for own in (self._train, self._test))
            groups.append(
                Group(TEACHER, name, self._weights, train[:: 1 + len(train) // _REPORTED], test)
            )
        return Source(
            place=self._section.place,
            file_name="model-labelled by the teacher",
            checksum="",
            credit=self._section.credit,
            offset=False,
            groups=groups,
            files=[],
            cells=len(every),
            atoms=sum(len(sample.atoms) for sample in every),
            omissions=Omissions(),
            unread={},
            notes=[],
            is_mended=False,
        )

    def _label(self, number: int, student: Model) -> None:
        """The first round does without its student, who may know nothing."""
        section, palette = self._section, self._lessons.palette
        calculator, wanted = BOP(student, mode="fast"), section.atoms[number - 1]
        explored = 0 if number == 1 else round(section.explored * wanted)

        def dynamics(rng: Generator) -> Iterator[Atoms]:
            return self._labelled((a, "dynamics") for a in from_dynamics(rng, calculator, palette))

        def check(symbols: list[str], rng: Generator) -> list[Atoms]:
            return list(self._labelled(from_check(rng, student.subset(symbols))))

        def cleave(symbol: str, rng: Generator) -> list[Atoms]:
            cells = parting_crystals(rng, symbol, section.cleavages)
            return list(self._labelled((atoms, CLEAVAGE) for atoms in cells))

        jobs: list[Callable[[Generator], list[Atoms]]] = []
        jobs += [partial(self._filled, self._random, size) for size in _chunks(wanted - explored)]
        jobs += [partial(self._filled, dynamics, size) for size in _chunks(explored)]
        if number == 1 and section.cleavages:
            jobs += [partial(cleave, symbol) for symbol in filter(is_metal, palette.hosts)]
        if number > 1:
            rng = np.random.default_rng([self._seed, number, len(jobs), 1])
            jobs += [partial(check, own) for own in pairs_to_check(rng, palette, section.checks)]
        progress.info("  the teacher labels %d atoms", wanted)
        with unwarned():
            for index, job in enumerate(counted(jobs, "files")):
                rng = np.random.default_rng([self._seed, number, index])
                self._take(f"{number}-{index + 1}", partial(job, rng))

    def _labelled(self, cells: Iterable[tuple[Atoms, str]]) -> Iterator[Atoms]:
        return filter(None, (self._labeller.label(atoms, kind) for atoms, kind in cells))

    def _random(self, rng: Generator) -> Iterator[Atoms]:
        start = random_start(rng, self._lessons.palette, self._lessons.kinds)
        is_test = rng.random() < self._section.test
        if self._lessons.weight_of(start.atoms, start.kind):
            cells = list(self._labeller.settle(rng, start))
            if cells and start.kind == "collision":
                cells.append(core_pair(rng, *map(str, rng.choice(self._lessons.symbols, 2))))
            for atoms in cells:
                atoms.info["split"] = "test" if is_test else "train"
                yield atoms

    def _filled(
        self, make: Callable[[Generator], Iterable[Atoms]], atoms: int, rng: Generator
    ) -> list[Atoms]:
        cells, failures = list[Atoms](), 0
        while atoms > 0:
            cells += (new := list(make(rng)))
            atoms, failures = atoms - sum(map(len, new)), 0 if new else failures + 1
            if failures == _MOST_FAILURES:
                raise self._section.place.error(
                    f"the calculator gave no usable label for {failures} cells in a row; it fails, "
                    "or its forces or its energies below free_atoms are beyond any solid's"
                )
        return cells

    def _take(self, name: str, make: Callable[[], Sequence[Atoms]]) -> None:
        """Always from the file, so that a resumed fit has the very same numbers."""
        with tempfile.TemporaryDirectory() as elsewhere:
            path = (self._journal.folder or Path(elsewhere)) / LABEL_FILES.replace("*", name)
            if not path.exists():
                write_extxyz(path, make())
            cells = read(path, ":", format="extxyz") if path.stat().st_size else []
        for index, atoms in enumerate(cells):
            kind, is_apart = atoms.info["config_type"], self._lessons.is_apart(atoms)
            weight = self._lessons.weight_of(atoms, kind)
            if weight and not self._lessons.is_beyond_teacher(atoms, kind):
                atoms.info["weight"] = weight
                if kind == CLEAVAGE:
                    # What the teacher gains beyond the network's range would end up as a hump.
                    atoms.info["energy_weight"] = 0
                sample = labelled(atoms, f"structure {index} of {path.name}", {})
                held = self._test if is_apart or atoms.info.get("split") == "test" else self._train
                held.append(replace(sample, group="apart" if is_apart else kind))


def _chunks(atoms: int) -> list[int]:
    return [min(_CHUNK, atoms - done) for done in range(0, atoms, _CHUNK)]
