"""The plot of docs/performance.md: force error against cost, for every tungsten potential at hand.

The errors are on the cells that Shuang's data marks `split=test`, less any that repeat a cell which
our potentials were trained on.

NEP is fastest with tables of its radial functions. Time it with calorine 3.0, built from its source
with CXXFLAGS="-O3 -march=native -DUSE_TABLE_FOR_RADIAL_FUNCTIONS"; 4.1 does not compile so.
"""

from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from ase.calculators.lammpsrun import LAMMPS
from matplotlib.figure import Figure

from benchmarks.ace import ace_case, ace_file, lammps_with_ace
from benchmarks.ase_timing import AseCase
from benchmarks.lammps_timing import Case, Timed, bop, medians
from pybop import BOP

from .peers import calculator_of, commands_of, tungsten_peers
from .recipes import held_out
from .rivals import calculator_for, model_of
from .store import Found, Results
from .tables import Rows

# The steps to time, so that each run takes a few seconds.
OWN = {"Metals_v1": 50, "W_v2_light": 50, "W_v2": 20, "W_v1": 6, "W_Cak2014": 6, "W_Lin2014": 6}
PEER_STEPS = {"EAM": 200, "MEAM": 100, "SNAP": 3, "SNAP W-Be": 3, "quadratic SNAP": 3}
RIVALS = "ACE", "UNEP-v1"
TO_THE_LEFT = {"Metals_v1", "W_Lin2014"}  # labels that would cover a neighbour's


def errors_of(calculator: BaseCalculator, samples: list[Any]) -> tuple[float, float]:
    """Root mean squares in eV/A, and in meV/atom after one common offset."""
    forces, energies = [], []
    for sample in samples:
        atoms = Atoms(sample.atoms.copy(), calculator=calculator)
        forces.append(atoms.get_forces().ravel() - sample.forces)
        energies.append((atoms.get_potential_energy() - sample.energy[0]) / len(atoms))
    return float(np.sqrt(np.mean(np.concatenate(forces) ** 2))), 1e3 * float(np.std(energies))


def _calculator(name: str, peers: Path) -> BaseCalculator:
    if name == "ACE":
        coefficients = [f"* * {ace_file(peers, 'W')} W"]
        return LAMMPS(command=str(lammps_with_ace()), pair_style="pace", pair_coeff=coefficients)
    if name in RIVALS:
        return calculator_for(name, ["W"], peers)
    return BOP(name, scftol=1e-4) if name in OWN else calculator_of(tungsten_peers()[name], "W")


def tungsten_errors(name: str, data: Path, peers: Path) -> Found:
    errors = errors_of(_calculator(name, peers), held_out("W_v2", data)["W_shuang Test"])
    return dict(zip(("forces", "energies"), errors, strict=True))


def tungsten_times(peers: Path) -> Found:
    """Microseconds per atom and step."""
    cases: dict[str, Timed] = {
        name: Case(commands_of(style), PEER_STEPS[name]) for name, style in tungsten_peers().items()
    }
    for name, steps in OWN.items():
        lattice = 3.166 if name.endswith("2014") else 3.185
        keywords = "" if model_of(name).settings.filling == "local" else "mode fast scftol 1e-3"
        cases[name] = Case(bop(keywords, name, "W"), steps, warm_up=7, lattice=lattice)
    cases["ACE"] = ace_case(peers, "W", 3.185)
    cases["UNEP-v1"] = AseCase(lambda: _calculator("UNEP-v1", peers), 15)
    return medians(cases, 3)


def error_and_cost(results: Results) -> Rows:
    yield ["", "force error (eV/Å)", "energy error (meV/atom)", "time over EAM's"]
    errors = {name: results.of(tungsten_errors, name) for name in (*OWN, *RIVALS, *PEER_STEPS)}
    times = results.of(tungsten_times)
    for name, found in errors.items():
        numbers = "{forces:.3f} {energies:.1f}".format(**found).split()
        yield [f"`{name}`" if name in OWN else name, *numbers, f"{times[name] / times['EAM']:.1f}"]


def draw_error_and_cost(results: Results, path: Path) -> None:
    times = results.of(tungsten_times)
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    kinds = (
        ("pybop", OWN, "oC0"),
        ("ACE and NEP", RIVALS, "^C1"),
        ("with LAMMPS", PEER_STEPS, "sC7"),
    )
    for label, names, style in kinds:
        points = [
            (times[name] / times["EAM"], results.of(tungsten_errors, name)["forces"])
            for name in names
        ]
        axes.plot(*zip(*points, strict=True), style, label=label)
        for name, point in zip(names, points, strict=True):
            side, shift = ("right", -7) if name in TO_THE_LEFT else ("left", 7)
            axes.annotate(name, point, (shift, 0), textcoords="offset points", ha=side, va="center")
    axes.set(xscale="log", ylim=(0, None), ylabel="force error on test cells (eV/Å rms)")
    axes.set_xlabel("time per step over EAM's (2,000 thermal atoms, one core)")
    axes.margins(x=0.15)
    axes.legend(loc="upper left")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
