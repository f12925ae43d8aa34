"""Whether a result can be trusted: the evidence of each evaluation, and the verdict on it."""

import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager
from itertools import product
from typing import Any

import numpy as np
from ase.calculators.calculator import BaseCalculator
from ase.formula import Formula
from numpy.typing import NDArray

from ..._output import Evidence, Ledger, note, point_of
from ...calculator import (
    Assessment,
    ExtrapolationWarning,
    MagnetismWarning,
    ModelCalculator,
    watching,
)
from ...model import Model, describe_departure

_GAPS = "so many points of the curve lie outside the data or the stated range, and are left out"
_UNGRADED = (
    "it comes from the checkpoint of an earlier release, which kept no grade and no warnings; ask "
    "to overwrite to compute it again"
)


def grading(counted: NDArray[np.bool_] | None = None) -> AbstractContextManager[None]:
    """Notes the evidence of every evaluation inside it, with the grades of the `counted` atoms."""

    def listen(found: Assessment) -> None:
        grades = found.grades if counted is None or found.grades is None else found.grades[counted]
        note(
            Evidence(
                grade=None if grades is None else float(np.nan_to_num(grades.max(initial=0))),
                pressures=None if found.pressure is None else (found.pressure, found.pressure),
                warnings=found.warnings,
            )
        )

    return watching(listen)


class Trust:
    """The verdicts on the results of one calculator. Each doubt is also given as a warning."""

    def __init__(self, source: BaseCalculator | Model) -> None:
        model = source.model if isinstance(source, ModelCalculator) else source
        self._model = model if isinstance(model, Model) else None
        self._grades: dict[str, float] = {}
        self._outside: dict[str, str] = {}
        self._ungraded: dict[str, None] = {}
        self._names_by_warning: dict[str, dict[str, None]] = {}

    def objection(self, evidence: Evidence) -> str:
        """How it lies outside the potential's data or its stated range; empty if it does not."""
        ways = []
        if evidence.grade is not None and evidence.grade > 1:
            grade = max(evidence.grade, 1.01)  # which must not be rounded to the limit
            ways.append(f"outside the data, with an extrapolation grade of {grade:.3g}")
        if model := self._model:
            materials = [Formula(formula).count() for formula in evidence.formulas]
            ways += [describe_departure(model, counts) for counts in materials]
            cases = product(evidence.pressures or (), materials or [{}])
            ways += [describe_departure(model, pressure=p, made_of=own) for p, own in cases]
        return "; ".join(dict.fromkeys(filter(None, ways)))

    def judge(self, name: str, evidence: Evidence) -> str:
        """Record what a result rests on, and return any objection to it."""
        if evidence.ungraded:
            self._ungraded[name] = None
        elif evidence.grade is not None:
            self._grades[name] = evidence.grade
        for text in evidence.warnings:
            if text not in self._names_by_warning:
                warnings.warn(f"{name}: {text}", MagnetismWarning, stacklevel=2)
            self._names_by_warning.setdefault(text, {})[name] = None
        if objection := self.objection(evidence):
            if objection not in self._outside.values() and name not in self._outside:
                warnings.warn(f"{name}: {objection}", ExtrapolationWarning, stacklevel=2)
            self._outside[name] = objection
        return objection

    def trimmed(self, name: str, curve: dict[str, Any], ledger: Ledger) -> dict[str, Any]:
        """An accepted curve with None for the points that meet an objection of their own. Its first
        list says where the points are, and stays whole."""
        (along, places), *others = curve.items()
        points = [ledger.of(point_of(name, index)) for index in range(len(places))]
        refused = {index for index, point in enumerate(points) if self.objection(point)}
        self.judge(name, _joined([p for k, p in enumerate(points) if k not in refused], ledger))
        if not refused:
            return curve
        counted = f"{name} ({len(refused)} of {len(points)})"
        self._names_by_warning.setdefault(_GAPS, {})[counted] = None
        gapped = {
            key: [None if k in refused else y for k, y in enumerate(ys)] for key, ys in others
        }
        return {along: places, **gapped}

    def as_dict(self) -> dict[str, Any]:
        """The highest grade is None without learned terms, and if that of a result is unknown."""
        doubts = {text: list(names) for text, names in self._names_by_warning.items()}
        for name, objection in self._outside.items():
            doubts.setdefault(objection, []).append(name)
        if self._ungraded:
            doubts[_UNGRADED] = list(self._ungraded)
        texts = [f"{', '.join(names)}: {text}" for text, names in doubts.items()]
        if self._model and (own := self._model.scope.warning):
            texts.insert(0, f"potential '{self._model.name}': {own}")
        return {
            "highest_grade": None if self._ungraded else max(self._grades.values(), default=None),
            "grades": dict(self._grades),
            "outside": dict(self._outside),
            "ungraded": list(self._ungraded),
            "warnings": texts,
        }


def _joined(points: list[Evidence], ledger: Ledger) -> Evidence:
    evidence = ledger.of()
    for point in points:
        evidence |= point
    return evidence


def grade_text(trust: Mapping[str, Any], name: str) -> str:
    """Of one result, for a table."""
    if name in trust.get("ungraded", ()):
        return "unknown"
    return f"{trust['grades'][name]:.2f}" if name in trust.get("grades", ()) else ""


def trust_lines(trust: Mapping[str, Any]) -> list[str]:
    """The verdict on a whole result, in sentences."""
    if trust["ungraded"]:
        grade = "The highest extrapolation grade is unknown."
    elif trust["highest_grade"] is None:
        grade = "The potential gives no extrapolation grade."
    else:
        grade = (
            f"The highest extrapolation grade is {trust['highest_grade']:.2f}; the data ends at 1."
        )
    return [grade, *(f"Warning: {text}" for text in trust["warnings"])]
