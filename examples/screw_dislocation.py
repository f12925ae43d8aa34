"""Build a 1/2<111> screw dislocation in tungsten with matscipy, and relax it in both hosts.

Writes screw.extxyz (relaxed by ASE), screw.data (the start for LAMMPS) and screw.dump.
"""

import argparse
from pathlib import Path

import numpy as np
from ase.constraints import FixAtoms
from ase.io import write
from ase.optimize import LBFGS
from lammps import lammps
from matscipy.dislocation import BCCScrew111Dislocation

from pybop import BOP

LATTICE = 3.166  # A, and the elastic constants in GPa, of W_Cak2014
C11, C12, C44 = 516.0, 201.0, 158.0
# Thick enough that the free atoms feel little of the outer surface.
FIXED_SHELL = 10.0  # A

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--radius", type=float, default=12.0, help="of the free region, in A")
options = parser.parse_args()

dislocation = BCCScrew111Dislocation(LATTICE, C11, C12, C44, symbol="W")
# The method "adsl" is matscipy's own elastic solution; its default needs atomman.
_, atoms = dislocation.build_cylinder(
    radius=options.radius + FIXED_SHELL, fix_width=FIXED_SHELL, method="adsl"
)
fixed = atoms.arrays["fix_mask"]
atoms.pbc = False, False, True
atoms.center(vacuum=5, axis=(0, 1))
atoms.set_constraint(FixAtoms(mask=fixed))
print(f"{len(atoms)} atoms, {np.sum(~fixed)} of them free")

# LAMMPS tells the fixed atoms by their type.
typed = atoms.copy()
typed.symbols[fixed] = "X"
write("screw.data", typed, format="lammps-data", specorder=["W", "X"], atom_style="atomic")

atoms.calc = BOP("W_Cak2014")
start = atoms.get_potential_energy()
if not LBFGS(atoms).run(fmax=0.005, steps=300):
    raise SystemExit("the relaxation did not converge")
write("screw.extxyz", atoms)

instance = lammps(cmdargs=["-screen", "none"])
instance.file(str(Path(__file__).with_suffix(".lmp")))
if instance.get_thermo("fmax") > 0.005:
    raise SystemExit("the relaxation in LAMMPS did not converge")
print(f"relaxation energy in ASE:    {atoms.get_potential_energy() - start:.4f} eV")
print(f"relaxation energy in LAMMPS: {instance.get_thermo('pe') - start:.4f} eV")
instance.close()
