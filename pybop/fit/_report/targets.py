"""How near the finished model is to each target."""

from typing import Any

from ..._output import Journal
from ...model import Model
from .._loss.prediction import predict
from .._loss.probes import relax_probes
from .._loss.targets import Targets


def measure_targets(
    targets: Targets, model: Model, journal: Journal
) -> tuple[list[dict[str, Any]], dict[str, str]]:
    """A row for each, and why the others have no value."""
    failed = relax_probes(targets, model, "result", journal)
    cells = [(key, probe.atoms) for key, probe in targets.probes.items() if key not in failed]
    predicted = predict(model, cells)
    rows, failures = [], {}
    for target in targets.targets:
        if causes := [failed[key] for key, _, _ in target.terms if key in failed]:
            failures[target.name] = causes[0]
            continue
        value = sum(
            factor * predicted[key]["observables"][observable]
            for key, observable, factor in target.terms
        )
        row = {"name": target.name, "value": float(value), "target": target.value}
        rows.append({**row, "tolerance": target.tolerance})
    return rows, failures
