"""What the manual says of magnetic iron. Each function returns plain numbers by name."""

import os
import re
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from ase import Atoms, units
from ase.filters import UnitCellFilter
from ase.geometry import find_mic
from ase.optimize import BFGS
from scipy.optimize import brentq

from benchmarks.lammps_timing import BIN, SNAP_CASE, Case, bop, fastest
from pybop import BOP
from pybop._io import read_structures
from pybop.electronic import TightBinding
from pybop.materials import build_crystal, find_crystal, relax_defect, study_dislocation
from pybop.model import catalogue
from pybop.structures import named_defect

from .store import Found

SPIN = "Fe_v2_spin"
MOMENT = 2.3  # to start from
ANGLES = 5, 10, 20, 40, 90  # degrees
_LARGE = 50  # atoms
_INPUT = """
units metal
lattice bcc {a}
region box block 0 {cells} 0 {cells} 0 {cells}
create_box 1 box
create_atoms 1 box
mass 1 55.845
pair_style bop/analytic mode fast magmom 2.3 scftol 1e-4
pair_coeff * * Fe_v2_spin Fe
neigh_modify delay 0
timestep 0.002
compute moment all bop/atom magmom
variable reversed atom c_moment<0
compute means all reduce ave c_moment v_reversed
compute msd all msd
fix integrate all nve
{prepare}
thermo_style custom time etotal temp c_means[*] c_msd[4] atoms
thermo_modify format float %.12g
thermo 10
{run}
"""
_SOLID = """velocity all create 2400 {seed} mom yes loop geom
fix bath all temp/berendsen 1200 1200 0.1
run 1000
unfix bath"""
_LIQUID = """velocity all create 8000 1 mom yes loop geom
fix bath all temp/csvr 4000 4000 0.1 1
run 500
fix bath all temp/csvr 2200 2200 0.1 1
run 500"""
# 500 eV along <135>.
_RECOIL = """velocity all create 600 1 mom yes loop geom
group recoil id 1
velocity recoil set 70.26 210.78 351.3 units box
fix step all dt/reset 1 1e-5 0.002 0.05 units box
variable time equal time
fix stop all halt 10 v_time > 0.7 error continue"""
_RUNS = {
    "solid": {"a": 2.875, "cells": 4, "prepare": _SOLID.format(seed=21), "run": "run 10000"},
    "solid again": {"a": 2.875, "cells": 4, "prepare": _SOLID.format(seed=22), "run": "run 10000"},
    "liquid": {"a": 2.98, "cells": 3, "prepare": _LIQUID, "run": "run 10000"},
    "recoil": {"a": 2.84, "cells": 9, "prepare": _RECOIL, "run": "run 100000"},
}
RUNS = tuple(_RUNS)


def _test_cells(data: Path, source: str) -> list[Atoms]:
    (path,) = data.rglob(f"{source}.extxyz*")
    return [atoms for atoms in read_structures(path) if atoms.info.get("split") == "test"]


def _rms(errors: list[np.ndarray]) -> float:
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))


def iron_errors(name: str, data: Path) -> Found:
    """Forces on Dragoni's large test cells, and moments on Nikolov's, which start from DFT's."""
    calculator, forces = BOP(name, scftol=1e-4), []
    has_spin = bool(calculator.model.elements[0].stoner)
    for cell in _test_cells(data, "Fe_dragoni"):
        if len(cell) > _LARGE:
            atoms = Atoms(cell.copy(), magmoms=[MOMENT * has_spin] * len(cell))
            forces.append(calculator.get_forces(atoms) - cell.get_forces())
    moments: dict[str, list[np.ndarray]] = {}
    for cell in _test_cells(data, "Fe_nikolov") if has_spin else []:
        given = cell.get_magnetic_moments()
        errors = calculator.get_magnetic_moments(Atoms(cell.copy(), magmoms=given)) - given
        group = cell.info["config_type"]
        kind = "two atoms" if len(cell) == 2 else "liquid" if "liquid" in group else "hot bcc"
        for key in kind, "all":
            moments.setdefault(key, []).append(errors)
    return {"cells": len(forces), "forces": _rms(forces)} | {k: _rms(v) for k, v in moments.items()}


def _enthalpy(cell: Atoms, calculator: BOP, pressure: float) -> float:
    atoms = Atoms(cell, calculator=calculator)
    system = UnitCellFilter(atoms, scalar_pressure=pressure * units.GPa)
    if not BFGS(system, logfile=None).run(1e-3, 300):
        raise RuntimeError(f"no relaxation at {pressure} GPa")
    return float(system.get_potential_energy() / len(atoms))


def iron_phases(name: str) -> Found:
    calculator = BOP(name)
    ground = find_crystal(calculator, "Fe", "bcc", MOMENT)
    found = {"moment": float(calculator.get_magnetic_moments(ground.cell)[0])}
    close_packed = []
    for structure in "bcc", "fcc", "hcp":
        for order, moment in ("nm", 0), ("fm", MOMENT):
            crystal = find_crystal(calculator, "Fe", structure, moment)
            found[f"{structure} {order}"] = crystal.energy - ground.energy
            close_packed += [crystal.primitive] * (structure == "hcp")
    opposed = Atoms(build_crystal("hcp", "Fe", 10.5), magmoms=[MOMENT, -MOMENT])

    def advantage_of_bcc(pressure: float) -> float:
        lowest = min(_enthalpy(cell, calculator, pressure) for cell in (*close_packed, opposed))
        return lowest - _enthalpy(ground.primitive, calculator, pressure)

    found["transition"] = brentq(advantage_of_bcc, 0, 60, xtol=0.05)
    if name != SPIN:  # the others' dumbbells take hours to relax
        return found
    dumbbell = relax_defect(named_defect(ground, "interstitial_110"), ground, calculator)[0]
    found["dumbbell"] = float(calculator.get_magnetic_moments(dumbbell).min())
    return found


def canting_energies() -> Found:
    """By solver: meV/atom above the ferromagnet, at each of ANGLES between the sublattices."""
    # Though withdrawn, it is sound at rest. Madsen's iron has next to no stiffness of its spins.
    name = catalogue().listings["Fe_Egorov2023"].path
    cell = find_crystal(BOP(name), "Fe").cell
    solvers = {
        "`TightBinding`": TightBinding(name, kpts=(14, 14, 14), smearing=0.1),
        "`BOP`": BOP(name),
        "`BOP`, `terminator = weighted`": BOP(name, terminator="weighted"),
    }
    found = {}
    for title, solver in solvers.items():
        energies = []
        for angle in np.radians([0, *ANGLES]):
            atoms = cell.copy()
            atoms.arrays["initial_magmoms"] = 2.9 * np.array(
                [(1, 0, 0), (np.cos(angle), 0, np.sin(angle))]
            )
            energies.append(1000 * solver.get_property("free_energy", atoms) / len(atoms))
        found[title] = [float(energy - energies[0]) for energy in energies[1:]]
    return found


def iron_run(run: str) -> Found:
    """On two ranks."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text(_INPUT.format(**_RUNS[run]))
        command = [BIN / "mpiexec", "-n", "2", BIN / "lmp", "-in", "in", "-screen", "none"]
        environment = {**os.environ, "OMP_NUM_THREADS": "1"}
        done = subprocess.run(command, cwd=folder, env=environment, stdin=subprocess.DEVNULL)
        log = Path(folder, "log.lammps").read_text()
    if error := re.search("^ERROR.*", log, re.M):
        return {"failed": error[0]}
    done.check_returncode()
    rows = re.findall(r"^ *(?:[-\d.e]+ +){6}\d+ *$", log.rpartition("c_msd[4]")[2], re.M)
    time, energy, kelvin, moment, reversed_share, msd, atoms = np.loadtxt(rows).T
    return {
        "atoms": int(atoms[0]),
        "picoseconds": float(time[-1] - time[0]),
        "kelvin": float(kelvin[len(time) // 2 :].mean()),
        "drift": float(1000 * np.polyfit(time, energy / atoms, 1)[0]),
        "change": float(energy[-1] - energy[0]),
        "moment": float(moment.mean()),
        "reversed": float(reversed_share.mean()),
        "travel": float(np.sqrt(msd[-1])),
        "sweeps": float(re.findall(r"(\S+) sweeps per step", log)[-1]),
    }


def iron_times() -> Found:
    """Microseconds per atom and step."""

    def iron(keywords: str, name: str, steps: int) -> Case:
        return Case(bop(keywords, name), steps, warm_up=8, lattice=2.834, mass=55.845)

    exact = {"magnetic": f"magmom {MOMENT}", "non-magnetic": "magconfig nm"}
    cases = {
        "SNAP": SNAP_CASE,
        "W_v2": Case(bop("mode fast", "W_v2"), 30, warm_up=2, lattice=3.185),
        "Fe_v2": iron("mode fast", "Fe_v2", 30),
        SPIN: iron(f"mode fast magmom {MOMENT}", SPIN, 20),
        **{key: replace(iron(words, SPIN, 10), cells=(6, 6, 6)) for key, words in exact.items()},
    }
    return fastest(cases, 3)


def screw_moments() -> Found:
    """In a periodic cell of screws, which has no surface. Places are from a core, in A."""
    calculator = BOP(SPIN, follow_moments=True, scftol=1e-5)
    crystal = find_crystal(calculator, "Fe")
    screw = study_dislocation(crystal, calculator, boundary="quadrupole", radius=16)
    atoms, core = screw.atoms, [*screw.values["core_position"][:2], 0]
    places = find_mic(atoms.positions - core, atoms.cell)[0][:, :2]
    changes = (
        calculator.get_magnetic_moments(atoms) - BOP(SPIN).get_magnetic_moments(crystal.cell)[0]
    )
    return {"places": places.tolist(), "changes": changes.tolist()}
