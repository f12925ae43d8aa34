"""Running a recipe's stages, with a checkpoint at every step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._output import Countdown, Journal, progress
from ...model import Model
from .._loss.loss import Aims, by_source
from .._loss.probes import relax_probes
from .._loss.trainer import Trained
from .._parameters import assign, parameters_of
from .problem import Point, Problem
from .rows import Rows, build_rows
from .stage import Stage


@dataclass(frozen=True, kw_only=True)
class Outcome(Trained):
    shares: dict[str, float]  # of the loss, by row


def _record(point: Point, rows: Rows, steps: int) -> dict[str, Any]:
    shares = {label: float(np.sum(point.residuals[own] ** 2)) for label, own in rows.blocks.items()}
    values = {str(parameter): value for parameter, value in parameters_of(point.model).items()}
    return {
        "values": values,
        "offsets": by_source(point.offsets),
        "loss": point.loss,
        "shares": shares,
        "steps": steps,
    }


def _outcome(model: Model, stage: Stage, record: dict[str, Any]) -> Outcome:
    # The free ones alone: for a Jii that the model leaves out, the record holds only a default.
    values = {parameter: record["values"][str(parameter)] for parameter in stage.free}
    return Outcome(
        assign(model, values), record["offsets"], record["loss"], shares=record["shares"]
    )


def run_stage(
    stage: Stage, aims: Aims, model: Model, origin: Model, journal: Journal, key: str, title: str
) -> Outcome:
    """It starts from `model`. Its ridge and its restraint pull towards `origin`."""
    unusable = {name for name, probe in aims.targets.probes.items() if probe.is_defect}
    if stage.relax:
        unusable = set(relax_probes(aims.targets, model, key, journal))
    saved = journal.get(key)
    if saved and saved.get("done"):
        return _outcome(model, stage, saved)
    before = saved["steps"] if saved else 0
    start = _outcome(model, stage, saved).model if saved else model
    rows = build_rows(aims.loss(stage.weighting).without(unusable), start, stage)
    atoms = sum(structure.size for structure in rows.batch.structures)
    progress.info("%s: %d parameters, %d atoms", title, len(stage.free), atoms)

    def improved(point: Point, steps: int) -> None:
        journal.save(key, _record(point, rows, before + steps))
        progress.info("  step %d: loss %.6g", before + steps, point.loss)
        countdown.reach(before + steps)

    with Countdown(stage.steps, "steps at most") as countdown:
        Problem(rows, stage, start, origin).minimise(stage.steps - before, improved)
    journal.save(key, {**journal.get(key), "done": True})
    return _outcome(model, stage, journal.get(key))
