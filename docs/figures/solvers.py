"""The figures of docs/solvers.md: a screw's densities of states, and how each solver converges."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.geometry import find_mic

from benchmarks.lammps_timing import BIN
from pybop import BOP
from pybop.electronic import EmbeddedRegion, TightBinding
from pybop.materials import find_crystal, study_dislocation
from pybop.model import load_model

from .store import Found, Results
from .tables import Rows

FIXED = load_model("W_v1", scfsteps=0)
SMEARING = 0.3  # eV


def draw_screw_dos(results: Results, picture: Path) -> None:
    """`pybop dos` computes and draws it, so there is no result to keep."""
    calculator = BOP("W_v2")
    crystal = find_crystal(calculator, "W")
    found = study_dislocation(crystal, calculator, boundary="quadrupole", radius=24)
    atoms, core = found.atoms, [*found.values["core_position"][:2], 0]
    nearest = np.linalg.norm(
        find_mic(atoms.positions - core, atoms.cell)[0][:, :2], axis=1
    ).argmin()
    calmest = abs(calculator.get_potential_energies(atoms) - crystal.energy).argmin()
    large = atoms.repeat((1, 1, -(-10000 // len(atoms))))
    with tempfile.TemporaryDirectory() as folder:
        large.write(path := Path(folder, "screw.extxyz"))
        command = [BIN / "pybop", "dos", "W_v2", "--structure", path, "--order", "150"]
        command += ["--atoms", str(nearest), str(calmest), "--output", picture, "--overwrite"]
        start = time.perf_counter()
        subprocess.run(command, check=True)
    print(f"core atom {nearest}, {len(large)} atoms, {time.perf_counter() - start:.0f} s")


def _hot_cell(repeats: int) -> tuple[Atoms, np.ndarray]:
    """Copies of a rattled cell, and the exact forces of one in the infinite crystal."""
    unit = bulk("W", a=3.185, cubic=True).repeat(2)
    unit.rattle(0.08, seed=1)
    exact = TightBinding(FIXED, kpts=(8, 8, 8), smearing=SMEARING).get_forces(unit)
    return unit.repeat(repeats), exact


def fermi_error(repeats: int, radius: float) -> Found:
    atoms, exact = _hot_cell(repeats)
    solver = TightBinding(FIXED, kpts=(1, 1, 1), smearing=SMEARING, solver="fermi", radius=radius)
    start = time.perf_counter()
    error = np.std(solver.get_forces(atoms)[: len(exact)] - exact)
    return {"atoms": len(atoms), "error": error, "seconds": time.perf_counter() - start}


def fermi_expansion(results: Results) -> Rows:
    yield ["atoms", "radius (Å)", "force error (eV/Å rms)", "ms per atom"]
    for repeats, radius in (3, 6), (3, 9), (4, 6):
        found = results.of(fermi_error, repeats, radius)
        each = 1000 * found["seconds"] / found["atoms"]
        yield [found["atoms"], radius, f"{found['error']:.3f}", f"{each:.0f}"]


def embedding_errors() -> Found:
    """By the number of levels."""
    (atoms, exact), found = _hot_cell(7), {}
    level = TightBinding(FIXED, kpts=(8, 8, 8), smearing=SMEARING).get_fermi_level(_hot_cell(1)[0])
    for levels in 2, 4, 8, 16:
        keys = {"levels": levels, "smearing": SMEARING, "fermi_level": level}
        forces = EmbeddedRegion(atoms, range(4), BOP(FIXED), **keys).forces
        found[str(levels)] = np.std(forces - exact[:4])
    return found


def embedding(results: Results) -> Rows:
    yield ["levels", "force error (eV/Å rms)"]
    for levels, error in results.of(embedding_errors).items():
        yield [levels, f"{error:.2g}"]
