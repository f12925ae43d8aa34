"""The curves of one or more reports, with those of DFT where they are known."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..._output import panels
from ...structures import PATHS, Crystal
from .reference import reference_curves, reference_values

Points = dict[str, Any]  # of one curve, as lists by their names
_DFT = {"color": "k", "marker": "o", "fillstyle": "none", "linestyle": "", "markersize": 5}
_AXES = {"strain": "-", "strain_a": "--", "strain_b": "-.", "strain_c": ":"}  # the mean first


class Plot:
    """The curves of one kind. A report has the same colour in every chart."""

    def __init__(
        self, kind: str, crystal: Crystal, reports: Mapping[str, Mapping[str, Points]]
    ) -> None:
        """`reports` are the curves of each, by its title."""
        self.kind, self.material = kind, (crystal.cell[0].symbol, crystal.structure)
        self.colours = {title: f"C{number}" for number, title in enumerate(reports)}
        self.curves: dict[str, dict[str, Points]] = {}  # by case, and then by title
        for title, curves in reports.items():
            for key, curve in curves.items():
                if key.split()[0] == kind:
                    self.curves.setdefault(key.split()[1], {})[title] = curve

    def singly(self) -> list[tuple[str, str, Points]]:
        return [(name, *item) for name, own in self.curves.items() for item in own.items()]


def _legend(figure: Any, **place: Any) -> Any:
    """One for all panels, unless there is just one line to name."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if len(entries) > 1:
        place = place or {"loc": "outside upper center", "ncols": min(len(entries), 4)}
        figure.legend(entries.values(), entries, frameon=False, **place)
    return figure


def with_bars(text: str) -> str:
    """Indices such as 11-20 get a bar for their minus."""
    return re.sub(r"-(\d)", "\\1\u0305", text)


def lines_of(x: tuple[str, str], y: tuple[str, str], title: str) -> Callable[[Plot], Any]:
    """Draws a panel for each case. `x` and `y` are each a list's name and its label, and `title`
    is a pattern for the case."""
    return partial(_lines, x[0], y[0], (x[1], y[1], title))


def _lines(x: str, y: str, labels: tuple[str, str, str], plot: Plot) -> Any:
    figure, all_axes = panels(len(plot.curves), 2 if len(plot.curves) == 4 else 3, (3.9, 3.1))
    for axes, (name, own) in zip(all_axes, plot.curves.items(), strict=True):
        for title, curve in own.items():
            style = ".-" if len(curve[x]) < 12 else "-"
            axes.plot(curve[x], curve[y], style, color=plot.colours[title], label=title or "model")
        if dft := reference_curves(*plot.material).get(f"{plot.kind} {name}"):
            axes.plot(*dft, label="DFT", **_DFT)
        axes.set(xlabel=labels[0], ylabel=labels[1], title=with_bars(labels[2].format(name)))
        axes.locator_params(nbins=6)
    return _legend(figure)


def draw_paths(plot: Plot) -> Any:
    figure = _lines("p", "energy", ("p", "energy (eV/atom)", "{}"), plot)
    for axes, name in zip(figure.axes, plot.curves, strict=True):
        structures = PATHS[name][1]
        axes.secondary_xaxis("top").set_xticks(list(structures.values()), list(structures))
    return figure


def draw_volumes(plot: Plot) -> Any:
    figure, all_axes = panels(len(plot.colours), 2, (5.2, 4.2))
    by_title = dict(zip(plot.colours, all_axes, strict=True))
    for name, title, curve in plot.singly():
        number = list(plot.curves).index(name)
        style = {"color": f"C{number}", "linestyle": "-" if number < 10 else "--", "label": name}
        by_title[title].plot(curve["volume"], curve["energy"], **style)
    for title, axes in by_title.items():
        axes.set(xlabel="volume (Å³/atom)", ylabel="energy (eV/atom)", title=title)
    return _legend(figure, loc="outside right upper")


def draw_gammas(plot: Plot) -> Any:
    figure, all_axes = panels(len(plot.singly()), 2)
    for axes, (plane, title, curve) in zip(all_axes, plot.singly(), strict=True):
        filled = axes.contourf(curve["x"], curve["y"], curve["energy"], levels=14)
        axes.set(xlabel="shift (Å)", ylabel="shift (Å)", aspect="equal")
        axes.set_title(f"({with_bars(plane)}) {title}")
        figure.colorbar(filled, label="energy (J/m²)")
    return figure


def draw_phonons(plot: Plot) -> Any:
    figure, (axes,) = panels(size=(7, 3.8))
    for _, title, curve in plot.singly():
        end = curve["distance"][-1]  # the potentials differ in their lattice constants
        breaks = np.flatnonzero(np.diff(curve["distance"]) == 0) + 1  # where the path jumps
        for part in np.split(np.column_stack([curve["distance"], curve["frequency"]]), breaks):
            style = {"color": plot.colours[title], "label": title or "model"}
            axes.plot(part[:, 0] / end, part[:, 1:], **style)
    corners, names = np.array(curve["corners"]) / end, np.array(curve["labels"])
    for key, frequency in reference_values(*plot.material)[0].items():
        if key.startswith("phonon_"):
            places = corners[names == key.removeprefix("phonon_")[0]]
            axes.plot(places, [frequency] * len(places), label="DFT", clip_on=False, **_DFT)
    ticks = np.unique(corners)
    axes.set_xticks(ticks, ["|".join(names[corners == tick]).replace("G", "Γ") for tick in ticks])
    axes.set(ylabel="frequency (THz)", xlim=(0, 1))
    axes.grid(axis="x")
    return _legend(figure)


def draw_expansion(plot: Plot) -> Any:
    figure, (axes,) = panels(size=(5, 3.3))
    for _, title, curve in plot.singly():
        for key, style in _AXES.items():
            if key in curve:
                label = " ".join([title or "model", *key.split("_")[1:]])
                percent, colour = 100 * np.array(curve[key], float), plot.colours[title]
                axes.plot(curve["temperature"], percent, style, color=colour, label=label)
    axes.set(xlabel="temperature (K)", ylabel="length above the static one (%)")
    return _legend(figure)


def draw_coexistence(plot: Plot) -> Any:
    figure, (axes,) = panels(size=(6, 3.3))
    for _, title, curve in plot.singly():
        colour = plot.colours[title]
        axes.plot(curve["time"], curve["temperature"], color=colour, label=title or "model")
        axes.axhline(np.mean(curve["temperature"]), color=colour, linestyle=":")
    tables = reference_values(*plot.material)
    for table, name, style in zip(tables, ("DFT", "experiment"), ("--", "-."), strict=True):
        if "melting_point" in table:
            axes.axhline(table["melting_point"], color="k", linestyle=style, label=name)
    axes.set(xlabel="time (ps)", ylabel="temperature (K)")
    return _legend(figure)
