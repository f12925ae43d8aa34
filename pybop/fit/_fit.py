"""A fit from its recipe to its files."""

import os
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ase.calculators.calculator import BaseCalculator
from threadpoolctl import threadpool_limits

from .._checks import Bench
from .._io import write_extxyz
from .._output import Folder, Journal, progress, write_json
from ..kernel import count_spins
from ..model import Model
from ._data.inventory import announce, inventory
from ._data.labels import QUANTITIES
from ._data.moments import usual_moments, with_stated_moments
from ._data.sources import Source
from ._descent.shelf import CELLS_FILE
from ._distil.distiller import Distiller
from ._harden.guard import refusal_line
from ._harden.rounds import Hardened, Rounds
from ._linear.sums import SUMS_FILE
from ._linear.trainer import LinearTrainer
from ._loss.loss import Weighting
from ._loss.trainer import Trained
from ._loss.zero import Zero
from ._outputs import WANTED_FILE, open_folder, swept_name, write_potential
from ._parameters import matches
from ._plan import Recipe, read_recipe
from ._report.cells import element_errors, outliers, worst_cells
from ._report.errors import compare
from ._report.page import write_page
from ._report.sanity import check_cohesion, vacancy_faults
from ._report.tables import anchor_lines, outlier_lines
from ._report.targets import measure_targets
from ._stages.run import run_stage

_Outcome = tuple[Trained, Hardened, list[Source]]  # the last has the cells of a teacher


@dataclass(frozen=True)
class Fit:
    """A finished fit.

    Args:
        model: The fitted potential.
        report: The content of fit.json. It has the loss, what was read, the errors by group and by
            element, the worst cells, the targets, the faults that are left, and any Pareto front.
        folder: Where the results were written, if anywhere.
    """

    model: Model
    report: dict[str, Any]
    folder: Path | None


def fit_potential(
    recipe: str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
    output: Folder = None,
    overwrite: bool = False,
    calculator: BaseCalculator | None = None,
) -> Fit:
    """Fit a potential as a recipe says.

    Args:
        recipe: The path of the TOML file.
        data: A folder to search for the recipe's data files.
        output: A folder for the potential, fit.json, report.html and a checkpoint to resume from.
        overwrite: Start again in that folder, even if it holds other work.
        calculator: Labels the cells that learned terms most need; the fit then goes on with them.
            It is the teacher of a recipe with [distil].

    Raises:
        RecipeError: If the recipe or its data cannot be read or used.
    """
    # Threads of BLAS would spin beside those that evaluate the structures.
    with threadpool_limits(1, "blas"):
        plan = read_recipe(Path(recipe), None if data is None else Path(data))
        if plan.lessons and not calculator:
            raise plan.lessons.section.place.error("[distil] needs a calculator as its teacher")
        if calculator and not (plan.lessons or (plan.learns and plan.harden.rounds)):
            raise ValueError(
                "a calculator needs a recipe with [distil], or with [learned] or [network] and "
                "rounds in [harden]"
            )
        inventories = [inventory(source, plan.model) for source in plan.sources]
        for found in inventories:
            announce(found)
        journal = open_folder(plan, output, overwrite, calculator)
        return _run(plan, journal, inventories, calculator)


def _run(
    recipe: Recipe,
    journal: Journal,
    inventories: list[dict[str, Any]],
    calculator: BaseCalculator | None,
) -> Fit:
    train = _train_network if recipe.network else _train
    outcome, hardened, taught = train(recipe, journal, calculator)
    sources = recipe.sources + taught
    model = _stating_what_was_held(outcome, recipe.aims.zero)
    finished = _stating_moments(recipe, model)
    write_potential(journal, recipe, finished)
    targets, failures = measure_targets(recipe.aims.targets, model, journal)
    progress.info("comparing with the data")
    by_source = [compare(model, s, outcome.offsets.get(s.name, {})) for s in sources]
    comparisons = [comparison for own in by_source for comparison in own]
    anchors, faults = check_cohesion(recipe.aims.zero, model, recipe.model, recipe.generic)
    if hardened.searches:
        kept = [parent.symbols[0] for parent in recipe.parents]
        groups = [group for source in sources for group in source.groups]
        faults += [*vacancy_faults(model, groups, kept), *hardened.searches[-1]]
    report: dict[str, Any] = {
        "name": model.name,
        "loss": outcome.loss,
        "data": inventories,
        "errors": [comparison.row() for comparison in comparisons],
        "elements": element_errors(comparisons, model.symbols),
        "worst_cells": worst_cells(comparisons),
        "outliers": [row for own in by_source for row in outliers(own)],
        "anchors": anchors,
        "targets": targets,
        "offsets": outcome.offsets,
        "pareto": [_swept(recipe, model, factor, journal) for factor in recipe.sweep.factors],
        "faults": faults,
        "hardening": {
            "faults_by_search": list(map(len, hardened.searches)),
            "held": list(outcome.held),
            "refused": hardened.refused,
            "labelled": hardened.labelled,
            "to_label": len(hardened.wanted),
        },
        "failures": failures,
    }
    report["warnings"] = [
        *(f"nothing fixes the cohesion of {s}; add a lone atom" for s in recipe.aims.zero.unknown),
        *map(refusal_line, hardened.refused[:1]),
        *outlier_lines(report),
    ]
    for line in anchor_lines(report):
        progress.info("%s", line)
    for warning in report["warnings"]:
        progress.warning("warning: %s", warning)
    for fault in faults:
        progress.warning("a fault is left in %(name)s: %(text)s", fault)
    if journal.folder:
        if hardened.wanted:
            write_extxyz(journal.folder / WANTED_FILE, hardened.wanted)
        write_json(journal.folder / "fit.json", report)
        page = journal.folder / "report.html"
        write_page(page, report, comparisons, sources, recipe.sweep.rows)
    return Fit(finished, report, journal.folder)


def _train(recipe: Recipe, journal: Journal, calculator: BaseCalculator | None) -> _Outcome:
    """The stages, and then any learned terms on the floor that they leave."""
    model, aims = recipe.model, recipe.aims
    for number, stage in enumerate(recipe.stages, start=1):
        key, title = f"stage/{number}", f"stage {number}"
        outcome = run_stage(stage, aims, model, recipe.model, journal, key, title)
        model = outcome.model
    if not recipe.learning:
        return outcome, Hardened(), []
    loss = aims.loss(Weighting(recipe.learning.section.large_force, quantities=QUANTITIES))
    trainer = LinearTrainer(recipe.learning, model, loss, recipe.seed, journal)
    rounds = Rounds(recipe.harden, recipe.seed, journal, calculator)
    trained, hardened = rounds.run(trainer, model, loss, aims.targets)
    if journal.folder:
        (journal.folder / SUMS_FILE).unlink(missing_ok=True)
    return trained, hardened, []


def _train_network(recipe: Recipe, journal: Journal, calculator: BaseCalculator | None) -> _Outcome:
    from ._descent.trainer import DescentTrainer  # JAX is an extra, and slow to import

    section, model, aims, seed = recipe.network, recipe.model, recipe.aims, recipe.seed
    assert section
    weighting = Weighting(section.large_force, tuple(section.scale.items()), quantities=QUANTITIES)
    loss = aims.loss(replace(weighting, shared=True, force_knee=section.knee))
    with closing(DescentTrainer(section, model, seed, journal)) as trainer:
        distiller = None
        if recipe.lessons and calculator:
            distiller = Distiller(trainer, recipe.lessons, calculator, seed, journal)
        rounds = Rounds(recipe.harden, seed, journal, None if distiller else calculator)
        trained, hardened = rounds.run(distiller or trainer, model, loss, aims.targets)
    if journal.folder:
        (journal.folder / CELLS_FILE).unlink()
    return trained, hardened, [distiller.source()] if distiller else []


def _stating_moments(recipe: Recipe, model: Model) -> Model:
    """Those that the targets' crystals started from, or else those of the data."""
    if count_spins(model, has_moments=True)[0] == 1:
        return model
    trained_on = [sample.atoms for group in recipe.groups for sample in group.train]
    moments = usual_moments(trained_on) | usual_moments(recipe.aims.targets.crystals)
    return with_stated_moments(model, moments)


def _stating_what_was_held(trained: Trained, zero: Zero) -> Model:
    """A cleavage whose shape was enforced is no prediction, and nor is an anchored cohesion."""
    model = trained.model
    fitted = list(model.scope.fitted or ())
    for symbol, part, *_ in map(str.split, trained.held):
        if part == "cleavage":
            fitted.append(f"{symbol} {Bench.host_lattice(symbol)} cleavage")
    for symbol in (anchor.symbol for anchor in zero.anchors if anchor.is_fitted):
        fitted.append(f"{symbol} {Bench.host_lattice(symbol)} cohesive_energy")
    return replace(model, scope=replace(model.scope, fitted=tuple(dict.fromkeys(fitted))))


def _swept(recipe: Recipe, model: Model, factor: float, journal: Journal) -> dict[str, float]:
    """The last stage again, with one weight changed; the two parts of the unchanged loss."""
    stage = recipe.stages[-1].scaled(recipe.sweep.rows, factor)
    key, title = f"sweep/{factor:g}", f"weight times {factor:g}"
    swept = run_stage(stage, recipe.aims, model, recipe.model, journal, key, title)
    model = _stating_moments(recipe, swept.model)
    write_potential(journal, recipe, replace(model, name=swept_name(model.name, factor)))
    own = sum(share for label, share in swept.shares.items() if matches(label, recipe.sweep.rows))
    return {"factor": factor, "swept": own / factor**2, "rest": sum(swept.shares.values()) - own}
