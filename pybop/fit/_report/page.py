"""The report of a fit: tables, parity plots and the Pareto front."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._output import Page, panels
from .._data.inventory import inventory_lines
from .._data.sources import Source
from .errors import SPLITS, Comparison
from .tables import UNITS, anchor_lines, report_tables

_MOST_POINTS = 20000


def _parity(comparisons: list[Comparison]) -> Any:
    present = [key for key in UNITS if any(key in c.pairs for c in comparisons)]
    figure, all_axes = panels(len(present), size=(3.4, 3.3))
    for axes, key in zip(all_axes, present, strict=True):
        for split in SPLITS[::-1]:
            if pairs := [c.pairs[key] for c in comparisons if c.split == split and key in c.pairs]:
                points = np.hstack(pairs)
                colour = f"C{SPLITS.index(split)}"
                thinned = points[:, :: 1 + points.shape[1] // _MOST_POINTS]
                axes.plot(*thinned, ".", markersize=3, label=split, color=colour)
                axes.axline((points[0, 0],) * 2, slope=1, color="0.5", linewidth=0.5)
        axes.set(title=f"{key} ({UNITS[key]})", xlabel="data", ylabel="model")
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
    path: Path,
    report: dict[str, Any],
    comparisons: list[Comparison],
    sources: list[Source],
    swept_rows: str,
) -> None:
    page = Page(f"Fit of {report['name']}")
    page.text(f"The loss is {report['loss']:.6g}.")
    page.warnings(
        [f"No result for {name}: {cause}" for name, cause in report["failures"].items()]
        + ["A fault is left in {name}: {text}".format(**fault) for fault in report["faults"]]
        + [f"Warning: {warning}" for warning in report["warnings"]]
        + [f"Warning about {own['source']}: {w}" for own in report["data"] for w in own["warnings"]]
    )
    if counts := report["hardening"]["faults_by_search"]:
        page.text(f"The searches for holes found {', '.join(map(str, counts))} faults in turn.")
    for line in anchor_lines(report):
        page.text(line)
    for title, table in report_tables(report).items():
        page.heading(title)
        page.table(table)
    if report["pareto"]:
        page.figure("Pareto front", _front(report["pareto"], swept_rows))
    for source in sources:
        labels = [group.label for group in source.groups]
        if own := [comparison for comparison in comparisons if comparison.group in labels]:
            page.figure(source.file_name, _parity(own))
            page.text(source.credit)
    if report["data"]:
        page.heading("What was read")
    for found in report["data"]:
        page.text(". ".join(map(str.strip, inventory_lines(found))))
    page.write(path)
