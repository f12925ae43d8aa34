"""The property report of one crystal, by one potential or by several."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ase.calculators.calculator import BaseCalculator

from .._checkpoints import CHECKPOINT, Work, case_identity, open_journal
from .._output import Folder, Journal, counted, numbered, plain_name, progress, write_json
from ..structures import Crystal, material_name
from ._catalogue import properties_of, quantities_of, selected
from ._report.page import write_page
from ._study.runner import StudyKind, crystal_evidence
from ._tools.lammps_input import PairStyle

_REPORT = StudyKind("properties", ("properties.json", "report.html"))


@dataclass
class Properties:
    """What was measured on one crystal.

    Args:
        values: By the names, and in the units, of the manual's page on properties.
        curves: The lists of numbers behind the report's charts.
        failures: The cause for each part that has no value.
        folder: Where the results were written, if anywhere.
        marks: "fitted" or "predicted" for each value, where the potential states its targets.
        provenance: The version of pybop, the potential's checksum, and any overridden keys.
        trust: The extrapolation grades, what lay outside the data or the range, and the warnings.
    """

    values: dict[str, float] = field(default_factory=dict)
    curves: dict[str, dict[str, Any]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    folder: Path | None = None
    marks: dict[str, str] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    trust: dict[str, Any] = field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        """Everything, as in the JSON file."""
        return {
            **self.values,
            "marks": self.marks,
            "failures": self.failures,
            "trust": self.trust,
            "curves": self.curves,
            "provenance": self.provenance,
        }


def compute_properties(
    crystal: Crystal,
    calculator: BaseCalculator,
    *,
    also: Sequence[str] = (),
    output: Folder = None,
    overwrite: bool = False,
    title: str = "",
) -> Properties:
    """Measure the lattice, the elastic constants and the common defects of a crystal.

    Args:
        crystal: The relaxed crystal, from `find_crystal`.
        calculator: The ASE calculator that it was relaxed with.
        also: Names or patterns of further properties. "*" is all that need no dynamics;
            "melting_point" and "C11_300K" are asked for by name.
        output: A folder for properties.json, report.html and a checkpoint to resume from.
        overwrite: Start again in that folder, even if it holds other work.
        title: What the report calls the potential.
    """
    asked = selected(crystal, also)
    if any(own.needs_dynamics for own in properties_of(crystal, asked) if own.key in asked):
        PairStyle(calculator, crystal.cell)  # refuses a calculator that LAMMPS cannot run
    study = _REPORT.open(crystal, calculator, output, overwrite)
    keys = [*study.journal, *asked]  # an earlier run's results stay
    shown = [own for own in properties_of(crystal, keys) if own.key in keys]
    basis = crystal_evidence(crystal, calculator)
    for own in counted(shown, "properties"):
        work = partial(own.results, crystal, calculator, study.journal)
        study.measure(own.key, own.title, work, basis)
    curves = {name: value for name, value in study.values.items() if isinstance(value, dict)}
    values = {name: value for name, value in study.values.items() if name not in curves}
    found = Properties(values, curves, **study.verdicts(quantities_of(crystal, keys)))
    if found.folder:
        _write(found.folder, found.as_dict(), {title: crystal}, {title: found})
    return found


def _write(
    folder: Path, whole: object, crystals: Mapping[str, Crystal], found: Mapping[str, Properties]
) -> None:
    numbers, page = _REPORT.results
    write_json(folder / numbers, whole)
    write_page(folder / page, crystals, found)


def compare_properties(
    cases: Mapping[str, tuple[Crystal, BaseCalculator]],
    *,
    also: Sequence[str] = (),
    output: Folder = None,
    overwrite: bool = False,
) -> dict[str, Properties]:
    """Measure one material with several calculators.

    Args:
        cases: Each calculator's crystal and the calculator itself, by the title that it is to have.
        also: Names or patterns of further properties. "*" is all that need no dynamics;
            "melting_point" and "C11_300K" are asked for by name.
        output: A folder for a report with them side by side, and for a folder of each one's own.
        overwrite: Start again in that folder, even if it holds other work.

    Returns:
        The properties, by title.
    """
    crystals = {title: crystal for title, (crystal, _) in cases.items()}
    if len(materials := {material_name(crystal) for crystal in crystals.values()}) != 1:
        raise ValueError(f"a comparison needs one material, not {sorted(materials)}")
    for crystal in crystals.values():
        selected(crystal, also)  # refuses an unknown name before any folder is made
    journal, names = _open_comparison(cases, output, overwrite)
    found: dict[str, Properties] = {}
    for title, (crystal, calculator) in cases.items():
        progress.info("measuring %s", title)
        folder = journal.folder and journal.folder / names[title]
        found[title] = compute_properties(
            crystal, calculator, also=also, output=folder, overwrite=overwrite, title=title
        )
    if journal.folder:
        _write(journal.folder, comparison_as_dict(found), crystals, found)
    return found


def _folder_names(titles: Iterable[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for title in titles:
        free = numbered(plain_name(title).strip(".") or "_")
        names[title] = next(name for name in free if name not in names.values())
    return names


def _open_comparison(
    cases: Mapping[str, tuple[Crystal, BaseCalculator]], output: Folder, overwrite: bool
) -> tuple[Journal, dict[str, str]]:
    """Its journal, and the name of each case's folder. A new start clears all those at once, since
    it may be cut short before the last."""
    names = _folder_names(cases)
    if output is None:
        return Journal(), names
    identity = {title: case_identity(*case) for title, case in cases.items()}
    work = Work("comparison", identity, {"cases": cases, "folders": names})
    inner = [f"{own}/{file}" for own in names.values() for file in (CHECKPOINT, *_REPORT.results)]
    journal = open_journal(output, overwrite, work, [*_REPORT.results, *inner])
    # Titles may come in another order next time, and two of them may want one name.
    return journal, journal.once("folders", lambda: names)


def comparison_as_dict(found: Mapping[str, Properties]) -> dict[str, Any]:
    failures = {
        f"{name} of {title}": cause
        for title, own in found.items()
        for name, cause in own.failures.items()
    }
    return {
        "potentials": {title: own.as_dict() for title, own in found.items()},
        "failures": failures,
    }
