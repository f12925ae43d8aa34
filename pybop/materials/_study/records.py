"""All that is said of a property: how it is asked for, measured, stored, marked and shown."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from ase.calculators.calculator import BaseCalculator

from ..._output import Journal
from ...structures import Crystal

Results = dict[str, Any]  # numbers, and curves as dictionaries of lists


class Unit(NamedTuple):
    printed: str  # on a page
    plain: str  # on a terminal, whose encoding may be narrow. The JSON is in this unit
    scale: float = 1.0  # from the plain unit to the printed one


NO_UNIT = Unit("", "")
ANGSTROM = Unit("Å", "A")
EV = Unit("eV", "eV")
EV_PER_ATOM = Unit("eV/atom", "eV/atom")
GPA = Unit("GPa", "GPa")
J_PER_SQUARE_METRE = Unit("J/m²", "J/m^2")
KELVIN = Unit("K", "K")


@dataclass(frozen=True)
class Quantity:
    """One value of a report."""

    name: str  # in the JSON, and in the table of reference values
    unit: Unit = NO_UNIT
    words: str = ""
    symbol: str = ""  # with _{...} and ^{...} for sub- and superscripts
    _: KW_ONLY
    follows_from: tuple[str, ...] = ()  # targets of a fit that together fix it, beside its own
    is_marked: bool = True  # as fitted or predicted; a setting is neither
    has_error: bool = False  # whether its standard error comes with it, as `error_name`
    by_difference: bool = False  # it may be near zero, where a deviation in percent says nothing
    digits: int = 4  # on a page


def error_name(name: str) -> str:
    return f"{name}_error"


@dataclass(frozen=True)
class Chart:
    """One figure of a page, which shows all the curves of a kind."""

    kind: str
    heading: str
    draw: Callable[[Any], Any]  # from a `Plot` to a figure


@dataclass(frozen=True)
class Curve:
    chart: Chart
    case: str  # such as a plane

    @property
    def name(self) -> str:
        return f"{self.chart.kind} {self.case}"


@dataclass(frozen=True)
class Property:
    """One measurement, and the values and curves that it may give.

    `measure` takes the crystal and the calculator, and for dynamics also the journal. It returns
    the results by their names, or a bare number for the only quantity.
    """

    key: str  # in the checkpoint
    title: str  # in messages, and for a failure
    measure: Callable[..., Results | float]
    quantities: Sequence[Quantity] = ()
    curves: Sequence[Curve] = ()
    _: KW_ONLY
    is_default: bool = False
    needs_dynamics: bool = False

    @property
    def result_names(self) -> list[str]:
        errors = [error_name(own.name) for own in self.quantities if own.has_error]
        return [own.name for own in self.quantities] + errors + [own.name for own in self.curves]

    def results(self, crystal: Crystal, calculator: BaseCalculator, journal: Journal) -> Results:
        found = self.measure(crystal, calculator, *[journal] * self.needs_dynamics)
        if not isinstance(found, dict):
            (only,) = self.quantities
            return {only.name: found}
        if unlisted := found.keys() - set(self.result_names):
            raise KeyError(f"the record of '{self.title}' does not list {sorted(unlisted)}")
        return found
