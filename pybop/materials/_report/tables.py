"""The numbers of reports, beside the references. Both crystals and reports are by title."""

from collections.abc import Collection, Mapping
from typing import Any, Protocol

import numpy as np

from ..._output import Symbol
from ...structures import Crystal
from .._catalogue import quantities_of
from .._dislocation.quantities import CURVES, QUANTITIES
from .._dislocation.result import Dislocation
from .._study.records import Quantity, error_name
from .._study.trust import grade_text
from .charts import with_bars
from .reference import reference_values

OUTSIDE = "outside"  # stands for a number that is withheld
Rows = list[tuple[object, ...]]


class Report(Protocol):
    values: dict[str, float]
    curves: dict[str, dict[str, Any]]
    failures: dict[str, str]
    marks: dict[str, str]
    provenance: dict[str, Any]
    trust: dict[str, Any]


def references_of(crystals: Mapping[str, Crystal]) -> tuple[dict[str, float], dict[str, float]]:
    """All crystals of a comparison are of one material."""
    crystal = next(iter(crystals.values()))
    return reference_values(crystal.cell[0].symbol, crystal.structure)


def _rows_of(crystals: Mapping[str, Crystal], reports: Mapping[str, Report]) -> list[Quantity]:
    """The quantities that any report gives, and then those that are only withheld."""
    names = [name for report in reports.values() for name in report.values]
    names += [name for report in reports.values() for name in _withheld(report)]
    known = {
        name: own
        for crystal in crystals.values()
        for name, own in quantities_of(crystal, names).items()
    }
    return [known[name] for name in dict.fromkeys(names) if name in known]


def _withheld(report: Report) -> Collection[str]:
    names: Collection[str] = report.trust.get("outside", ())
    return names


def _with_error(value: float, error: float, sign: str) -> str:
    """To the error's second digit."""
    digits = max(0, 1 - int(np.floor(np.log10(error)))) if error else 4
    return f"{value:.{digits}f} {sign} {error:.{digits}f}"


def property_table(crystals: Mapping[str, Crystal], reports: Mapping[str, Report]) -> Rows:
    """For a terminal, with the names and units of the JSON."""
    dft, experiment = references_of(crystals)
    heads = [(title if len(reports) > 1 else "value", "", "grade") for title in reports]
    rows: Rows = [("property", *sum(heads, ()), "DFT", "experiment", "unit")]
    for quantity in _rows_of(crystals, reports):
        name = quantity.name
        cells: list[object] = []
        for report in reports.values():
            value: Any = report.values.get(name)
            if error_name(name) in report.values:
                value = _with_error(value, report.values[error_name(name)], "+-")
            elif value is not None and quantity.unit.scale == 1:
                value = round(value, 6) + 0.0
            elif name in _withheld(report):
                value = OUTSIDE
            cells += value, report.marks.get(name, ""), grade_text(report.trust, name)
        rows.append((name, *cells, dft.get(name), experiment.get(name), quantity.unit.plain))
    columns = [own for own in zip(*rows, strict=True) if own[0] != "grade" or any(own[1:])]
    return list(zip(*columns, strict=True))


def _signed(text: str) -> str:
    return text.replace("-", "\u2212")


def _number(
    quantity: Quantity, value: float | None, error: float | None = None, is_reference: bool = False
) -> str:
    if value is None:
        return ""
    if error is not None:
        return _signed(_with_error(value, error, "±"))
    scaled = quantity.unit.scale * value
    if is_reference or isinstance(value, int):
        return _signed(f"{scaled:g}")
    return _signed(f"{round(scaled, 5) + 0:#.{quantity.digits}g}".rstrip("."))


def _deviation(quantity: Quantity, value: float | None, reference: float | None) -> str:
    if value is None or reference is None:
        return ""
    if quantity.by_difference:
        return _signed(f"{round(value - reference, 3) + 0:+.3f}")
    return _signed(f"{round(100 * (value / reference - 1), 1) + 0:+.1f}\u202f%")


def paper_table(crystals: Mapping[str, Crystal], reports: Mapping[str, Report]) -> Rows:
    """With words, symbols and deviations. A column that would be empty is left out."""
    references = references_of(crystals)
    heads = [(title or "value", "", "grade", "vs DFT", "vs exp.") for title in reports]
    rows: Rows = [("property", "symbol", "unit", "DFT", "experiment", *sum(heads, ()))]
    for quantity in _rows_of(crystals, reports):
        name = quantity.name
        known = [table.get(name) for table in references]
        cells = [_number(quantity, value, is_reference=True) for value in known]
        for report in reports.values():
            value, error = report.values.get(name), report.values.get(error_name(name))
            cells.append(OUTSIDE if name in _withheld(report) else _number(quantity, value, error))
            cells += report.marks.get(name, ""), grade_text(report.trust, name)
            cells += [_deviation(quantity, value, reference) for reference in known]
        words, symbol = with_bars(quantity.words), Symbol(with_bars(quantity.symbol))
        rows.append((words, symbol, quantity.unit.printed, *cells))
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return list(zip(*columns, strict=True))


def dislocation_table(crystal: Crystal, found: Dislocation) -> Rows:
    """For a terminal, with the names and units of the JSON."""
    known = quantities_of(crystal) | QUANTITIES
    known |= {error_name(name): own for name, own in known.items() if own.has_error}
    rows: Rows = []
    for name, value in found.values.items():
        if name not in CURVES:
            grade, mark = grade_text(found.trust, name), found.marks.get(name, "")
            rows.append((name, value, known[name].unit.plain, mark, grade and f"grade {grade}"))
    return rows
