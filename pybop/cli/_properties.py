"""`pybop properties`."""

import argparse

from .._output import numbered
from ._inputs import calculator_of, crystal_of
from ._output import finish, folder_of


def run(options: argparse.Namespace) -> int:
    from ..calculator import BOP
    from ..materials import (
        compare_properties,
        comparison_as_dict,
        compute_properties,
        property_table,
    )

    calculators: dict[str, BOP] = {}
    for potential in options.potential, *options.others:
        calculator = calculator_of(options, potential)
        title = next(name for name in numbered(calculator.model.name) if name not in calculators)
        calculators[title] = calculator
    first, *others = (calculator.model.symbols for calculator in calculators.values())
    if not (shared := [symbol for symbol in first if all(symbol in own for own in others)]):
        raise ValueError(f"{' and '.join(calculators)} have no element in common")
    cases = {title: (crystal_of(options, own, shared), own) for title, own in calculators.items()}
    crystals = {title: crystal for title, (crystal, _) in cases.items()}
    formula = crystals[title].cell.get_chemical_formula(empirical=True)
    keywords = {
        "also": ["*", *options.also] if options.all else options.also,
        "output": folder_of(
            options, [own.model for own in calculators.values()], formula, "properties"
        ),
        "overwrite": options.overwrite,
    }
    if others:
        found = compare_properties(cases, **keywords)
        report, folder = comparison_as_dict(found), found[title].folder
        return finish(options, report, property_table(crystals, found), folder and folder.parent)
    one = compute_properties(*cases[title], title=title, **keywords)
    return finish(options, one.as_dict(), property_table(crystals, {title: one}), one.folder)
