"""The rounds of training and searching, for any trainer.

Each round relaxes the targets' cells and trains. It then searches the new model for faults, which
bound all later rounds, and has a calculator label the cells that most need it.
"""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

from ase import Atoms
from ase.calculators.calculator import BaseCalculator

from ..._output import Journal, progress
from ...model import Model
from .._loss.loss import Loss
from .._loss.probes import relax_probes
from .._loss.targets import Targets
from .._loss.trainer import Trained, Trainer
from .._recipe.schema import HardenSection
from .guard import Guard
from .search import Searches
from .teacher import Teacher


@dataclass(frozen=True)
class Hardened:
    # The faults of each search. The last is of the final model.
    searches: list[list[dict[str, str]]] = field(default_factory=list)
    refused: list[dict[str, float]] = field(default_factory=list)  # as in `Guard`
    labelled: int = 0  # cells
    wanted: list[Atoms] = field(default_factory=list)  # the cells that most need labels


@dataclass(frozen=True)
class Rounds:
    section: HardenSection
    seed: int
    journal: Journal
    calculator: BaseCalculator | None = None

    def run(
        self, trainer: Trainer, model: Model, loss: Loss, targets: Targets
    ) -> tuple[Trained, Hardened]:
        """`loss.probes` are the cells of `targets`."""
        section, journal = self.section, self.journal
        searches = Searches(section, self.seed, [cell.sample.atoms for cell in loss.cells], journal)
        teacher = Teacher(self.calculator, section, journal) if self.calculator else None
        if teacher:
            teacher.compare_zeros(loss.cells, model.symbols)
        guard = Guard(trainer)
        for number in count(1):
            key = f"round/{number}"
            progress.info("learned terms, round %d", number)
            present = loss.without(relax_probes(targets, model, key, journal))
            if teacher:
                present = replace(present, added=[*loss.added, *teacher.weighted(loss.weighting)])
            if searches.history:
                trained = guard.train(model, present, partial(searches.bounds, model), key)
            else:
                trained = guard.train_freely(model, present, key)
            progress.info("  loss %.6g", trained.loss)
            model = trained.model
            is_sound = not (section.rounds and searches.search(model))
            if number >= trainer.rounds + section.rounds:
                break
            if teacher and teacher.label(searches.wanted_cells(model)):
                continue
            if (is_sound or guard.has_given_up) and number >= trainer.rounds:
                break
        wanted = searches.wanted_cells(model) if section.rounds else []
        labelled = len(teacher.cells) if teacher else 0
        return trained, Hardened(searches.history, guard.refused, labelled, wanted)
