"""The property report of one crystal, by one potential or by several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ase.calculators.calculator import BaseCalculator, CalculationFailed

from .._output import Folder, counted, numbered, open_journal, plain_name, progress, write_json
from ._crystal import Crystal
from ._dynamics.inputs import PairStyle
from ._marks import marks
from ._measurements import measurements
from ._provenance import provenance
from ._report.page import write_page
from ._selection import dynamic_measurement, selected

_RESULTS = "properties.json", "report.html"
_DYNAMIC = "measured by dynamics"  # the checkpoint's list of those that are done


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
    """

    values: dict[str, float] = field(default_factory=dict)
    curves: dict[str, dict[str, Any]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    folder: Path | None = None
    marks: dict[str, str] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        """Everything, as in the JSON file."""
        return {
            **self.values,
            "marks": self.marks,
            "failures": self.failures,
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
    every, wanted = dict(measurements(crystal, True)), selected(crystal, also)
    if dynamic := [name for name in wanted if name not in every]:
        PairStyle(calculator, crystal.cell)  # refuses a calculator that LAMMPS cannot run
    journal = open_journal(output, overwrite, "properties", crystal._identity(calculator))
    journal.discard_stale(*_RESULTS)
    for name in [*(journal.get(_DYNAMIC) or ()), *dynamic]:
        every[name] = dynamic_measurement(name, journal)
    found = Properties(folder=journal.folder)
    # An earlier run's results stay.
    shown = {n: m for n, m in every.items() if n in wanted or journal.get(n) is not None}
    for name, measure in counted(shown.items(), "properties"):
        try:
            result = journal.once(name, partial(measure, crystal, calculator))
        except CalculationFailed as error:
            progress.warning("%s failed: %s", name, error)
            found.failures[name] = str(error)
            continue
        if name in dynamic and name not in (done := journal.get(_DYNAMIC) or []):
            journal.save(_DYNAMIC, [*done, name])
        found.curves |= {key: value for key, value in result.items() if isinstance(value, dict)}
        found.values |= {key: value for key, value in result.items() if key not in found.curves}
    found.marks = marks(crystal, calculator, found.values)
    found.provenance = provenance(calculator, journal)
    if journal.folder:
        write_json(journal.folder / "properties.json", found.as_dict())
        write_page(journal.folder / "report.html", {title: crystal}, {title: found})
    return found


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
    if len(materials := {crystal._material for crystal in crystals.values()}) != 1:
        raise ValueError(f"a comparison needs one material, not {sorted(materials)}")
    identities = {title: crystal._identity(own) for title, (crystal, own) in cases.items()}
    for crystal in crystals.values():
        selected(crystal, also)  # refuses an unknown name before any folder is made
    journal = open_journal(output, overwrite, "comparison", identities)
    journal.discard_stale(*_RESULTS)
    found: dict[str, Properties] = {}
    for title, (crystal, calculator) in cases.items():
        progress.info("measuring %s", title)
        taken = [own.folder.name for own in found.values() if own.folder]
        name = next(n for n in numbered(plain_name(title).strip(".") or "_") if n not in taken)
        folder = journal.folder and journal.folder / name
        found[title] = compute_properties(
            crystal, calculator, also=also, output=folder, overwrite=overwrite, title=title
        )
    if journal.folder:
        write_json(journal.folder / "properties.json", comparison_as_dict(found))
        write_page(journal.folder / "report.html", crystals, found)
    return found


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
