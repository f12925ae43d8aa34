"""Vacancies: alone, in pairs and on the move."""

from collections.abc import Iterator

import numpy as np
from ase.calculators.calculator import BaseCalculator

from ..._output import only_for
from ...structures import Crystal, divacancy, vacancy, vacancy_jump
from .._study.records import EV, Property, Quantity, Results
from .._tools.elastic_band import climb, straight_band
from .._tools.relaxation import formation_energy, relax

_SHELLS = 1, 2  # of neighbours, for a divacancy


def properties(crystal: Crystal) -> Iterator[Property]:
    words, symbol = "vacancy formation", "E_{f}^{v}"
    quantities = [Quantity("vacancy", EV, words, symbol)]
    quantities += [
        Quantity(f"vacancy_{s}", EV, f"{s} {words}", symbol)
        for s in dict.fromkeys(crystal.cell.symbols)
    ]
    yield Property("vacancy", "vacancy", _vacancies, quantities, is_default=True)
    barrier = Quantity("vacancy_migration", EV, "vacancy migration", "E_{m}^{v}")
    yield Property("migration", "vacancy migration", _migration, [barrier])
    if crystal.structure != "other":
        yield Property("divacancies", "divacancies", _divacancies, list(map(_binding, _SHELLS)))


def _binding(shell: int) -> Quantity:
    name, symbol = f"divacancy_binding_{shell}", f"E_{{b}}^{{{shell}nn}}"
    return Quantity(name, EV, "divacancy binding", symbol, by_difference=True)


def _vacancies(crystal: Crystal, calculator: BaseCalculator) -> Results:
    symbols = list(dict.fromkeys(crystal.cell.symbols))
    named = {}
    for symbol in symbols:
        with only_for("vacancy", name := f"vacancy_{symbol}"):
            named[name] = formation_energy(vacancy(crystal, symbol), crystal, calculator)
    energies = list(named.values())
    # Weighted by composition, the sum is free of chemical potentials.
    shares = [crystal.cell.symbols.count(symbol) for symbol in symbols]
    return {"vacancy": float(np.average(energies, weights=shares)), **(named if shares[1:] else {})}


def _migration(crystal: Crystal, calculator: BaseCalculator) -> float:
    """Of the first species, to its nearest like neighbour."""
    first, last = vacancy_jump(crystal)
    band = straight_band(relax(first, calculator)[0], relax(last, calculator)[0], 5)
    return float(climb(band, calculator, 0.01)[1].max())


def _divacancies(crystal: Crystal, calculator: BaseCalculator) -> Results:
    """Their binding energies, positive where two vacancies attract."""
    single = formation_energy(vacancy(crystal), crystal, calculator)
    found = {}
    for shell in _SHELLS:
        with only_for(name := _binding(shell).name):
            pair = formation_energy(divacancy(crystal, shell), crystal, calculator)
        found[name] = 2 * single - pair
    return found
