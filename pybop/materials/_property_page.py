"""The property report as a table and as a page."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._output import Page, panels
from ._crystal import Crystal
from ._reference import SOURCES, reference_values
from ._structures import PATHS

Curves = dict[str, dict[str, Any]]
# By the start of a name; the first that fits counts.
_UNITS = {
    ("a0",): "A",
    ("b_over", "c_over", "cleavage_humps"): "",
    ("volume",): "A^3/atom",
    ("energy", "cohesive", "formation"): "eV/atom",
    ("C", "bulk", "cleavage_strength"): "GPa",
    ("vacancy", "divacancy", "interstitial", "adatom", "antisite"): "eV",
    ("expansion",): "1/K",
    ("surface", "fault", "unstable", "boundary"): "J/m^2",
    ("phonon",): "THz",
}
_MARKED = (
    "A fitted number was a target of the potential's fit, and is no test of it. A predicted one "
    "was not, though cells like it may be among the data."
)
_UNMARKED = "The potential does not state which of these numbers it was fitted to."


def property_table(
    crystal: Crystal, values: dict[str, float], marks: dict[str, str]
) -> list[tuple[object, ...]]:
    dft, experiment = reference_values(crystal.cell[0].symbol, crystal.structure)
    rows: list[tuple[object, ...]] = [("property", "value", "DFT", "experiment", "unit", "")]
    for name, value in values.items():
        unit = next(unit for starts, unit in _UNITS.items() if name.startswith(starts))
        shown = value if unit == "1/K" else round(value, 6) + 0.0
        rows.append((name, shown, dft.get(name), experiment.get(name), unit, marks.get(name, "")))
    return rows


def _volumes(curves: Curves) -> Any:
    figure, (axes,) = panels(size=(7, 4.5))
    for name, curve in curves.items():
        axes.plot(curve["volume"], curve["energy"], label=name)
    axes.set(xlabel="volume (A^3/atom)", ylabel="energy (eV/atom)")
    figure.legend(loc="outside right upper")
    return figure


def _paths(curves: Curves) -> Any:
    figure, all_axes = panels(len(curves), columns=2)
    for axes, (name, curve) in zip(all_axes, curves.items(), strict=True):
        axes.plot(curve["p"], curve["energy"])
        axes.set(title=name, xlabel="p", ylabel="energy (eV/atom)")
        marks = PATHS[name][1]
        axes.secondary_xaxis("top").set_xticks(list(marks.values()), list(marks))
    return figure


def _slips(curves: Curves) -> Any:
    figure, (axes,) = panels(size=(5, 3.3))
    for plane, curve in curves.items():
        axes.plot(curve["share"], curve["energy"], "o-", label=f"({plane})")
    axes.set(xlabel="share of the slip vector", ylabel="energy (J/m^2)")
    axes.legend()
    return figure


def _gammas(curves: Curves) -> Any:
    figure, all_axes = panels(len(curves))
    for axes, (plane, curve) in zip(all_axes, curves.items(), strict=True):
        filled = axes.contourf(curve["x"], curve["y"], curve["energy"], levels=14)
        axes.set(title=f"({plane})", xlabel="shift (A)", ylabel="shift (A)", aspect="equal")
        figure.colorbar(filled, label="J/m^2")
    return figure


def _phonons(curves: Curves) -> Any:
    figure, (axes,) = panels(size=(7, 3.6))
    curve = curves["path"]
    breaks = np.flatnonzero(np.diff(curve["distance"]) == 0) + 1  # where the path jumps
    for part in np.split(np.column_stack([curve["distance"], curve["frequency"]]), breaks):
        axes.plot(part[:, 0], part[:, 1:], color="tab:blue")
    corners, names = np.array(curve["corners"]), np.array(curve["labels"])
    ticks = np.unique(corners)
    axes.set_xticks(ticks, ["|".join(names[corners == tick]) for tick in ticks])
    axes.set(ylabel="frequency (THz)", xlim=(0, curve["distance"][-1]))
    axes.grid(axis="x")
    return figure


def _cleavages(curves: Curves) -> Any:
    figure, (axes,) = panels(size=(5, 3.3))
    for plane, curve in curves.items():
        axes.plot(curve["gap"], curve["traction"], label=f"({plane})")
    axes.set(xlabel="gap (A)", ylabel="traction (GPa)")
    axes.legend()
    return figure


def _expansion(curves: Curves) -> Any:
    figure, (axes,) = panels(size=(5, 3.3))
    axes.plot(curves["curve"]["temperature"], 100 * np.array(curves["curve"]["strain"]))
    axes.set(xlabel="temperature (K)", ylabel="length above the static one (%)")
    return figure


_PLOTS: dict[str, tuple[str, Callable[[Curves], Any]]] = {
    "slip": ("Generalised stacking faults", _slips),
    "gamma": ("Gamma surfaces", _gammas),
    "volume": ("Energy against volume", _volumes),
    "path": ("Transformation paths, at the crystal's volume", _paths),
    "phonons": ("Phonons", _phonons),
    "expansion": ("Thermal expansion, quasi-harmonic", _expansion),
    "cleavage": ("Rigid cleavage", _cleavages),
}


def write_page(
    path: Path,
    title: str,
    crystal: Crystal,
    values: dict[str, float],
    marks: dict[str, str],
    curves: Curves,
    failures: dict[str, str],
) -> None:
    formula = crystal.cell.get_chemical_formula(empirical=True)
    material = formula if crystal.structure == "other" else f"{crystal.structure} {formula}"
    page = Page(f"{title}: {material}" if title else material)
    if failures:
        page.heading("No result")
    for name, cause in failures.items():
        page.text(f"{name}: {cause}")
    page.table(property_table(crystal, values, marks))
    page.text(_MARKED if marks else _UNMARKED)
    for kind, (heading, plot) in _PLOTS.items():
        own = {key.split()[1]: curve for key, curve in curves.items() if key.split()[0] == kind}
        if own:
            page.figure(heading, plot(own))
    if any(reference_values(crystal.cell[0].symbol, crystal.structure)):
        page.heading("Sources of the reference values")
        page.text(SOURCES)
    page.write(path)
