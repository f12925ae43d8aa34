"""A core seen along its line: differential displacements, the Nye tensor, and binding energies."""

from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.neighborlist import neighbor_list

from ..._output import panels, save_figure
from ...model import Floats
from ...structures import indices_text
from .nye import bond_cutoff, boxed, nye_tensor, peak_atoms
from .relaxed_core import RelaxedCore

_MARGIN = 1.0  # A, between the outermost atoms and the frame
_LEAST_ARROW = 0.03  # of b
_FAINT = 0.05  # of the stronger part of the Nye tensor; a weaker part gets no panel
_MOST_LAYERS = 6  # that get a shade of their own


class View:
    """The atoms within a frame round the core, each at its site in the perfect crystal."""

    def __init__(self, core: RelaxedCore, place: Floats, half_width: float) -> None:
        self.cell, self.geometry, self.place = core.cell, core.cell.geometry, place
        self.lattice, self.atoms = map(_with_images, (core.cell.lattice, core.atoms))
        self.half = np.array([half_width, min(half_width, 3 * self.geometry.size)])
        # A partial may lie off the glide plane, and must be in the frame too.
        peaks = peak_atoms(core.cell, core.atoms, place).positions[:, :2]
        self.half = np.maximum(self.half, abs(peaks - place).max(axis=0) + 1.5 * self.geometry.size)
        self.shown = self.within(0.0)

    def within(self, beyond: float) -> Any:
        """The atoms in the frame, or so far beyond it."""
        return (abs(self.lattice.positions[:, :2] - self.place) < self.half + beyond).all(axis=1)

    def panels(self, count: int = 1, half: Floats | None = None) -> Any:
        """A figure and its axes, named by the crystal's directions, with the core marked."""
        half = (self.half if half is None else half) + _MARGIN
        width = float(np.clip(4.2 * half[0] / half[1], 4.2, 9))
        size = width + 1.2, width * half[1] / half[0] + 1.2
        figure, all_axes = panels(count, columns=1 if width > 6 else 2, size=size)
        figure.set_layout_engine("compressed")  # keeps the labels of equal axes in view
        crystal, (x, y, _) = self.geometry.crystal, self.geometry.axes
        for axes in all_axes:
            axes.set_xlabel(f"along {indices_text(crystal, x)} (Å)")
            axes.set_ylabel(f"normal to {indices_text(crystal, y, plane=True)} (Å)")
            low, high = self.place - half, self.place + half
            axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
            axes.plot(*self.place, "+", color="tab:green", ms=11, mew=2, label="core", zorder=5)
        return figure, all_axes

    @property
    def caption(self) -> str:
        geometry = self.geometry
        line = indices_text(geometry.crystal, geometry.axes[2])
        burgers = indices_text(geometry.crystal, geometry.burgers @ geometry.axes)
        return f"b along {burgers}, line {line} towards the reader"


def _with_images(atoms: Atoms) -> Atoms:
    """A periodic cell with its eight neighbours, so that a frame may cross its faces."""
    if not atoms.pbc.all():
        return atoms
    tiled: Atoms = atoms.repeat((3, 3, 1))
    tiled.positions -= atoms.cell[0] + atoms.cell[1]
    return tiled


def _marker_area(axes: Any, diameter: float) -> float:
    """In square points, of a marker so many A across."""
    points_per_angstrom = 72 * (axes.figure.get_figwidth() - 1.5) / len(axes.figure.axes)
    return float((diameter * points_per_angstrom / np.ptp(axes.get_xlim())) ** 2)


def _draw_atoms(axes: Any, view: View) -> None:
    """By the elements of each column, or else by the height along the line."""
    from matplotlib import colormaps

    atoms, kinds = view.lattice[view.shown], {}
    heights = ((atoms.positions[:, 2] / view.geometry.period + 0.002) % 1 - 0.002).round(3)
    if len(set(atoms.symbols)) > 1:
        sites, symbols = atoms.positions[:, :2], np.array(atoms.symbols)
        columns = [symbols[np.linalg.norm(sites - site, axis=1) < 0.1] for site in sites]
        names = np.array([" and ".join(sorted(set(column))) for column in columns])
        kinds = {name: names == name for name in sorted(set(names), key=len)}
    elif 1 < len(layers := np.unique(heights)) <= _MOST_LAYERS:
        kinds = {f"layer {k}": heights == height for k, height in enumerate(layers, 1)}
    kinds = kinds or {atoms[0].symbol: np.ones(len(atoms), dtype=bool)}
    style = {"edgecolors": "k", "linewidths": 0.7, "s": min(_marker_area(axes, 0.6), 70)}
    for shade, (name, own) in zip(np.linspace(0, 0.9, len(kinds)), kinds.items(), strict=True):
        axes.scatter(
            *atoms.positions[own, :2].T, color=colormaps["Greys"](shade), label=name, **style
        )


def differential_displacements(path: Path, view: View) -> None:
    """Arrows between neighbours, as long as their relative displacement along b."""
    geometry, patch = view.geometry, view.lattice[view.shown]
    first, second, bonds = neighbor_list("ijD", boxed(patch), bond_cutoff(view.cell))
    once = (first < second) & (np.linalg.norm(bonds[:, :2], axis=1) > 0.1)
    first, second, bonds = first[once], second[once], bonds[once, :2]
    moves = view.atoms.positions[view.shown] - patch.positions
    slips = moves @ geometry.burgers / geometry.size**2
    relative = slips[second] - slips[first]
    relative -= relative.round()
    arrows = bonds * relative[:, None] * (2.4 if geometry.is_bcc_screw else 1.6)
    middles = patch.positions[first, :2] + bonds / 2

    figure, (axes,) = view.panels()
    _draw_atoms(axes, view)
    shown = abs(relative) > _LEAST_ARROW
    style = {"pivot": "middle", "angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.005}
    axes.quiver(*middles[shown].T, *arrows[shown].T, color="tab:blue", **style)
    longest = f"relative shift along b, up to {abs(relative).max():.2f} b"
    axes.plot([], [], ">-", color="tab:blue", ms=4, label=longest)
    axes.set_title(f"Differential displacements\n{view.caption}", fontsize="medium")
    _finish(figure, axes, path)


def nye_picture(path: Path, view: View) -> None:
    from matplotlib.ticker import MaxNLocator

    cutoff = bond_cutoff(view.cell)
    # The tensor of an atom needs two shells of neighbours.
    around, drawn = view.within(_MARGIN + 4 * cutoff), view.within(_MARGIN + cutoff)
    if not view.atoms.pbc.all():
        outermost = view.cell.distances(np.zeros(2)).max()
        drawn &= view.cell.distances(np.zeros(2)) < outermost - 2 * cutoff
    density = nye_tensor(view.cell, view.atoms[around])[drawn[around]]
    parts = {"screw": density[:, 2], "edge": density[:, 0]}
    strongest = abs(density[:, [2, 0]]).max()
    parts = {name: part for name, part in parts.items() if abs(part).max() > _FAINT * strongest}

    figure, all_axes = view.panels(len(parts))
    mean_move = (view.atoms.positions - view.lattice.positions)[view.shown].mean(axis=0)
    places = (view.atoms.positions - mean_move)[:, :2]
    inside = (abs(places - view.place) < view.half + _MARGIN / 2).all(axis=1)
    for axes, (name, part) in zip(all_axes, parts.items(), strict=True):
        levels = abs(part).max() * np.linspace(-1, 1, 22)
        filled = axes.tricontourf(*places[drawn].T, part, levels=levels, cmap="RdBu_r")
        axes.plot(*places[inside].T, "k.", markersize=3, label="atoms")
        axes.set_title(f"Nye tensor, {name} part\n{view.caption}", fontsize="medium")
        ticks = MaxNLocator(6, symmetric=True)
        figure.colorbar(filled, ax=axes, label="Burgers vector per area (Å⁻¹)", ticks=ticks)
    _finish(figure, all_axes[0], path)


def binding_picture(path: Path, view: View, name: str, sites: dict[str, list[Any]]) -> None:
    places = np.column_stack([sites["x"], sites["y"]])
    energies = np.array(sites["energy"], dtype=float)  # NaN where the core moved
    stayed, limit = np.isfinite(energies), np.nanmax(abs(energies))
    figure, (axes,) = view.panels(half=abs(places - view.place).max(axis=0) + _MARGIN / 2)
    gaps = np.linalg.norm(places - places[:, None], axis=2)
    spacing = gaps[gaps > 0.1].min(initial=view.geometry.size)
    style = {"s": _marker_area(axes, 0.65 * spacing), "edgecolors": "0.3", "linewidths": 0.6}
    colours = {"c": energies[stayed], "cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    points = axes.scatter(*places[stayed].T, **colours, **style)
    axes.plot([], [], "o", color="0.3", fillstyle="none", label="site")
    if not stayed.all():
        axes.plot(*places[~stayed].T, "kx", label="the core moves")
    figure.colorbar(points, ax=axes, label="binding energy (eV); red attracts")
    axes.set_title(
        f"Binding of {'a vacancy' if name == 'vacancy' else name}\n{view.caption}",
        fontsize="medium",
    )
    _finish(figure, axes, path)


def _finish(figure: Any, axes: Any, path: Path) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    save_figure(figure, path)
