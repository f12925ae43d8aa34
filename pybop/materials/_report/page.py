"""One or more reports as a page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import spglib

from ..._output import Page
from .._crystal import Crystal
from .charts import charts
from .reference import SOURCES, reference_values
from .tables import Report, paper_table

_MARKED = (
    "A fitted number was a target of the potential's fit, and is no test of it. A predicted one "
    "was not, though cells like it may be among the data."
)
_DEVIATIONS = (
    "A deviation is the value less the reference: in percent of the reference, or in the row's "
    "unit for an energy that may be near zero."
)
_ERRORS = "A number from dynamics has its standard error."


def write_page(path: Path, crystals: Mapping[str, Crystal], reports: Mapping[str, Report]) -> None:
    """Both are by title. A single report may have none."""
    page, crystal = Page(_heading(crystals)), next(iter(crystals.values()))
    has_references = any(reference_values(crystal.cell[0].symbol, crystal.structure))
    if any(report.failures for report in reports.values()):
        page.heading("No result")
    for title, report in reports.items():
        for name, cause in report.failures.items():
            page.text(f"{name}{f' of {title}' if len(reports) > 1 else ''}: {cause}")
    page.table(paper_table(crystal, reports))
    page.text(" ".join(_notes(reports, has_references)))
    for heading, figure in charts(crystal, reports):
        page.figure(heading, figure)
    page.heading("How this was computed")
    for title, report in reports.items():
        page.text(_origin(title, report))
    if has_references:
        page.heading("Sources of the reference values")
        page.text(SOURCES)
    page.write(path)


def _heading(crystals: Mapping[str, Crystal]) -> str:
    """Two potentials may hold different structures of one compound."""
    titles_of: dict[str, list[str]] = {}
    for title, crystal in crystals.items():
        titles_of.setdefault(_with_space_group(crystal), []).append(title)
    return "; ".join(
        f"{' and '.join(titles)}: {material}" if any(titles) else material
        for material, titles in titles_of.items()
    )


def _with_space_group(crystal: Crystal) -> str:
    """A formula alone would not tell L10 from B2."""
    if crystal.structure != "other":
        return crystal._material
    cell = crystal.cell
    given: Any = cell.cell.array, cell.get_scaled_positions(), cell.numbers
    return f"{crystal._material}, space group {spglib.get_spacegroup(given, symprec=1e-3)}"


def _notes(reports: Mapping[str, Report], has_references: bool) -> list[str]:
    notes = [_DEVIATIONS] if has_references else []
    if any(name.endswith("_error") for report in reports.values() for name in report.values):
        notes.append(_ERRORS)
    if any(report.marks for report in reports.values()):
        notes.append(_MARKED)
    for title, report in reports.items():
        if not report.marks:
            who = title if len(reports) > 1 else "The potential"
            notes.append(f"{who} does not state which of these numbers it was fitted to.")
    return notes


def _origin(title: str, report: Report) -> str:
    known = report.provenance
    text = f"{title}: " if title else ""
    text += f"pybop {known['version']}, with the calculator {known['calculator']}."
    if "checksum" in known:
        text += (
            f" The file of the potential {known['potential']} has the SHA-256 {known['checksum']}."
        )
    if overrides := known.get("overrides"):
        text += f" These keys were set: {', '.join(f'{k} = {v}' for k, v in overrides.items())}."
    return text
