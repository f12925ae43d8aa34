"""The bcc tables of docs/other-potentials.md. A second run takes results from --folder."""

import argparse
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ase.calculators.calculator import CalculationFailed
from peers import PEERS, peer
from tables import print_table

from pybop import BOP
from pybop._output import NewFolder, open_journal
from pybop.fit import read_recipe
from pybop.materials import compute_properties, find_crystal, reference_values, study_dislocation
from pybop.model import load_model, shipped_potentials

RECIPES = Path(__file__).parent.parent / "potentials" / "recipes"
OWN = "W", "Mo", "Nb", "Ta"
# DFT, meV per b
BARRIERS = {"W": (82, 98), "Mo": (50, 55), "Nb": (35, 40), "Ta": (33, 33), "Fe": (35, 60)}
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
    models = {name: load_model(name) for name in shipped_potentials() if "_v2" not in name}
    return [name for name, m in models.items() if m.symbols == (symbol,) and not m.bands_only]


def core_cells(symbol: str, crystal: Any, calculator: Any, folder: str) -> list[str]:
    try:
        output = NewFolder(f"{folder}-screw")
        peierls = symbol != "Fe"  # a magnetic band takes too long for a table
        found = study_dislocation(crystal, calculator, peierls=peierls, output=output).values
    except CalculationFailed:
        return ["no result"] * 2
    if "peierls_barrier" not in found:
        return [found["core"], "no result" if peierls else ""]
    height = f"{1000 * found['peierls_barrier']:.0f}"
    return [found["core"], height if found["single_hump"] else f"{height}, two humps"]


def property_row(symbol: str, name: str, options: argparse.Namespace) -> list[str]:
    is_peer = name in PEERS.get(symbol, ())
    calculator = peer(symbol, name) if is_peer else BOP(name, scftol=1e-5)
    folder = str(options.folder / f"{symbol}-{name}")
    crystal, also = find_crystal(calculator, symbol), ["phonons", "interstitial 111", "structure *"]
    found = compute_properties(crystal, calculator, also=also, output=NewFolder(folder))
    values, cells = found.values, [name]
    for key, (_, style) in COLUMNS.items():
        cells.append(format(values[key], style) if key in values else "no result")
    lowest = min(
        (key for key in values if key.startswith("energy_")),
        key=lambda k: values[k] - 1e-4 * (k == "energy_bcc"),
    )
    stable = lowest.removeprefix("energy_")
    if any(step.startswith("structure") for step in found.failures):
        stable += "?"
    if not values.get("phonon_lowest", -1) > 0:
        stable += ", imaginary phonons"
    return [*cells, stable, *core_cells(symbol, crystal, calculator, folder)]


def property_rows(options: argparse.Namespace) -> Iterator[list[str]]:
    yield ["", *(title for title, _ in COLUMNS.values()), "lowest", "screw core", "barrier"]
    for symbol in options.elements:
        if dft := reference_values(symbol, "bcc")[0]:
            cells = [
                format(dft[key], style) if key in dft else "" for key, (_, style) in COLUMNS.items()
            ]
            barrier = "-".join(map(str, sorted(set(BARRIERS.get(symbol, ())))))
            yield [f"*{symbol}, DFT*", *cells, "bcc", "compact", barrier]
        for name in shipped_for(symbol) + list(PEERS.get(symbol, ()))[:2]:
            if not options.potentials or name in options.potentials:
                yield property_row(symbol, name, options)


def force_errors(name: str, options: argparse.Namespace) -> dict[str, dict[str, float]]:
    groups = read_recipe(RECIPES / f"{name}.toml", options.data).groups
    symbols = " ".join(load_model(name).symbols)
    calculators = {own: BOP(own, scftol=1e-4) for own in shipped_for(name) or [name]}
    calculators |= {other: peer(symbols, other) for other in PEERS[symbols]}
    errors: dict[str, dict[str, float]] = {}
    for pattern in HELD_OUT[name]:
        samples = [s for group in groups if re.fullmatch(pattern, group.label) for s in group.test]
        for label, calculator in calculators.items():
            misses = np.concatenate(
                [calculator.get_forces(s.atoms).ravel() - s.forces for s in samples]
            )
            errors.setdefault(pattern, {})[label] = float(np.sqrt(np.mean(misses**2)))
    return errors


def force_rows(options: argparse.Namespace) -> Iterator[list[str]]:
    yield ["held-out set", "ours", "others"]
    for name in HELD_OUT:
        journal = open_journal(
            NewFolder(options.folder / f"{name}-forces"), False, repr(load_model(name))
        )
        for pattern, errors in journal.once("errors", partial(force_errors, name, options)).items():
            others = ", ".join(
                f"{label} {error:.3f}" for label, error in errors.items() if label != name
            )
            title = TITLES.get(pattern, f"`{pattern}`")
            yield [title, f"{errors[name]:.3f}", others]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("build/potentials"))
    parser.add_argument("--data", type=Path, help="the folder of DFT data; adds the force errors")
    parser.add_argument("--elements", nargs="*", default=[*OWN, "V", "Cr", "Fe"])
    parser.add_argument("--potentials", nargs="*", help="default: all")
    arguments = parser.parse_args()
    print_table(property_rows(arguments))
    if arguments.data:
        print_table(force_rows(arguments))
