"""The report of a fit: tables, parity plots and the Pareto front."""

from pathlib import Path
from typing import Any

import numpy as np

from .._output import Page, panels
from ._errors import SPLITS, Comparison
from ._inventory import inventory_lines
from ._labels import LABELS, QUANTITIES
from ._recipe import Recipe

_UNITS = {"energy": "eV/atom", "forces": "eV/A", "stress": "GPa", "magmoms": "muB"}
_MOST_POINTS = 20000


def error_table(report: dict[str, Any]) -> list[list[object]]:
    keys = LABELS if any("magmoms" in row for row in report["errors"]) else QUANTITIES
    head: list[object] = ["group", "split", "structures", *(f"{k} ({_UNITS[k]})" for k in keys)]
    return [head] + [
        [row["group"], row["split"], row["structures"]]
        + [float(f"{row[key]:.3g}") if key in row else None for key in keys]
        for row in report["errors"]
    ]


def target_table(report: dict[str, Any]) -> list[list[object]]:
    keys = "name", "value", "target", "tolerance"
    return [[*keys], *([row[key] for key in keys] for row in report["targets"])]


def _parity(comparisons: list[Comparison]) -> Any:
    present = [key for key in _UNITS if any(key in c.pairs for c in comparisons)]
    figure, all_axes = panels(len(present), size=(3.4, 3.3))
    for axes, key in zip(all_axes, present, strict=True):
        for split in SPLITS[::-1]:
            if pairs := [c.pairs[key] for c in comparisons if c.split == split and key in c.pairs]:
                points = np.hstack(pairs)
                colour = f"C{SPLITS.index(split)}"
                thinned = points[:, :: 1 + points.shape[1] // _MOST_POINTS]
                axes.plot(*thinned, ".", markersize=3, label=split, color=colour)
                axes.axline((points[0, 0],) * 2, slope=1, color="0.5", linewidth=0.5)
        axes.set(title=f"{key} ({_UNITS[key]})", xlabel="data", ylabel="model")
        axes.legend()
    return figure


def _front(points: list[dict[str, float]], rows: str) -> Any:
    figure, (axes,) = panels(size=(5, 3.8))
    points = sorted(points, key=lambda point: point["factor"])
    axes.plot([point["swept"] for point in points], [point["rest"] for point in points], "o-")
    for point in points:
        axes.annotate(f"  x {point['factor']:g}", (point["swept"], point["rest"]))
    axes.set(xlabel=f"loss of {rows}", ylabel="loss of the rest")
    return figure


def write_page(
    path: Path, report: dict[str, Any], comparisons: list[Comparison], recipe: Recipe
) -> None:
    page = Page(f"Fit of {report['name']}")
    page.text(f"The loss is {report['loss']:.6g}.")
    for name, cause in report["failures"].items():
        page.text(f"No result for {name}: {cause}")
    for fault in report["faults"]:
        page.text("A fault is left in {name}: {text}".format(**fault))
    if counts := report["hardening"]["faults_by_search"]:
        page.text(f"The searches for holes found {', '.join(map(str, counts))} faults in turn.")
    for found in report["data"]:
        for warning in found["warnings"]:
            page.text(f"Warning about {found['source']}: {warning}")
    if report["targets"]:
        page.heading("Targets")
        page.table(target_table(report))
    if comparisons:
        page.heading("Root-mean-square errors")
        page.table(error_table(report))
    if report["pareto"]:
        page.figure("Pareto front", _front(report["pareto"], recipe.sweep.rows))
    for source in recipe.sources:
        labels = [group.label for group in source.groups]
        if own := [comparison for comparison in comparisons if comparison.group in labels]:
            page.figure(source.file_name, _parity(own))
            page.text(source.credit)
    if report["data"]:
        page.heading("What was read")
    for found in report["data"]:
        page.text(". ".join(map(str.strip, inventory_lines(found))))
    page.write(path)
