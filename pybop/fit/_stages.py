"""Running a recipe's stages, with a checkpoint at every step."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from ase.calculators.calculator import CalculationFailed

from .._output import Countdown, Journal, progress
from ..calculator import BOP, unwarned
from ..materials import relax
from ..model import Model
from ._parameters import assign, parameters_of
from ._problem import Point, Problem
from ._recipe import Recipe, Stage
from ._rows import Rows, build_rows

_SCFTOL = 1e-4  # of a relaxation, whose energy is evaluated again


@dataclass(frozen=True)
class Outcome:
    model: Model
    offsets: dict[str, dict[str, float]]  # by source and element
    loss: float
    shares: dict[str, float]  # of the loss, by label


def relax_probes(recipe: Recipe, model: Model, name: str, journal: Journal) -> dict[str, str]:
    """Move the targets' cells to this model's minima. Returns why some could not be."""

    def work() -> dict[str, Any]:
        calculator, found = BOP(model, scftol=_SCFTOL), {}
        for key, probe in recipe.targets.probes.items():
            try:
                tolerance = 5e-3 if probe.is_defect else 2e-4
                # A cell may leave the data here; the next round takes it in.
                with unwarned():
                    atoms = relax(probe.atoms, calculator, tolerance, probe.strains)[0]
                found[key] = {"positions": atoms.positions, "cell": atoms.cell.array}
            except CalculationFailed as error:
                progress.warning("the targets that need %s are left out: %s", key, error)
                found[key] = {"failure": str(error)}
        return found

    saved = (
        journal.once(f"{name}: relaxing the targets' cells", work) if recipe.targets.probes else {}
    )
    for key, found in saved.items():
        if "cell" in found:
            atoms = recipe.targets.probes[key].atoms
            atoms.cell, atoms.positions = found["cell"], found["positions"]
    return {key: found["failure"] for key, found in saved.items() if "failure" in found}


def _record(point: Point, rows: Rows, steps: int) -> dict[str, Any]:
    offsets: dict[str, dict[str, float]] = {}
    for (source, symbol), offset in point.offsets.items():
        offsets.setdefault(source, {})[symbol] = offset
    shares = {label: float(np.sum(point.residuals[own] ** 2)) for label, own in rows.blocks.items()}
    values = {str(parameter): value for parameter, value in parameters_of(point.model).items()}
    return {
        "values": values,
        "offsets": offsets,
        "loss": point.loss,
        "shares": shares,
        "steps": steps,
    }


def _outcome(model: Model, stage: Stage, record: dict[str, Any]) -> Outcome:
    # The free ones alone: for a Jii that the model leaves out, the record holds only a default.
    values = {parameter: record["values"][str(parameter)] for parameter in stage.free}
    return Outcome(assign(model, values), record["offsets"], record["loss"], record["shares"])


def run_stage(recipe: Recipe, stage: Stage, model: Model, name: str, journal: Journal) -> Outcome:
    unusable = {key for key, probe in recipe.targets.probes.items() if probe.is_defect}
    if stage.relax:
        unusable = set(relax_probes(recipe, model, name, journal))
    saved = journal.get(name)
    if saved and saved.get("done"):
        return _outcome(model, stage, saved)
    before = saved["steps"] if saved else 0
    start = _outcome(model, stage, saved).model if saved else model
    rows = build_rows(recipe, start, stage, unusable)
    atoms = sum(structure.size for structure in rows.batch.structures)
    progress.info("%s: %d parameters, %d atoms", name, len(stage.free), atoms)

    def improved(point: Point, steps: int) -> None:
        journal.save(name, _record(point, rows, before + steps))
        progress.info("  step %d: loss %.6g", before + steps, point.loss)
        countdown.reach(before + steps)

    with Countdown(stage.steps, "steps at most") as countdown:
        Problem(rows, stage, start, recipe.model).minimise(stage.steps - before, improved)
    journal.save(name, {**journal.get(name), "done": True})
    return _outcome(model, stage, journal.get(name))
