"""Atoms between the sites, on another element's site, or on the densest face."""

from collections.abc import Iterator
from itertools import permutations

from ase.calculators.calculator import BaseCalculator

from ..._output import only_for
from ...structures import (
    ADATOM_SITES,
    INTERSTITIALS,
    Crystal,
    densest_face,
    interstitial,
    solute,
    with_adatom,
)
from .._study.records import EV, Property, Quantity, Results
from .._tools.relaxation import formation_energy, formation_of, relax


def properties(crystal: Crystal) -> Iterator[Property]:
    for site in INTERSTITIALS.get(crystal.structure, ()):
        is_dumbbell = site[0].isdigit()
        words = f"⟨{site}⟩ dumbbell" if is_dumbbell else f"{site} interstitial"
        symbol = f"E_{{f}}^{{⟨{site}⟩}}" if is_dumbbell else f"E_{{f}}^{{{site[:3]}}}"
        energy, measure = (
            Quantity(f"interstitial_{site}", EV, words, symbol),
            formation_of(interstitial, site),
        )
        yield Property(f"interstitial/{site}", f"interstitial {site}", measure, [energy])
    if len(set(crystal.cell.symbols)) == 2:
        pair = Quantity("antisite_pair", EV, "antisite pair", "E_{f}^{as}")
        yield Property("antisites", "antisites", _antisites, [pair])
    if crystal.structure != "other":
        sites = dict.fromkeys(site for own in ADATOM_SITES.values() for site in own)
        yield Property("adatoms", "adatoms", _adatoms, list(map(_adatom, sites)))


def _adatom(site: str) -> Quantity:
    return Quantity(f"adatom_{site}", EV, f"adatom, {site.replace('_', ' ')} site", "E_{f}^{ad}")


def _antisites(crystal: Crystal, calculator: BaseCalculator) -> float:
    """One of each kind, far apart, which needs no chemical potential."""
    total = 0.0
    for own, other in permutations(dict.fromkeys(crystal.cell.symbols)):
        total += formation_energy(solute(crystal, other, own), crystal, calculator)
    return total


def _adatoms(crystal: Crystal, calculator: BaseCalculator) -> Results:
    """The atom is held over each site, and comes from the bulk."""
    face, clean = relax(densest_face(crystal), calculator)
    found = {}
    for site in ADATOM_SITES[crystal.structure]:
        with only_for(name := _adatom(site).name):
            _, energy = relax(with_adatom(crystal, face, site), calculator)
        found[name] = energy - clean - crystal.energy
    return found
