"""Lattice, elastic constants, defects and more of one crystal, with an HTML report."""

import argparse

from ._inputs import add_crystal, add_output, add_potential, crystal_of, model_of, output_of
from ._output import finish


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_potential(parser)
    add_crystal(parser)
    parser.add_argument("--all", action="store_true", help="the slower properties too")
    parser.add_argument(
        "--also", nargs="+", default=[], metavar="NAME", help="some of them, such as phonons"
    )
    add_output(parser)


def run(options: argparse.Namespace) -> int:
    from ..calculator import BOP
    from ..materials import compute_properties, property_table

    calculator = BOP(model_of(options))
    crystal, name = crystal_of(options, calculator), calculator.model.name
    formula = crystal.cell.get_chemical_formula(empirical=True)
    found = compute_properties(
        crystal,
        calculator,
        also=["*"] if options.all else options.also,
        output=output_of(options, name, formula, "properties"),
        overwrite=options.overwrite,
        title=name,
    )
    rows = property_table(crystal, found.values, found.marks)
    return finish(options, found.as_dict(), rows, found.folder)
