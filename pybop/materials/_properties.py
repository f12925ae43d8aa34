"""The property report of one crystal."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import Any

from ase.calculators.calculator import BaseCalculator, CalculationFailed

from .._output import Folder, open_journal, progress, write_json
from ._crystal import Crystal
from ._marks import marks
from ._measurements import measurements
from ._property_page import write_page


@dataclass
class Properties:
    """docs/properties.md has the names, their units and their methods."""

    values: dict[str, float] = field(default_factory=dict)
    curves: dict[str, dict[str, Any]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)  # these have no value
    folder: Path | None = None
    marks: dict[str, str] = field(default_factory=dict)  # "fitted" or "predicted", where known

    def as_dict(self) -> dict[str, Any]:
        return {
            **self.values,
            "marks": self.marks,
            "failures": self.failures,
            "curves": self.curves,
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
    """Measure the default set of properties, and those that match a pattern of `also`; "*" is all.

    The folder `output` gets properties.json, report.html and a checkpoint to resume from.
    """
    every, wanted = dict(measurements(crystal, True)), set(dict(measurements(crystal, False)))
    for pattern in [also] if isinstance(also, str) else also:
        if not (names := [name for name in every if fnmatch(name.lower(), pattern.lower())]):
            raise ValueError(f"no property matches '{pattern}'; choose from {', '.join(every)}")
        wanted.update(names)
    journal = open_journal(output, overwrite, "properties", crystal._identity(calculator))
    journal.discard_stale("properties.json", "report.html")
    found = Properties(folder=journal.folder)
    for name, measure in every.items():
        if name not in wanted and journal.get(name) is None:  # an earlier run's results stay
            continue
        try:
            result = journal.once(name, partial(measure, crystal, calculator))
        except CalculationFailed as error:
            progress.warning("%s failed: %s", name, error)
            found.failures[name] = str(error)
            continue
        found.curves |= {key: value for key, value in result.items() if isinstance(value, dict)}
        found.values |= {key: value for key, value in result.items() if key not in found.curves}
    found.marks = marks(crystal, calculator, found.values)
    if journal.folder:
        write_json(journal.folder / "properties.json", found.as_dict())
        page = journal.folder / "report.html"
        write_page(page, title, crystal, found.values, found.marks, found.curves, found.failures)
    return found
