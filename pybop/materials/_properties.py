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
    """docs/properties.md has the names, their units and their methods."""

    values: dict[str, float] = field(default_factory=dict)
    curves: dict[str, dict[str, Any]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)  # these have no value
    folder: Path | None = None
    marks: dict[str, str] = field(default_factory=dict)  # "fitted" or "predicted", where known
    provenance: dict[str, Any] = field(default_factory=dict)  # version, checksum and overrides

    def as_dict(self) -> dict[str, Any]:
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
    """Measure the default set of properties, and those that match a name or pattern of `also`.

    "*" is all that need no dynamics; "melting_point" and "C11_300K" are asked for by name. The
    folder `output` gets properties.json, report.html and a checkpoint to resume from.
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
        write_page(journal.folder / "report.html", crystal, {title: found})
    return found


def compare_properties(
    cases: Mapping[str, tuple[Crystal, BaseCalculator]],
    *,
    also: Sequence[str] = (),
    output: Folder = None,
    overwrite: bool = False,
) -> dict[str, Properties]:
    """Measure one material with several calculators. `cases` has each one's crystal, by its title.

    The folder `output` gets a report with them side by side, and a folder for each.
    """
    crystals = [crystal for crystal, _ in cases.values()]
    if len(materials := {crystal._material for crystal in crystals}) != 1:
        raise ValueError(f"a comparison needs one material, not {sorted(materials)}")
    identities = {title: crystal._identity(own) for title, (crystal, own) in cases.items()}
    selected(crystals[0], also)  # refuses an unknown name before any folder is made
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
        write_page(journal.folder / "report.html", crystals[0], found)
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
