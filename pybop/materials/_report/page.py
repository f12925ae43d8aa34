"""One or more reports as a page."""

from collections.abc import Mapping
from pathlib import Path

from ..._output import Page
from ...structures import Crystal, material_name
from .._catalogue import charts_of
from .._study.provenance import origin_line
from .._study.trust import trust_lines
from .charts import Plot
from .reference import SOURCES
from .tables import Report, paper_table, references_of

_MARKED = (
    "A fitted number was a target of the potential's fit, and is no test of it. A predicted one "
    "was not, though cells like it may be among the data."
)
_DEVIATIONS = (
    "A deviation is the value less the reference: in percent of the reference, or in the row's "
    "unit for an energy that may be near zero."
)
_GRADES = (
    "A grade is the highest extrapolation grade of any atom that the number rests on. No number is "
    "given where that is above 1, or where the stated compositions or pressures are left."
)
_ERRORS = "A number from dynamics has its standard error."


def write_page(path: Path, crystals: Mapping[str, Crystal], reports: Mapping[str, Report]) -> None:
    """Both are by title. A single report may have none."""
    page, crystal = Page(_heading(crystals)), next(iter(crystals.values()))
    has_references = any(references_of(crystals))
    for title, report in reports.items():
        whose = f"{title}: " if len(reports) > 1 else ""
        grade, *doubts = trust_lines(report.trust)
        page.text(whose + grade)
        for name, cause in report.failures.items():
            if name not in report.trust["outside"]:
                doubts.append(f"No result for {name}: {cause}")
        page.warnings([whose + doubt for doubt in doubts])
    page.table(paper_table(crystals, reports))
    page.text(" ".join(_notes(reports, has_references)))
    curves = {title: report.curves for title, report in reports.items()}
    for chart in charts_of(crystals.values()):
        if (plot := Plot(chart.kind, crystal, curves)).curves:
            page.figure(chart.heading, chart.draw(plot))
    page.heading("How this was computed")
    for title, report in reports.items():
        page.text((f"{title}: " if title else "") + origin_line(report.provenance))
    if has_references:
        page.heading("Sources of the reference values")
        page.text(SOURCES)
    page.write(path)


def _heading(crystals: Mapping[str, Crystal]) -> str:
    """Two potentials may hold different structures of one compound."""
    titles_of: dict[str, list[str]] = {}
    for title, crystal in crystals.items():
        titles_of.setdefault(material_name(crystal, with_group=True), []).append(title)
    return "; ".join(
        f"{' and '.join(titles)}: {material}" if any(titles) else material
        for material, titles in titles_of.items()
    )


def _notes(reports: Mapping[str, Report], has_references: bool) -> list[str]:
    notes = [_DEVIATIONS] if has_references else []
    if any(name.endswith("_error") for report in reports.values() for name in report.values):
        notes.append(_ERRORS)
    if any(report.trust["grades"] or report.trust["outside"] for report in reports.values()):
        notes.append(_GRADES)
    if any(report.marks for report in reports.values()):
        notes.append(_MARKED)
    for title, report in reports.items():
        if not report.marks:
            who = title if len(reports) > 1 else "The potential"
            notes.append(f"{who} does not state which of these numbers it was fitted to.")
    return notes
