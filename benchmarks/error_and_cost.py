"""The plot of docs/performance.md: force error against cost, for every tungsten potential at hand.

The errors are on the cells that a data file marks `split=test`.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from ase import Atoms
from lammps_timing import Case, bop, fastest
from matplotlib.figure import Figure
from peers import calculator_of, commands_of, tungsten_peers
from tables import print_table

from pybop import BOP, ExtrapolationWarning
from pybop._io import read_structures

# The steps to time, so that each run takes a few seconds.
OWN = {"W_v2_light": 60, "W_v2": 30, "W": 10, "W_Cak2014": 10, "W_Lin2014": 10}
PEER_STEPS = {"EAM": 500, "MEAM": 100, "SNAP": 5, "SNAP W-Be": 3, "quadratic SNAP": 5}
TO_THE_LEFT = {"W_v2_light", "W_Lin2014"}  # labels that would cover a neighbour's


def errors_of(calculator: object, cells: list[Atoms]) -> tuple[float, float]:
    """Root mean squares in eV/A, and in meV/atom after one common offset."""
    forces, energies = [], []
    for cell in cells:
        atoms = cell.copy()
        atoms.calc = calculator
        forces.append((atoms.get_forces() - cell.get_forces()).ravel())
        energies.append((atoms.get_potential_energy() - cell.get_potential_energy()) / len(cell))
    return float(np.sqrt(np.mean(np.concatenate(forces) ** 2))), 1e3 * float(np.std(energies))


def costs_over_snap(rounds: int) -> dict[str, float]:
    cases = {
        name: Case(commands_of(style), PEER_STEPS[name]) for name, style in tungsten_peers().items()
    }
    for name, steps in OWN.items():
        lattice = 3.166 if name.endswith("2014") else 3.185
        cases[name] = Case(bop("mode fast scftol 1e-3", name), steps, warm_up=7, lattice=lattice)
    times = fastest(cases, rounds)
    return {name: time / times["SNAP"] for name, time in times.items()}


def plot(costs: dict[str, float], errors: dict[str, tuple[float, float]], path: Path) -> None:
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for label, names, style in ("pybop", OWN, "oC0"), ("with LAMMPS", PEER_STEPS, "sC7"):
        points = [(costs[name], errors[name][0]) for name in names]
        axes.plot(*zip(*points, strict=True), style, label=label)
        for name, point in zip(names, points, strict=True):
            side, shift = ("right", -7) if name in TO_THE_LEFT else ("left", 7)
            axes.annotate(name, point, (shift, 0), textcoords="offset points", ha=side, va="center")
    axes.set(xscale="log", ylim=(0, None), ylabel="force error on test cells (eV/Å rms)")
    axes.set_xlabel("time per step over SNAP's (2,000 thermal atoms, one core)")
    axes.margins(x=0.15)
    axes.legend(loc="lower right")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="W_shuang.extxyz.xz")
    parser.add_argument("picture", type=Path)
    parser.add_argument("--rounds", type=int, default=2, help="the fastest of these counts")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ExtrapolationWarning)
    tests = [atoms for atoms in read_structures(options.data) if atoms.info.get("split") == "test"]
    calculators = {name: BOP(name, scftol=1e-4) for name in OWN}
    calculators |= {name: calculator_of(style, "W") for name, style in tungsten_peers().items()}
    errors = {name: errors_of(calculator, tests) for name, calculator in calculators.items()}
    costs = costs_over_snap(options.rounds)
    rows = [[n, f"{f:.3f}", f"{e:.1f}", f"{costs[n]:.2g}"] for n, (f, e) in errors.items()]
    print_table([["", "force (eV/A)", "energy (meV/atom)", "cost over SNAP"], *rows])
    plot(costs, errors, options.picture)
