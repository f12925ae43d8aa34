"""What a command whose result is a picture says of its potential, and of its earlier files."""

import argparse
from pathlib import Path
from textwrap import fill
from typing import Any

from ..materials import model_provenance, origin_line, trust_lines
from ..model import Model, load_model


def model_and_provenance(options: argparse.Namespace) -> tuple[Model, dict[str, Any]]:
    base, overrides = load_model(options.potential, options.model), dict(options.set)
    return base.with_settings(**overrides), model_provenance(base, overrides)


def stamp(figure: Any, report: dict[str, Any]) -> None:
    """A picture travels without its JSON, so it carries the report's origin and warnings."""
    lines = [origin_line(report["provenance"])]
    lines += trust_lines(report["trust"]) if "trust" in report else []
    width = round(20 * figure.get_figwidth())  # in letters of this size
    figure.supxlabel("\n".join(fill(line, width) for line in lines), fontsize=6, color="0.3")


def remove_earlier(*paths: Path, spare: Path | None = None) -> None:
    """Files that --overwrite replaces go before the work, which may be cut short. An input that is
    also the output is `spare`."""
    for path in paths:
        if path.is_file() and not (spare and spare.is_file() and path.samefile(spare)):
            path.resolve().unlink()
