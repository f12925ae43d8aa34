"""`pybop fit`."""

import argparse
import json
import os
import pkgutil
import sys
from typing import Any

from ._output import finish, folder_of, print_table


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
    from ..fit import fit_potential, report_tables

    output = folder_of(options, [], options.recipe.stem, "fit")
    fit = fit_potential(
        options.recipe,
        data=options.data,
        output=output,
        overwrite=options.overwrite,
        calculator=_calculator_of(options),
    )
    if not options.json:
        for title, table in report_tables(fit.report).items():
            print(title)
            print_table([*table])
            print()
    rows = [("loss", fit.report["loss"]), *((f["name"], f["text"]) for f in fit.report["faults"])]
    return finish(options, fit.report, rows, fit.folder) or int(bool(fit.report["faults"]))
