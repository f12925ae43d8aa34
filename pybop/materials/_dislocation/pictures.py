"""Differential displacements, the Nye tensor, and the Peierls barrier and stress."""

from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.neighborlist import neighbor_list

from ..._output import panels, save_figure
from ...model import Floats
from .cells import Cell

_NEAREST = 1.2  # times the nearest distance: the first shell, and bcc's second


def _cutoff(cell: Cell) -> float:
    reach = 1.6 * np.cbrt(cell.geometry.crystal.volume)
    return float(_NEAREST * neighbor_list("d", cell.geometry.unit, reach).min())


def _boxed(atoms: Atoms) -> Atoms:
    """Inside a box that is periodic along z alone; atoms outside one overload ASE's bins."""
    boxed: Atoms = atoms.copy()
    boxed.pbc = False, False, True
    boxed.cell = [*np.ptp(boxed.positions[:, :2], axis=0) + 2, boxed.cell[2, 2]]
    boxed.positions[:, :2] -= boxed.positions[:, :2].min(axis=0) - 1
    boxed.wrap()
    return boxed


def _frame(axes: Any, cell: Cell, place: Floats, half_width: float) -> None:
    axes.set(xlabel="x (A)", ylabel="y (A)", aspect="equal")
    axes.set(xlim=place[0] + np.array([-1, 1]) * half_width)
    height = min(half_width, 3 * cell.geometry.size)
    axes.set(ylim=place[1] + np.array([-1, 1]) * height)


def differential_displacements(
    path: Path, cell: Cell, atoms: Atoms, place: Floats, half_width: float
) -> None:
    """Arrows between neighbours, as long as their relative displacement along b."""
    geometry, sites = cell.geometry, cell.lattice.positions
    inside = cell.distances(place) < 1.4 * half_width
    patch = cell.lattice[inside]
    first, second, bonds = neighbor_list("ijD", _boxed(patch), _cutoff(cell))
    once = (first < second) & (np.linalg.norm(bonds[:, :2], axis=1) > 0.1)
    first, second, bonds = first[once], second[once], bonds[once, :2]
    slips = (atoms.positions - sites)[inside] @ geometry.burgers / geometry.size**2
    relative = slips[second] - slips[first]
    relative -= relative.round()
    arrows = bonds * relative[:, None] * (2.4 if geometry.is_bcc_screw else 1.6)
    middles = patch.positions[first, :2] + bonds / 2

    figure, (axes,) = panels(size=(5.5, 4.6))
    heights = (patch.positions[:, 2] / geometry.period + 0.01) % 1
    colours = heights if len(set(patch.numbers)) == 1 else patch.numbers
    area = min(60, 8000 / half_width**2)  # of a marker, in square points
    axes.scatter(*patch.positions[:, :2].T, c=colours, cmap="Greys", edgecolors="k", s=area)
    shown = abs(relative) > 0.03
    style = {"pivot": "middle", "angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.005}
    axes.quiver(*middles[shown].T, *arrows[shown].T, color="tab:blue", **style)
    axes.plot(*place, "r+")
    _frame(axes, cell, place, half_width)
    axes.set_title("differential displacement along b")
    save_figure(figure, path)


def nye_tensor(cell: Cell, atoms: Atoms) -> Floats:
    """The Burgers vector per area of dislocations along z, at each atom: (atoms, 3), in 1/A."""
    import atomman

    cutoff, unit = _cutoff(cell), cell.geometry.unit
    owners, bonds = neighbor_list("iD", unit, cutoff)
    # atomman sees only the nearest image, so the cell must be thicker than two cut-offs.
    thick = _boxed(atoms.repeat((1, 1, int(2 * cutoff / cell.geometry.period) + 1)))
    system = atomman.System(
        atoms=atomman.Atoms(pos=thick.positions),
        box=atomman.Box(vects=thick.cell.array),
        pbc=thick.pbc,
    )
    perfect = [bonds[owners == site] for site in thick.arrays["site"]]
    tensor: Floats = atomman.defect.Strain(system, cutoff=cutoff, p_vectors=perfect).nye
    return tensor[: len(atoms), 2]


def nye_picture(path: Path, cell: Cell, atoms: Atoms, place: Floats, half_width: float) -> None:
    near = cell.distances(place) < cell.radius
    density, (x, y) = nye_tensor(cell, atoms)[near], atoms.positions[near, :2].T
    limit = abs(density[:, [2, 0]]).max()
    figure, both = panels(2, size=(4.8, 4.2))
    figure.set_layout_engine("compressed")  # keeps the labels of equal axes in view
    for axes, column, name in zip(both, (2, 0), ("screw", "edge"), strict=True):
        levels = np.linspace(-limit, limit, 22)
        filled = axes.tricontourf(x, y, density[:, column], levels=levels, cmap="RdBu_r")
        axes.plot(x, y, "k.", markersize=3)
        _frame(axes, cell, place, half_width)
        axes.set_title(f"Nye tensor, {name} part")
    figure.colorbar(filled, ax=both, label="1/A", format="%.2f")
    save_figure(figure, path)


def barrier_picture(path: Path, profile: dict[str, list[float]]) -> None:
    figure, (axes,) = panels()
    axes.plot(profile["coordinate"], 1000 * np.array(profile["energy"]), "o-")
    axes.set(xlabel="reaction coordinate", ylabel="energy (meV per b)")
    save_figure(figure, path)


def stress_picture(path: Path, stresses: dict[str, float]) -> None:
    angles, values = np.array(list(stresses), dtype=float), np.array(list(stresses.values()))
    figure, (axes,) = panels()
    axes.plot(angles, values, "o-", label="measured")
    nearest, dense = abs(angles).argmin(), np.linspace(-30, 30, 31)
    resolved = values[nearest] * np.cos(np.radians(angles[nearest]))
    axes.plot(dense, resolved / np.cos(np.radians(dense)), ":", label="Schmid's law")
    axes.set(xlabel="angle of the sheared plane (degrees)", ylabel="Peierls stress (GPa)")
    axes.legend()
    save_figure(figure, path)
