"""The plot of docs/performance.md: force error against cost, for every tungsten potential at hand.

The errors are on the cells that Shuang's data marks `split=test`, less any that repeat a cell which
our potentials were trained on.
"""

from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from matplotlib.figure import Figure

from benchmarks.lammps_timing import Case, bop, fastest
from pybop import BOP

from .peers import calculator_of, commands_of, tungsten_peers
from .recipes import held_out
from .store import Found, Results
from .tables import Rows

# The steps to time, so that each run takes a few seconds.
OWN = {"W_v2_light": 60, "W_v2": 30, "W_v1": 10, "W_Cak2014": 10, "W_Lin2014": 10}
PEER_STEPS = {"EAM": 500, "MEAM": 100, "SNAP": 5, "SNAP W-Be": 3, "quadratic SNAP": 5}
TO_THE_LEFT = {"W_v2_light", "W_Lin2014"}  # labels that would cover a neighbour's


def errors_of(calculator: BaseCalculator, samples: list[Any]) -> tuple[float, float]:
    """Root mean squares in eV/A, and in meV/atom after one common offset."""
    forces, energies = [], []
    for sample in samples:
        atoms = Atoms(sample.atoms.copy(), calculator=calculator)
        forces.append(atoms.get_forces().ravel() - sample.forces)
        energies.append((atoms.get_potential_energy() - sample.energy[0]) / len(atoms))
    return float(np.sqrt(np.mean(np.concatenate(forces) ** 2))), 1e3 * float(np.std(energies))


def tungsten_errors(name: str, data: Path) -> Found:
    own = BOP(name, scftol=1e-4) if name in OWN else calculator_of(tungsten_peers()[name], "W")
    return dict(
        zip(
            ("forces", "energies"),
            errors_of(own, held_out("W_v2", data)["W_shuang Test"]),
            strict=True,
        )
    )


def tungsten_times() -> Found:
    """Microseconds per atom and step."""
    cases = {
        name: Case(commands_of(style), PEER_STEPS[name]) for name, style in tungsten_peers().items()
    }
    for name, steps in OWN.items():
        lattice = 3.166 if name.endswith("2014") else 3.185
        cases[name] = Case(bop("mode fast scftol 1e-3", name), steps, warm_up=7, lattice=lattice)
    return fastest(cases, 3)


def error_and_cost(results: Results) -> Rows:
    yield ["", "force error (eV/Å)", "energy error (meV/atom)", "time over SNAP's"]
    errors = {name: results.of(tungsten_errors, name) for name in (*OWN, *PEER_STEPS)}
    times = results.of(tungsten_times)
    for name, found in errors.items():
        numbers = "{forces:.3f} {energies:.1f}".format(**found).split()
        yield [f"`{name}`" if name in OWN else name, *numbers, f"{times[name] / times['SNAP']:.2g}"]


def draw_error_and_cost(results: Results, path: Path) -> None:
    times = results.of(tungsten_times)
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for label, names, style in ("pybop", OWN, "oC0"), ("with LAMMPS", PEER_STEPS, "sC7"):
        points = [
            (times[name] / times["SNAP"], results.of(tungsten_errors, name)["forces"])
            for name in names
        ]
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
