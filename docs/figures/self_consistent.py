"""The tables of docs/other-potentials.md for the bcc metals."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from ase.calculators.calculator import BaseCalculator, CalculationFailed

from pybop import BOP
from pybop.materials import (
    Crystal,
    compute_properties,
    find_crystal,
    reference_values,
    study_dislocation,
)
from pybop.model import load_model, shipped_potentials

from .peers import PEERS, peer
from .potential_measurements import heat
from .potential_tables import BARRIERS
from .recipes import held_out
from .store import Found, Results
from .tables import Rows

OWN = "W", "Mo", "Nb", "Ta"
COLUMNS = {
    "a0": ("a0", ".3f"),
    **{name: (name, ".0f") for name in ("C11", "C12", "C44")},
    "vacancy": ("vacancy", ".2f"),
    "interstitial_111": ("<111> SIA", ".2f"),
    **{f"surface_{plane}": (f"({plane})", ".2f") for plane in ("100", "110", "111", "112")},
    **{f"unstable_fault_{plane}": (f"fault {plane}", ".2f") for plane in ("110", "112")},
}
TITLES = {r".* \w{3,4}_Test": "binary alloys, at rest", ".* Multinary_Test": "NbMoTaW, hot"}
# The held-out groups of each recipe.
HELD_OUT = {
    "W": ["W_li2020 Test", "W_szlachta dislocation_quadrupole"],
    "Mo": ["Mo_mlearn Test", "Mo_li2020 Test"],
    "Nb": ["Nb_li2020 Test"],
    "Ta": ["Ta_li2020 Test"],
    "NbMoTaW": list(TITLES),
}


def shipped_for(symbol: str) -> list[str]:
    with warnings.catch_warnings(action="ignore"):  # of faults, which the page describes
        models = {name: load_model(name) for name in shipped_potentials() if "_v2" not in name}
    return [name for name, m in models.items() if m.symbols == (symbol,) and not m.bands_only]


def _screw(symbol: str, crystal: Crystal, calculator: BaseCalculator) -> Found:
    try:  # a magnetic band takes too long for a table
        found = study_dislocation(crystal, calculator, peierls=symbol != "Fe").values
    except CalculationFailed:
        return {}
    return {key: found[key] for key in ("core", "peierls_barrier", "single_hump") if key in found}


def bcc_properties(symbol: str, name: str) -> Found:
    calculator = peer(symbol, name) if name in PEERS.get(symbol, ()) else BOP(name, scftol=1e-5)
    crystal, also = find_crystal(calculator, symbol), ["phonons", "interstitial 111", "structure *"]
    found = compute_properties(crystal, calculator, also=also)
    return {"values": found.values | _screw(symbol, crystal, calculator), "failed": found.failures}


def _property_cells(symbol: str, found: Found) -> Iterator[str]:
    values = found["values"]
    for key, (_, style) in COLUMNS.items():
        yield format(values[key], style) if key in values else "no result"
    structures = [key for key in values if key.startswith("energy_")]
    lowest = min(structures, key=lambda key: values[key] - 1e-4 * (key == "energy_bcc"))
    doubt = "?" * any(step.startswith("structure") for step in found["failed"])
    unstable = "" if values.get("phonon_lowest", -1) > 0 else ", imaginary phonons"
    yield lowest.removeprefix("energy_") + doubt + unstable
    yield values.get("core", "no result")
    if "peierls_barrier" in values:
        yield f"{1000 * values['peierls_barrier']:.0f}" + ", two humps" * (
            not values["single_hump"]
        )
    else:
        yield "" if symbol == "Fe" else "no result"


def bcc(results: Results) -> Rows:
    yield ["", *(title for title, _ in COLUMNS.values()), "lowest", "screw core", "barrier"]
    for symbol in *OWN, "Fe", "V", "Cr":
        if dft := reference_values(symbol, "bcc")[0]:
            cells = [
                format(dft[key], style) if key in dft else "" for key, (_, style) in COLUMNS.items()
            ]
            barrier = "-".join(map(str, sorted(set(BARRIERS.get(symbol, ())))))
            yield [f"*{symbol}, DFT*", *cells, "bcc", "compact" * (symbol != "Cr"), barrier]
        for name in shipped_for(symbol) + list(PEERS.get(symbol, ()))[:2]:
            yield [name, *_property_cells(symbol, results.of(bcc_properties, symbol, name))]


def force_errors(material: str, data: Path) -> Found:
    """By held-out set, and then by potential."""
    name = f"{material}_v1"
    groups, symbols = held_out(name, data), " ".join(load_model(name).symbols)
    calculators = {own: BOP(own, scftol=1e-4) for own in shipped_for(material) or [name]}
    calculators |= {other: peer(symbols, other) for other in PEERS[symbols]}
    errors: dict[str, dict[str, float]] = {}
    for pattern in HELD_OUT[material]:
        samples = [s for label in groups if re.fullmatch(pattern, label) for s in groups[label]]
        for label, calculator in calculators.items():
            misses = np.concatenate(
                [calculator.get_forces(s.atoms).ravel() - s.forces for s in samples]
            )
            errors.setdefault(pattern, {})[label] = float(np.sqrt(np.mean(misses**2)))
    return errors


def forces(results: Results) -> Rows:
    yield ["held-out set", "ours", "others"]
    for material in HELD_OUT:
        name = f"{material}_v1"
        for pattern, errors in results.of(force_errors, material).items():
            others = (f"{label} {error:.3f}" for label, error in errors.items() if label != name)
            yield [TITLES.get(pattern, f"`{pattern}`"), f"{errors[name]:.3f}", ", ".join(others)]


def stability(results: Results) -> Rows:
    yield ["", "closest pair (Å)"]
    for material in *HELD_OUT, "TiAl":
        runs = results.of(heat, f"{material}_v1")
        closest = ", ".join(f"{run['closest']:.2f}" for run in runs.values())
        yield [f"`{material}_v1`, {' and '.join(runs)}", closest]


TABLES = [bcc, forces, stability]
