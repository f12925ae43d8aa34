"""All the checks in turn."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from ase.calculators.calculator import CalculationFailed

from .._output import Evidence, collecting, progress
from ..calculator import unwarned
from ..materials import Trust, grading
from ..model import Model
from ..structures import COMPOUNDS, structure_name
from ._bench import Bench
from ._charges import charge_faults, charge_stiffnesses
from ._curves import Curve, approach_curves, cleavage_curves, dimer_curves, volume_curves
from ._elements import are_metals
from ._findings import Fault, Findings
from ._phases import PRESSURES, PhaseCheck
from ._shapes import judge

CURVES = "volume", "dimer", "approach", "cleavage"
PARTS = *CURVES, "search", "compounds"
SEARCHES = 30  # random cells for each element and pressure


def examine(
    bench: Bench,
    parts: Collection[str] = PARTS,
    searches: int = SEARCHES,
    seed: int | Sequence[int] = 0,
    compounds: Sequence[str] = (),
) -> Findings:
    """`compounds` must be stable, beside those that the model was fitted to: "Ti-Al D019"."""
    findings, stable = Findings(), _stable_crystals(bench, compounds)
    findings.charge_stiffnesses = charge_stiffnesses(bench)
    findings.faults += charge_faults(findings.charge_stiffnesses)
    with unwarned(), grading(), collecting() as ledger:
        for curve in _curves(bench, parts, findings):
            judge(bench, curve, findings)
        orders = "compounds" in parts and len(bench.symbols) > 1
        for pressure in PRESSURES:
            if "search" not in parts and not (orders and pressure == 0):
                continue
            check = PhaseCheck(bench, pressure, findings)
            rng = np.random.default_rng([*np.atleast_1d(seed), pressure])
            if "search" in parts:
                check.search(searches * len(bench.symbols), rng)
            if orders and pressure == 0:
                check.try_orders(stable, rng)
            check.judge(stable if pressure == 0 else ())
    findings.grade = ledger.total.grade
    return findings


def trust_of(model: Model, findings: Findings) -> dict[str, Any]:
    """As any result has it. A check leaves the data on purpose, so nothing is withheld."""
    trust = Trust(model)
    with unwarned():
        trust.judge("the cells that were tried on purpose", Evidence(grade=findings.grade))
    return trust.as_dict()


def _stable_crystals(bench: Bench, compounds: Sequence[str]) -> list[str]:
    names = [f"{s} {lattice}" for s in bench.symbols if (lattice := bench.lattice_of(s))]
    for name in bench.model.scope._by_crystal:
        elements, structure = name.split()
        if structure in COMPOUNDS and set(elements.split("-")) <= set(bench.symbols):
            names.append(name)
    for name in compounds:
        elements, _, structure = " ".join(name.split()).partition(" ")
        symbols = [bench.model.element(s.capitalize()).symbol for s in elements.split("-")]
        if len(set(symbols)) != 2 or not structure or structure_name(structure) not in COMPOUNDS:
            choices = ", ".join(COMPOUNDS)
            raise ValueError(
                f"'{name}' is not like 'Ti-Al D019': two elements, and one of {choices}"
            )
        names.append(f"{'-'.join(symbols)} {structure_name(structure)}")
    return names


def _curves(bench: Bench, parts: Collection[str], findings: Findings) -> Iterator[Curve]:
    for part, build in ("volume", volume_curves), ("dimer", dimer_curves):
        if part in parts:
            progress.info("%s curves", part)
            yield from build(bench)
    for part, build_own in ("approach", approach_curves), ("cleavage", cleavage_curves):
        if part not in parts:
            continue
        for symbol in (own for own in bench.symbols if are_metals([own])):
            progress.info("%s curves of %s", part, symbol)
            try:
                yield from build_own(bench, symbol)
            except CalculationFailed as error:
                findings.faults.append(Fault(f"{symbol} {part}", f"no crystal: {error}", []))
