"""The tables of docs/potentials.md, from what potential_measurements.py found."""

from collections.abc import Callable
from typing import Any

from pybop.materials import reference_values

from .potential_measurements import (
    cascade,
    compound,
    faults,
    heat,
    held_out_errors,
    properties,
    step_times,
)
from .recipes import fitted_crystals
from .store import Found, Results
from .tables import Rows

BCC = "W_v2", "W_v2_light", "Mo_v2", "Nb_v2", "Ta_v2", "V_v2"
ALL = *BCC, "NbMoTaW_v2", "Ti_v2", "TiAl_v2"
PHASES = "L10", "D019"
# DFT, meV per b
BARRIERS = {"W": (82, 98), "Mo": (50, 55), "Nb": (35, 40), "Ta": (33, 33), "Fe": (35, 60)}
Names = tuple[str, ...]

_FITTED = (
    *("a0", "C11", "C12", "C44", "energy_fcc", "vacancy", "interstitial_111", "interstitial_110"),
    *(f"surface_{plane}" for plane in ("100", "110", "111", "112")),
    *(f"unstable_fault_{plane}" for plane in ("110", "112")),
)
_PREDICTED = (
    *("vacancy_migration", "divacancy_binding_1", "divacancy_binding_2"),
    *(f"phonon_{point}" for point in ("H", "P", "N1", "N2", "N3")),
    "expansion_300K",
    *(f"cleavage_{what}_{plane}" for what in ("strength", "humps") for plane in ("100", "110")),
)
_TITANIUM = (
    *("a0", "c_over_a", "volume", "C11", "C12", "C13", "C33", "C44"),
    *("energy_omega", "energy_fcc", "energy_bcc", "vacancy", "fault_I2", "fault_prism"),
    *("surface_0001", "surface_10-10", "surface_11-20"),
    *("fault_intrinsic", "vacancy_migration", "expansion_300K"),
)
# By the start of a name; the first that fits counts.
_STYLES = {
    ("a0", "c_over", "energy", "formation", "fault", "shift"): ".3f",
    ("C", "cleavage"): ".0f",
    ("expansion",): ".1f",
    ("",): ".2f",
}
# The held-out groups that are shown.
_GROUPS = {
    "W_v2": ["W_shuang Test", "W_li2020 Test", "W_byggmastar liquid"],
    "W_v2_light": ["W_shuang Test", "W_li2020 Test", "W_byggmastar liquid"],
    "Mo_v2": ["Mo_li2020 Test", "Mo_mlearn Test", "Mo_byggmastar liquid"],
    "Nb_v2": ["Nb_li2020 Test", "Nb_byggmastar liquid"],
    "Ta_v2": ["Ta_li2020 Test", "Ta_byggmastar liquid"],
    "V_v2": ["V_byggmastar Test", "V_byggmastar liquid"],
    "NbMoTaW_v2": [f"NbMoTaW_alloys_li2020 {name}_Test" for name in ("Multinary", "MoTa", "NbW")],
    "Ti_v2": ["Ti_saidi Test"],
    "TiAl_v2": ["TiAl_acetutorial Test", "TiAl_ordering fcc", "TiAl_ordering hcp"],
}
_HEAT = "closest pair (Å)", "travel (Å)", "highest grade"
ROBUSTNESS = [
    "faults",
    *(f"{run}: {what}" for run in ("liquid", "surface") for what in _HEAT),
    "cascade: change of energy (eV)",
]
_ANTISITE_PAIR = {"D019": 1.03}  # eV; Tao et al., ChinaXiv 201703.01060
_FORMATION = {"L10": -0.40}  # eV/atom, as commonly quoted, and not checked against a source


def shown(name: str, value: float) -> str:
    style = next(style for starts, style in _STYLES.items() if name.startswith(starts))
    return format(value * 1e6 if name.startswith("expansion") else value, style)


def _cell(name: str, found: Found, wanted: float | None, usual_mark: str) -> str:
    if name not in found["values"]:
        return "no result"
    text = shown(name, found["values"][name]) + "†" * (found["marks"][name] != usual_mark)
    return text if wanted is None else f"{text} ({shown(name, wanted)})"


def _bcc_rows(results: Results, potentials: Names, names: Names, usual_mark: str) -> Rows:
    yield ["", *(f"`{potential}`" for potential in potentials)]
    for name in names:
        row = [f"`{name}`"]
        for potential in potentials:
            dft, experiment = reference_values(potential.partition("_")[0], "bcc")
            known = experiment | dft if name.startswith("expansion") else dft
            row.append(_cell(name, results.of(properties, potential), known.get(name), usual_mark))
        yield row


def fitted(results: Results, potentials: Names = BCC) -> Rows:
    yield from _bcc_rows(results, potentials, _FITTED, "fitted")
    row = ["`peierls_barrier`"]
    for potential in potentials:
        found, known = results.of(properties, potential), BARRIERS.get(potential.partition("_")[0])
        text = f"{1000 * found['values']['peierls_barrier']:.0f}"
        text += "†" * (found["marks"]["peierls_barrier"] != "fitted")
        row.append(text + (f" ({'-'.join(map(str, sorted(set(known))))})" if known else ""))
    yield row


def predicted(results: Results, potentials: Names = BCC) -> Rows:
    yield from _bcc_rows(results, potentials, _PREDICTED, "predicted")
    every = [results.of(properties, potential)["values"] for potential in potentials]
    words: dict[str, Callable[[Any], str]] = {
        "adatom's site on (110)": lambda v: v["adatom"].replace("_", " "),
        "lowest of eleven structures": lambda v: v["lowest"],
        "imaginary phonons": lambda v: "none" if v["phonon_lowest"] > 0 else "some",
        "screw core": lambda v: v["core"],
        "humps of its barrier": lambda v: "1" if v["single_hump"] else "2",
    }
    for title, word in words.items():
        yield [title, *map(word, every)]


def errors(results: Results) -> Rows:
    yield ["", "held-out group", "cells", "forces (eV/Å)", "energies (meV/atom)"]
    for potential, groups in _GROUPS.items():
        for group in groups:
            cells, forces, energies = results.of(held_out_errors, potential)[group]
            energy = "" if "acetutorial" in group else f"{energies:.1f}"  # of another functional
            yield [f"`{potential}`", f"`{group}`", cells, f"{forces:.3f}", energy]


def _targets(potential: str, structure: str) -> dict[str, float]:
    own = fitted_crystals(potential)[structure]
    targets = {name: value for name, (value, _) in own["targets"].items()}
    return {"a0": own["a"], "c_over_a": own["c_over_a"], **targets}


def titanium(results: Results) -> Rows:
    found, (dft, experiment) = results.of(properties, "Ti_v2"), reference_values("Ti", "hcp")
    known = {"expansion_300K": experiment["expansion_300K"]} | _targets("Ti_v2", "hcp") | dft
    yield ["", "`Ti_v2`", "reference", ""]
    for name in _TITANIUM:
        value, wanted = found["values"][name], known.get(name)
        text = shown(name, value)
        yield [f"`{name}`", text, shown(name, wanted) if wanted else "", found["marks"][name]]
    for plane in "prismatic", "basal":
        width = found["values"][f"width_{plane}"]
        yield [f"width of an <a> screw on the {plane} plane", f"{width:.1f}", "", "predicted"]


def compounds(results: Results) -> Rows:
    yield ["", "", "`TiAl_v2`", "reference", ""]
    for phase in PHASES:
        found = results.of(compound, "TiAl_v2", phase)
        known: dict[str, Any] = _targets("TiAl_v2", phase)
        known |= {"formation_energy": _FORMATION.get(phase)}
        known |= {"antisite_pair": _ANTISITE_PAIR.get(phase), "phonon_lowest": None, "order": None}
        for name, wanted in known.items():
            value = found["values"][name]
            text = shown(name, value)
            reference = "" if wanted is None else shown(name, wanted)
            yield [phase, f"`{name}`", text, reference, found["marks"][name]]


def robustness_cells(results: Results, name: str) -> list[str]:
    cells = [str(len(results.of(faults, name)["faults"]))]
    for own in map(results.of(heat, name).get, ("liquid", "surface")):
        text = "{closest:.2f} {travel:.1f} {grade:.1f}".format(**own) if own else "failed " * 3
        cells += text.split()
    return [*cells, f"{results.of(cascade, name)['error']:+.1f}"]


def robustness(results: Results) -> Rows:
    yield ["", *ROBUSTNESS, "time over `W_v2`'s"]
    costs = results.of(step_times, *ALL)
    for name in ALL:
        yield [f"`{name}`", *robustness_cells(results, name), f"{costs[name] / costs['W_v2']:.2f}"]


TABLES = [errors, fitted, predicted, titanium, compounds, robustness]
