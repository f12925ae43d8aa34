"""The tables of docs/potentials.md, from what potential_measurements.py found."""

import tomllib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from accuracy import BARRIERS, missed
from potential_measurements import RECIPES, Found
from tables import bold

from pybop.materials import reference_values

BCC = "W_v2", "W_v2_light", "Mo_v2", "Nb_v2", "Ta_v2", "V_v2"
ALL = *BCC, "NbMoTaW_v2", "Ti_v2", "TiAl_v2"
_ALLOYS = "NbMoTaW_v2", "TiAl_v2"
PHASES = "L10", "D019"
Results = dict[tuple[str, ...], Found]  # by a measurement's name and arguments
Rows = Iterator[list[str]]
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
    *("energy_omega", "energy_fcc", "energy_bcc", "vacancy", "fault_intrinsic", "fault_prism"),
    *("surface_0001", "surface_10-10", "surface_11-20", "vacancy_migration", "expansion_300K"),
)
# By the start of a name; the first that fits counts.
_STYLES = {
    ("a0", "c_over", "energy", "formation", "fault", "shift"): ".3f",
    ("C", "cleavage"): ".0f",
    ("expansion",): ".1f",
    ("",): ".2f",
}
# The held-out groups that are shown, and their targets for the force error in eV/A.
_GROUPS: dict[str, dict[str, float | None]] = {
    "W_v2": {"W_shuang Test": 0.165, "W_li2020 Test": 0.105, "W_byggmastar liquid": None},
    "W_v2_light": {"W_shuang Test": 0.19, "W_li2020 Test": 0.125, "W_byggmastar liquid": None},
    "Mo_v2": {"Mo_li2020 Test": 0.122, "Mo_mlearn Test": None, "Mo_byggmastar liquid": None},
    "Nb_v2": {"Nb_li2020 Test": 0.137, "Nb_byggmastar liquid": None},
    "Ta_v2": {"Ta_li2020 Test": 0.153, "Ta_byggmastar liquid": None},
    "V_v2": {"V_byggmastar Test": None, "V_byggmastar liquid": None},
    "NbMoTaW_v2": {
        "NbMoTaW_alloys_li2020 Multinary_Test": 0.148,
        "NbMoTaW_alloys_li2020 MoTa_Test": None,
        "NbMoTaW_alloys_li2020 NbW_Test": None,
    },
    "Ti_v2": {"Ti_saidi Test": None},
    "TiAl_v2": {
        "TiAl_acetutorial Test": None,
        "TiAl_ordering fcc": None,
        "TiAl_ordering hcp": None,
    },
}
_ANTISITE_PAIR = {"D019": 1.03}  # eV; Tao et al., ChinaXiv 201703.01060
_FORMATION = {"L10": -0.40}  # eV/atom, as commonly quoted; no source was at hand


def shown(name: str, value: float) -> str:
    style = next(style for starts, style in _STYLES.items() if name.startswith(starts))
    return format(value * 1e6 if name.startswith("expansion") else value, style)


def _is_missed(name: str, value: float, wanted: float) -> bool:
    if name.startswith("divacancy"):  # DFT's own values for first neighbours span 0.15 eV
        return abs(value - wanted) > 0.15 + 0.075 * name.endswith("1")
    if name.startswith("expansion"):
        return abs(value / wanted - 1) > 0.2
    return not name.startswith("cleavage") and missed(name, value, wanted)


def _cell(name: str, found: Found, wanted: float | None, usual_mark: str) -> str:
    if name not in found["values"]:
        return "**no result**"
    value = found["values"][name]
    miss = value != 1 if "humps" in name else wanted is not None and _is_missed(name, value, wanted)
    text = bold(shown(name, value), miss) + "†" * (found["marks"][name] != usual_mark)
    return text if wanted is None else f"{text} ({shown(name, wanted)})"


def _bcc_rows(results: Results, potentials: Names, names: Names, usual_mark: str) -> Rows:
    yield ["", *(f"`{potential}`" for potential in potentials)]
    for name in names:
        row = [f"`{name}`"]
        for potential in potentials:
            dft, experiment = reference_values(potential.partition("_")[0], "bcc")
            known = experiment | dft if name.startswith("expansion") else dft
            row.append(_cell(name, results["properties", potential], known.get(name), usual_mark))
        yield row


def fitted(results: Results, potentials: Names = BCC) -> Rows:
    yield from _bcc_rows(results, potentials, _FITTED, "fitted")
    row = ["`peierls_barrier`"]
    for potential in potentials:
        found, known = results["properties", potential], BARRIERS.get(potential.partition("_")[0])
        height, (low, high) = 1000 * found["values"]["peierls_barrier"], known or (0, np.inf)
        text = bold(f"{height:.0f}", not 0.85 * low <= height <= 1.15 * high)
        text += "†" * (found["marks"]["peierls_barrier"] != "fitted")
        row.append(text + (f" ({'-'.join(map(str, sorted(set(known))))})" if known else ""))
    yield row


def predicted(results: Results, potentials: Names = BCC) -> Rows:
    yield from _bcc_rows(results, potentials, _PREDICTED, "predicted")
    every = [results["properties", potential]["values"] for potential in potentials]
    words: dict[str, Callable[[Any], str]] = {
        "adatom's site on (110)": lambda v: v["adatom"].replace("_", " "),
        "lowest of eleven structures": lambda v: bold(v["lowest"], v["lowest"] != "bcc"),
        "imaginary phonons": lambda v: "none" if v["phonon_lowest"] > 0 else "**some**",
        "screw core": lambda v: bold(v["core"], v["core"] != "compact"),
        "humps of its barrier": lambda v: "1" if v["single_hump"] else "**2**",
    }
    for title, word in words.items():
        yield [title, *map(word, every)]


def errors(results: Results) -> Rows:
    yield ["", "held-out group", "cells", "forces (eV/A)", "target", "energies (meV/atom)"]
    for potential, groups in _GROUPS.items():
        for group, target in groups.items():
            cells, forces, energies = results["errors", potential][group]
            error = bold(f"{forces:.3f}", forces > (target or np.inf))
            energy = "" if "acetutorial" in group else f"{energies:.1f}"  # of another functional
            yield [f"`{potential}`", f"`{group}`", cells, error, target or "", energy]


def _targets(potential: str, structure: str) -> dict[str, float]:
    crystals = tomllib.loads((RECIPES / f"{potential}.toml").read_text())["crystal"]
    (own,) = (crystal for crystal in crystals if crystal["structure"] == structure)
    targets = {name: value for name, (value, _) in own["targets"].items()}
    return {"a0": own["a"], "c_over_a": own["c_over_a"], **targets}


def titanium(results: Results) -> Rows:
    found, (dft, experiment) = results["properties", "Ti_v2"], reference_values("Ti", "hcp")
    known = {"expansion_300K": experiment["expansion_300K"]} | _targets("Ti_v2", "hcp") | dft
    yield ["", "`Ti_v2`", "reference", ""]
    for name in _TITANIUM:
        value, wanted = found["values"][name], known.get(name)
        miss = wanted is not None and abs(value / wanted - 1) > (0.2 if "expan" in name else 0.15)
        text = bold(shown(name, value), abs(value) > 0.02 if "omega" in name else miss)
        yield [f"`{name}`", text, shown(name, wanted) if wanted else "", found["marks"][name]]
    for plane in "prismatic", "basal":
        width = found["values"][f"width_{plane}"]
        yield [f"width of an <a> screw on the {plane} plane", f"{width:.1f}", "", "predicted"]


def compounds(results: Results) -> Rows:
    yield ["", "", "`TiAl_v2`", "reference", ""]
    for phase in PHASES:
        found = results["compound", "TiAl_v2", phase]
        known: dict[str, Any] = _targets("TiAl_v2", phase)
        known |= {"formation_energy": _FORMATION.get(phase)}
        known |= {"antisite_pair": _ANTISITE_PAIR.get(phase), "phonon_lowest": None, "order": None}
        for name, wanted in known.items():
            value = found["values"][name]
            text = bold(shown(name, value), _compound_misses(name, value, wanted))
            reference = "" if wanted is None else shown(name, wanted)
            yield [phase, f"`{name}`", text, reference, found["marks"][name]]


def _compound_misses(name: str, value: float, wanted: float | None) -> bool:
    if name == "formation_energy":
        return wanted is not None and abs(value - wanted) > 0.1
    allowed = {"a0": 0.01, "c_over_a": 0.01, "antisite_pair": 0.3}.get(name, 0.2 * (name[0] == "C"))
    if allowed and wanted:
        return abs(value / wanted - 1) > allowed
    return value <= (0.9 if name == "order" else 0)


def robustness(results: Results) -> Rows:
    yield [
        "",
        "faults",
        "liquid",
        "surface",
        "cascade: change of energy (eV)",
        "time over `W_v2`'s",
    ]
    costs = results[("costs", *ALL)]
    for name in ALL:
        faults, runs = results["faults", name]["faults"], results["heat", name]
        row = [f"`{name}`", bold(str(len(faults)), bool(faults))]
        for own in map(runs.get, ("liquid", "surface")):
            row.append(
                "{closest:.2f}, {travel:.1f}, {grade:.1f}".format(**own) if own else "**failed**"
            )
        cost, allowed = costs[name] / costs["W_v2"], 1.5 if name in _ALLOYS else 1.1
        yield [
            *row,
            f"{results['cascade', name]['error']:+.1f}",
            bold(f"{cost:.2f}", cost > allowed),
        ]


TABLES = fitted, predicted, errors, titanium, compounds, robustness
