"""A fit from its recipe to its files."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ase.calculators.calculator import BaseCalculator
from threadpoolctl import threadpool_limits

from .._checks import Bench
from .._io import write_extxyz
from .._output import Folder, Journal, open_journal, plain_name, progress, replacing, write_json
from ..model import Model, write_models
from ._errors import check_stresses, compare, predict
from ._inventory import announce, inventory
from ._labels import Sample
from ._learn import Hardened, learn
from ._parameters import matches
from ._recipe import Recipe, read_recipe
from ._report import write_page
from ._stages import Outcome, relax_probes, run_stage
from ._targets import ENERGY
from ._teacher import identity_of

_WANTED_FILE = "to_label.extxyz"


@dataclass(frozen=True)
class Fit:
    """A finished fit.

    Args:
        model: The fitted potential.
        report: The content of fit.json. It has the loss, what was read, the errors by group, the
            targets, the faults that are left, and any Pareto front.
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

    Raises:
        RecipeError: If the recipe or its data cannot be read or used.
    """
    # Threads of BLAS would spin beside those that evaluate the structures.
    with threadpool_limits(1, "blas"):
        plan = read_recipe(Path(recipe), None if data is None else Path(data))
        if calculator and not (plan.learning and plan.learning.harden.rounds):
            raise ValueError("a calculator needs a recipe with [learned], and rounds in [harden]")
        inventories = [inventory(source, plan.model) for source in plan.sources]
        for found in inventories:
            announce(found)
        checksums = [source.checksum for source in plan.sources]
        identity = [plan.content, repr(plan.model), checksums]
        identity += [identity_of(calculator)] if calculator else []
        identity += [repr(plan.learning.parents)] if plan.learning else []
        journal = open_journal(output, overwrite, "fit", *identity)
        journal.discard_stale("fit.json", "report.html", _WANTED_FILE)
        return _run(plan, journal, inventories, calculator)


def _run(
    recipe: Recipe,
    journal: Journal,
    inventories: list[dict[str, Any]],
    calculator: BaseCalculator | None,
) -> Fit:
    model, hardened = recipe.model, Hardened([], [], 0, [])
    for source in recipe.sources:
        check_stresses(model, source)
    for number, stage in enumerate(recipe.stages, start=1):
        outcome = run_stage(recipe, stage, model, f"stage {number}", journal)
        model = outcome.model
    if recipe.learning:
        outcome, hardened = learn(recipe, model, journal, calculator)
        model = _with_held_curves(outcome.model, hardened)
    _write_model(journal, recipe, model)
    targets, failures = _targets(recipe, model, journal)
    progress.info("comparing with the data")
    comparisons = [
        comparison
        for source in recipe.sources
        for comparison in compare(model, source, outcome.offsets.get(source.name, {}))
    ]
    report: dict[str, Any] = {
        "name": model.name,
        "loss": outcome.loss,
        "data": inventories,
        "errors": [
            {"group": c.group, "split": c.split, "structures": c.structures, **c.errors}
            for c in comparisons
        ],
        "targets": targets,
        "offsets": outcome.offsets,
        "pareto": [_swept(recipe, outcome, factor, journal) for factor in recipe.sweep.factors],
        "faults": hardened.searches[-1] if hardened.searches else [],
        "hardening": {
            "faults_by_search": list(map(len, hardened.searches)),
            "held": hardened.held,
            "labelled": hardened.labelled,
            "to_label": len(hardened.wanted),
        },
        "failures": failures,
    }
    for fault in report["faults"]:
        progress.warning("a fault is left in %(name)s: %(text)s", fault)
    if journal.folder:
        if hardened.wanted:
            write_extxyz(journal.folder / _WANTED_FILE, hardened.wanted)
        write_json(journal.folder / "fit.json", report)
        write_page(journal.folder / "report.html", report, comparisons, recipe)
    return Fit(model, report, journal.folder)


def _with_held_curves(model: Model, hardened: Hardened) -> Model:
    """A cleavage whose shape was enforced is no prediction."""
    fitted = list(model.scope.fitted or ())
    for symbol, part, *_ in map(str.split, hardened.held):
        if part == "cleavage":
            fitted.append(f"{symbol} {Bench.host_lattice(symbol)} cleavage")
    return replace(model, scope=replace(model.scope, fitted=tuple(dict.fromkeys(fitted))))


def _targets(
    recipe: Recipe, model: Model, journal: Journal
) -> tuple[list[dict[str, Any]], dict[str, str]]:
    failed = relax_probes(recipe, model, "result", journal)
    probes = {key: probe for key, probe in recipe.targets.probes.items() if key not in failed}
    samples = [Sample(probe.atoms, key, None, None, None) for key, probe in probes.items()]
    predicted = predict(model, samples) if samples else {}
    rows, failures = [], {}
    for target in recipe.targets.targets:
        if causes := [failed[key] for key, _, _ in target.terms if key in failed]:
            failures[target.name] = causes[0]
            continue
        value = sum(
            factor * predicted[key]["energy" if part == ENERGY else "stress"][part]
            for key, part, factor in target.terms
        )
        row = {"name": target.name, "value": float(value), "target": target.value}
        rows.append({**row, "tolerance": target.tolerance})
    return rows, failures


def _swept(recipe: Recipe, outcome: Outcome, factor: float, journal: Journal) -> dict[str, float]:
    """The last stage again, with one weight changed; the two parts of the unchanged loss."""
    last = recipe.stages[-1]
    stage = replace(last, scales=(*last.scales, (recipe.sweep.rows, factor)))
    swept = run_stage(recipe, stage, outcome.model, f"weight times {factor:g}", journal)
    _write_model(journal, recipe, replace(swept.model, name=f"{swept.model.name}_{factor:g}"))
    own = sum(share for label, share in swept.shares.items() if matches(label, recipe.sweep.rows))
    return {"factor": factor, "swept": own / factor**2, "rest": sum(swept.shares.values()) - own}


def _write_model(journal: Journal, recipe: Recipe, model: Model) -> None:
    if not journal.folder:
        return
    path = journal.folder / f"{plain_name(model.name)}.bx"
    notes = [f"DATA: {s.file_name} sha256 {s.checksum}" for s in recipe.sources]
    notes += [f"RECIPE: {line}".rstrip() for line in "\n".join(recipe.lines).strip().split("\n")]
    with replacing(path) as draft:
        write_models(draft, model)
        with draft.open("a", encoding="utf-8") as file:
            file.writelines(["\n", *(f"/ {note}\n" for note in notes)])
