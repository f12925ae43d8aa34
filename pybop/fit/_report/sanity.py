"""Two things that small errors on the data do not prove: a metal's cohesion, and its vacancy."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from ase import Atoms
from ase.calculators.calculator import CalculationFailed

from ..._checks import Bench
from ...calculator import unwarned
from ...materials import relax_defect
from ...model import Model
from ...structures import vacancy
from .._data.sources import Group
from .._loss.zero import Zero

# How far the cohesion may stray. PBE itself is up to a fifth off the measured one in most metals.
_SHARE, _LEAST = 0.25, 0.3  # of the measured one, and in eV/atom
_VACANCY = 0.05, 1.0  # over the cohesive energy; metals lie between 0.1 and 0.7


def check_cohesion(
    zero: Zero, model: Model, start: Model, generic: Collection[str]
) -> tuple[list[dict[str, Any]], list[dict[str, str]]]:
    """A row for each anchor, and the faults. An element that is not `generic` may also stay
    as far from nature as it was in `start`."""
    rows, faults = [], []
    for anchor in zero.anchors:
        measured, symbol = anchor.measured, anchor.symbol
        found = anchor.cohesion(model)
        allowed = max(_SHARE * measured, _LEAST)
        if symbol not in generic:
            allowed += abs(anchor.cohesion(start) - measured)
        row = {"element": symbol, "cell": anchor.cell, "is_fitted": anchor.is_fitted}
        rows.append(row | {"cohesion": found, "measured": measured})
        if abs(found - measured) > allowed:
            text = (
                f"{anchor.cell} is bound by {found:.2f} eV/atom, but its elements by "
                f"{measured:.2f} in nature; add a lone atom to the data, or a target for "
                "cohesive_energy"
            )
            faults.append({"name": f"{symbol} cohesion", "text": text})
    return rows, faults


def vacancy_faults(
    model: Model, groups: Sequence[Group], kept: Collection[str]
) -> Iterator[dict[str, str]]:
    """Of the metals that were trained on in their pure form. No bound could mend these, since it
    would have to invent the value."""
    bench, cells = Bench(model), [sample.atoms for group in groups for sample in group.train]
    pure = {a.symbols[0] for a in cells if len(a) > 1 and (a.numbers == a.numbers[0]).all()}
    for symbol in model.symbols:
        is_judged = symbol in pure and symbol not in kept and bench.lattice_of(symbol)
        if is_judged and (text := _vacancy_fault(bench, symbol)):
            yield {"name": f"{symbol} vacancy", "text": f"{text}; add cells with vacancies"}


def _vacancy_fault(bench: Bench, symbol: str) -> str | None:
    try:
        with unwarned():
            host = bench.host(symbol)
            energy = relax_defect(vacancy(host), host, bench.calculator)[1]
            lone = bench.calculator.get_potential_energy(bench.with_moments(Atoms(symbol)))
    except CalculationFailed as error:
        return f"it has no energy: {error}"
    cohesion, (least, most) = lone - host.energy, _VACANCY
    if least * cohesion < energy < most * cohesion:
        return None
    return f"it costs {energy:.2f} eV, in a crystal that is bound by {cohesion:.2f} eV/atom"
