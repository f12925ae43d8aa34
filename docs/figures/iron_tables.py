"""The tables of docs/iron.md and docs/magnetism.md, from what iron_measurements.py finds."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from . import potential_tables
from .iron_measurements import (
    ANGLES,
    RUNS,
    SPIN,
    canting_energies,
    iron_errors,
    iron_phases,
    iron_run,
    iron_times,
    screw_moments,
)
from .potential_measurements import faults
from .potential_tables import ROBUSTNESS, robustness_cells
from .store import Results
from .tables import Rows

OWN = "Fe_v2", SPIN
MAGNETIC = SPIN, "Fe_Madsen2011"
EVERY = "Fe_v2", *MAGNETIC
# DFT's energies above the ferromagnet in meV/atom: M. Forti et al., AIIMProject/MLFeMoTCPs.
_PHASES = {"bcc nm": 465, "fcc nm": 150, "hcp nm": 71, "fcc fm": 148, "hcp fm": 71}
_SHOWN_RADIUS = 9.0  # A


def fitted(results: Results) -> Rows:
    return potential_tables.fitted(results, OWN)


def predicted(results: Results) -> Rows:
    return potential_tables.predicted(results, OWN)


def errors(results: Results) -> Rows:
    kinds = "all", "hot bcc", "liquid", "two atoms"
    yield ["", "forces (eV/Å)", *(f"moments: {kind}" for kind in kinds)]
    for name in EVERY:
        found = results.of(iron_errors, name)
        moments = [f"{found[kind]:.2f}" if kind in found else "" for kind in kinds]
        yield [f"`{name}`", f"{found['forces']:.3f}", *moments]


def phases(results: Results) -> Rows:
    def row(title: str, key: str, scale: float, style: str) -> list[str]:
        values = [scale * results.of(iron_phases, name).get(key, np.nan) for name in MAGNETIC]
        cells = [format(x, style) for x in values]
        return [title, *(cell.replace("nan", "") for cell in cells)]

    yield ["", *(f"`{name}`" for name in MAGNETIC), "reference"]
    yield [*row("moment of bcc", "moment", 1, ".2f"), "2.2"]
    for key, dft in _PHASES.items():
        structure, order = key.split()
        title = f"{structure}, {'non-magnetic' if order == 'nm' else 'from parallel moments'}"
        yield [*row(title, key, 1000, ".0f"), str(dft)]
    yield [*row("hcp is stable from (GPa)", "transition", 1, ".0f"), "10 to 20"]
    yield [*row("least moment at a <110> dumbbell", "dumbbell", 1, ".2f"), "-0.37"]


def canting(results: Results) -> Rows:
    yield ["Degrees", *map(str, ANGLES)]
    for solver, energies in results.of(canting_energies).items():
        yield [solver, *(f"{energy:.1f}" for energy in energies)]


def dynamics(results: Results) -> Rows:
    head = "atoms", "ps", "K", "sweeps per step", "mean moment", "reversed (%)", "rms travel (Å)"
    yield ["", *head, "energy"]
    for run in RUNS:
        found = results.of(iron_run, run)
        if "failed" in found:
            yield [run, *[""] * len(head), "stops with an error"]
            continue
        energy = f"{found['change']:+.1f} eV" if run == "recoil" else "thermostat"
        if run.startswith("solid"):
            energy = f"{found['drift']:+.3f} meV/atom/ps"
        numbers = "{atoms} {picoseconds:.2g} {kelvin:.0f} {sweeps:.2f} {moment:.2f}".format(**found)
        shares = f"{100 * found['reversed']:.1f}", f"{found['travel']:.1f}"
        yield [run, *numbers.split(), *shares, energy]


def costs(results: Results) -> Rows:
    times = results.of(iron_times)
    yield ["Time of a step", "ratio"]
    for title, own, other in (
        ("`Fe_v2` over `W_v2`", "Fe_v2", "W_v2"),
        (f"`{SPIN}` in `mode fast`, over the SNAP of tungsten", SPIN, "SNAP"),
        (f"`{SPIN}` in `mode exact`, over itself without spin", "magnetic", "non-magnetic"),
    ):
        yield [title, f"{times[own] / times[other]:.2f}"]


def robustness(results: Results) -> Rows:
    yield ["", *ROBUSTNESS]
    yield ["`Fe_v2`", *robustness_cells(results, "Fe_v2")]
    yield [f"`{SPIN}`", str(len(results.of(faults, SPIN)["faults"])), *[""] * len(ROBUSTNESS[1:])]


TABLES = [errors, fitted, predicted, phases, dynamics, robustness, costs]


def draw_screw_moments(results: Results, path: Path) -> None:
    found = results.of(screw_moments)
    places, changes = np.array(found["places"]), np.array(found["changes"])
    shown = np.abs(places).max(axis=1) < _SHOWN_RADIUS
    figure = Figure(figsize=(5.4, 4.4), layout="constrained")
    axes, limit = figure.subplots(), np.abs(changes[shown]).max()
    colours = {"c": changes[shown], "cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    points = axes.scatter(*places[shown].T, s=330, edgecolors="0.4", linewidths=0.5, **colours)
    axes.plot(0, 0, "k+")
    axes.set(aspect="equal", xlabel="along the glide plane (Å)", ylabel="across it (Å)")
    figure.colorbar(points, label="moment less the bulk's (Bohr magnetons)")
    figure.savefig(path, dpi=110)
