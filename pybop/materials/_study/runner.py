"""The runner of every study of a crystal.

It keeps each part in the journal, lets a part that fails cost only itself, and gives no number that
rests on a structure which the potential does not know.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ase.calculators.calculator import BaseCalculator, CalculationFailed

from ..._checkpoints import Work, case_identity, open_journal
from ..._output import Evidence, Folder, Journal, Ledger, collecting, point_of, progress
from ...calculator import ModelCalculator
from ...structures import Crystal, material_name
from .._tools.relaxation import NoResult
from .marks import marks_of
from .provenance import provenance
from .records import Quantity, Results, error_name
from .trust import Trust, grading


class Study:
    """One crystal with one calculator, and what has been found of it so far."""

    def __init__(self, crystal: Crystal, calculator: BaseCalculator, journal: Journal) -> None:
        self.crystal, self.calculator, self.journal = crystal, calculator, journal
        self.values: Results = {}
        self.failures: dict[str, str] = {}
        self._trust = Trust(calculator)

    def measure(
        self, key: str, title: str, work: Callable[[], Results], basis: Evidence, case: str = ""
    ) -> None:
        """Add the results of one part, from the journal if it has them. `basis` is the evidence of
        what the part builds on."""
        if self._trust.objection(basis):  # so nothing that follows is worth its time
            self.failures[title] = self._trust.judge(title, basis)
            return
        try:
            with grading():
                results = self.journal.once(key, work, title)
        except CalculationFailed as error:
            progress.warning("%s failed: %s", title, error)
            self.failures[title] = str(error)
            return
        ledger = self.journal.ledger(key)
        ledger.add(basis)
        self.add(results, ledger, case)

    def add(self, results: Results, ledger: Ledger, case: str = "") -> None:
        """Each becomes a value or a failure, and an error goes with its value. Values that have a
        `case`, such as an angle or a solute, are listed by it."""
        errors = {error_name(name): name for name in results}
        for name, value in results.items():
            label = f"{name} {case}".strip()
            if name in errors:
                if errors[name] in self.values:
                    self.values[name] = value
            elif objection := self._trust.judge(label, ledger.of(name)):
                self.failures[label] = objection
            elif case:
                self.values.setdefault(name, {})[case] = value
            elif point_of(name, 0) in ledger:
                self.values[name] = self._trust.trimmed(name, value, ledger)
            else:
                self.values[name] = value

    def verdicts(self, quantities: Mapping[str, Quantity]) -> dict[str, Any]:
        """The fields that every study's result has beside its values."""
        found = [quantities[name] for name in self.values if name in quantities]
        return {
            "failures": self.failures,
            "folder": self.journal.folder,
            "marks": marks_of(self.crystal, self.calculator, found),
            "provenance": provenance(self.calculator, self.journal),
            "trust": self._trust.as_dict(),
        }


@dataclass(frozen=True)
class StudyKind:
    name: str  # in the checkpoint
    results: Sequence[str]  # the files that it writes, perhaps with wildcards

    def open(
        self,
        crystal: Crystal,
        calculator: BaseCalculator,
        output: Folder,
        overwrite: bool,
        settings: Mapping[str, object] | None = None,
        **inputs: object,
    ) -> Study:
        """`settings` tell it from other studies of this kind, and `inputs` are as for a `Work`."""
        if output is None:  # which spares the calculator the probes of its identity
            return Study(crystal, calculator, Journal())
        identity = {**case_identity(crystal, calculator), **(settings or {})}
        work = Work(self.name, identity, inputs | {"crystal": crystal, "calculator": calculator})
        return Study(crystal, calculator, open_journal(output, overwrite, work, self.results))


def crystal_evidence(crystal: Crystal, calculator: BaseCalculator) -> Evidence:
    """Every result of a study rests on this. A defect counts as of its crystal's composition."""
    with grading(), collecting() as ledger:
        if isinstance(calculator, ModelCalculator):
            calculator.get_potential_energy(crystal.cell)
    return ledger.total | Evidence(formulas=(crystal.cell.get_chemical_formula(empirical=True),))


def checked_crystal(crystal: Crystal, calculator: BaseCalculator) -> Evidence:
    """Its evidence, or an error if no result for this crystal could be trusted."""
    evidence = crystal_evidence(crystal, calculator)
    if objection := Trust(calculator).objection(evidence):
        raise NoResult(f"{material_name(crystal)} is {objection}")
    return evidence
