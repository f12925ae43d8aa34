"""Fit a potential to data and properties, as a TOML recipe says."""

import argparse
import json
import os
import pkgutil
import sys
from pathlib import Path
from typing import Any

from ._inputs import add_output, output_of
from ._output import add_json_flag, finish, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recipe", type=Path)
    parser.add_argument("--data", type=Path, help="a folder to search for the recipe's data files")
    parser.add_argument(
        "--calculator",
        metavar="MODULE:NAME",
        help="an ASE calculator's class, or a function that returns one, to label new cells",
    )
    parser.add_argument("--calculator-arguments", metavar="JSON", help="its keywords, as an object")
    add_output(parser)
    add_json_flag(parser)


def _calculator_of(options: argparse.Namespace) -> Any:
    if not options.calculator:
        if options.calculator_arguments:
            raise ValueError("--calculator-arguments goes with --calculator")
        return None
    try:
        keywords = json.loads(options.calculator_arguments or "{}")
    except ValueError as error:
        raise ValueError(f"--calculator-arguments is not JSON: {error}") from None
    sys.path.append(os.getcwd())  # for a module of the user's own
    try:
        calculator = pkgutil.resolve_name(options.calculator)(**keywords)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise ValueError(f"cannot make the calculator '{options.calculator}': {error}") from None
    if not hasattr(calculator, "get_forces"):
        raise ValueError(f"'{options.calculator}' gives no ASE calculator")
    return calculator


def run(options: argparse.Namespace) -> int:
    from ..fit import error_table, fit_potential, target_table

    output = output_of(options, options.recipe.stem, "fit")
    fit = fit_potential(
        options.recipe,
        data=options.data,
        output=output,
        overwrite=options.overwrite,
        calculator=_calculator_of(options),
    )
    for key, table in ("errors", error_table), ("targets", target_table):
        if fit.report[key] and not options.json:
            print_table([*table(fit.report)])
            print()
    rows = [("loss", fit.report["loss"]), *((f["name"], f["text"]) for f in fit.report["faults"])]
    return finish(options, fit.report, rows, fit.folder)
