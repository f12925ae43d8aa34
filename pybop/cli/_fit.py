"""Fit a potential to data and properties, as a TOML recipe says."""

import argparse
from pathlib import Path

from ._inputs import add_output, output_of
from ._output import add_json_flag, finish, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recipe", type=Path)
    parser.add_argument("--data", type=Path, help="a folder to search for the recipe's data files")
    add_output(parser)
    add_json_flag(parser)


def run(options: argparse.Namespace) -> int:
    from ..fit import error_table, fit_potential, target_table

    output = output_of(options, options.recipe.stem, "fit")
    fit = fit_potential(
        options.recipe, data=options.data, output=output, overwrite=options.overwrite
    )
    for key, table in ("errors", error_table), ("targets", target_table):
        if fit.report[key] and not options.json:
            print_table([*table(fit.report)])
            print()
    return finish(options, fit.report, [("loss", fit.report["loss"])], fit.folder)
