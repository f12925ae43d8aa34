"""The tables and warnings of a report, for the terminal and for the page."""

from collections.abc import Iterator
from typing import Any

Table = list[list[object]]  # the first row is the head

UNITS = {"energy": "eV/atom", "forces": "eV/A", "stress": "GPa", "magmoms": "muB"}
_MOST_NAMED = 10  # outliers


def report_tables(report: dict[str, Any]) -> dict[str, Table]:
    """By title. Those without rows are left out."""
    targets = "name", "value", "target", "tolerance"
    tables: dict[str, Table] = {
        "Root-mean-square errors": _errors(report["errors"], "group", "split", "structures"),
        "Errors of each element": _errors(report["elements"], "element", "split", "atoms"),
        "Worst cells": [
            ["cell", "group", "split", "label", "error"],
            *(
                [row["cell"], row["group"], row["split"], row["quantity"], _size(row, "error")]
                for row in report["worst_cells"]
            ),
        ],
        "Targets": [[*targets], *([row[key] for key in targets] for row in report["targets"])],
    }
    return {title: table for title, table in tables.items() if table[1:]}


def _errors(rows: list[dict[str, Any]], *heads: str) -> Table:
    keys = [key for key in UNITS if any(key in row for row in rows)]
    head: list[object] = [*heads, *(f"{key} ({UNITS[key]})" for key in keys)]
    return [head] + [
        [row[key] for key in heads]
        + [float(f"{row[key]:.3g}") if key in row else None for key in keys]
        for row in rows
    ]


def _size(row: dict[str, Any], key: str) -> str:
    return f"{row[key]:.3g} {UNITS[row['quantity']]}"


def outlier_lines(report: dict[str, Any]) -> Iterator[str]:
    for row in report["outliers"][:_MOST_NAMED]:
        or_else = ", or whether the training cells are like it" if row["split"] == "test" else ""
        yield (
            f"{row['cell']} is off by {_size(row, 'error')} in its {row['quantity']}, where most "
            f"stay below {_size(row, 'usual')}; check that label{or_else}"
        )
    if more := len(report["outliers"][_MOST_NAMED:]):
        yield f"{more} more labels stand out, which fit.json lists under 'outliers'"


def anchor_lines(report: dict[str, Any]) -> Iterator[str]:
    for row in report["anchors"]:
        if row["is_fitted"]:
            yield (
                "No lone atom or target fixes the cohesion of {element}, so {cell} is held near "
                "the measured {measured:.2f} eV/atom. It has {cohesion:.2f}."
            ).format(**row)
