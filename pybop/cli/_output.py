"""Reports as a table, or as JSON alone on standard output."""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._output import Folder
from ..model import Model


def folder_of(options: argparse.Namespace, models: Sequence[Model], *words: str) -> Folder:
    """--output, or else one named after the potentials and these words."""
    from .._checkpoints import default_folder

    folder: Folder = options.output or default_folder(models, *words)
    return folder


def print_json(report: object) -> None:
    print(json.dumps(report, indent=2, allow_nan=False))


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return " ".join(_text(round(item, 4) + 0) for item in value)
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def finish(
    options: argparse.Namespace,
    report: dict[str, Any],
    rows: Sequence[Sequence[object]],
    *written: Path | None,
) -> int:
    """Print a result and where it was written. The exit status is 1 if any part failed."""
    failures = report.get("failures", {})
    if options.json:
        print_json(report)
    else:
        print_table(rows)
        for name, cause in failures.items():
            print(f"no result for {name}: {cause}")
        for own in report.get("potentials", {"": report}).values():
            _print_footnotes(own)
    for path in filter(None, written):
        print(f"wrote {path}", file=sys.stderr)
    return int(bool(failures))


def _print_footnotes(report: dict[str, Any]) -> None:
    """Where its numbers come from, and how far they can be trusted."""
    if report.get("provenance"):
        from ..materials import origin_line, trust_lines

        verdict = trust_lines(report["trust"]) if report.get("trust") else []
        print("", origin_line(report["provenance"]), *verdict, sep="\n")


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[_text(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )
