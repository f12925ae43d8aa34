"""A run of a new plugin in its LAMMPS, against the ASE calculator.

Headers of another build put LAMMPS's variables in other places. The compiler cannot see that, and
the plugin would crash, or give wrong numbers.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.io import write
from ase.units import bar

from pair_bop import BuildError, Executable

from ..calculator import BOP
from ..model import catalogue

_POTENTIAL = "W_Cak2014"  # self-consistent, so every atom has a charge
_TOLERANCE = 1e-5  # in eV, eV/A and electrons
_TIME_LIMIT = 300  # s
_INPUT = """
plugin clear
plugin load plugin/{plugin}
units metal
read_data data
mass 1 183.84
velocity all create 600 1
pair_style bop/analytic scftol 1e-9
pair_coeff * * {potential}.bx W
compute energy all pe/atom
compute stress all stress/atom NULL pair
compute pressure all pressure NULL pair
compute terms all pair bop/analytic
compute charge all bop/atom charge
thermo_style custom pe c_pressure c_terms[4]
dump atoms all custom 3 atoms x y z fx fy fz c_energy c_charge c_stress[1]
dump_modify atoms sort id format float %.17g
fix move all nve
run 3
print "$(pe:%.17g) $(c_pressure:%.17g) $(c_terms[4]:%.17g)" file totals
"""


def try_plugin(lammps: Executable, plugin: Path) -> None:
    """Raise BuildError unless a few steps of dynamics give the calculator's numbers."""
    atoms = bulk("W", a=3.17, cubic=True).repeat(2)
    atoms.rattle(0.05, seed=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        problem = _run(lammps, plugin, atoms, folder) or _compare(atoms, folder)
    if problem:
        raise BuildError(
            f"the plugin compiles, but does not work in {lammps.path}: {problem}\nGive --include "
            f"the source of this very LAMMPS, {lammps.release}, and --cxx its compiler"
        )


def _run(lammps: Executable, plugin: Path, atoms: Atoms, folder: Path) -> str:
    write(folder / "data", atoms, format="lammps-data")
    shutil.copy(catalogue().listings[_POTENTIAL].path, folder)
    (folder / "plugin").symlink_to(plugin.parent)  # a name that needs no quotes
    (folder / "in").write_text(_INPUT.format(plugin=plugin.name, potential=_POTENTIAL))
    try:
        done = subprocess.run(
            [lammps.path, "-in", "in"],
            cwd=folder,
            env=lammps.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIME_LIMIT,
        )
    except subprocess.TimeoutExpired:
        return f"a trial run gave no result in {_TIME_LIMIT} s"
    if not done.returncode and (folder / "totals").is_file():
        return ""
    errors = [line for line in done.stdout.splitlines() if line.startswith("ERROR")]
    words = " ".join([*errors, *done.stderr.split()[:100]])
    return f"a trial run ended with status {done.returncode}. {words}".strip()


def _compare(atoms: Atoms, folder: Path) -> str:
    rows = np.loadtxt((folder / "atoms").read_text().splitlines()[-len(atoms) :])
    energy, pressure, bond_energy = np.loadtxt(folder / "totals")
    atoms.positions = rows[:, :3]
    atoms.calc = calculator = BOP(folder / f"{_POTENTIAL}.bx", scftol=1e-9)
    volume = atoms.get_volume()
    errors = {
        "energy": energy - atoms.get_potential_energy(),
        "bond energy": bond_energy - calculator.get_energy_terms()["bond"],
        "virial": volume * (pressure * bar + atoms.get_stress()[:3].mean()),
        "forces": rows[:, 3:6] - atoms.get_forces(),
        "atoms' energies": rows[:, 6] - atoms.get_potential_energies(),
        "charges": rows[:, 7] - atoms.get_charges(),
        "atoms' virials": rows[:, 8] * bar - volume * atoms.get_stresses()[:, 0],
    }
    wrong = [name for name, error in errors.items() if not np.all(np.abs(error) < _TOLERANCE)]
    return f"a trial run differs from ASE in its {', '.join(wrong)}" if wrong else ""
