"""Relax a vacancy in tungsten with ASE."""

import argparse

from ase.build import bulk
from ase.optimize import LBFGS

from pybop import BOP

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=4, help="cubic cells along each edge")
options = parser.parse_args()

primitive = bulk("W", a=3.166)
primitive.calc = BOP("W_Cak2014")
energy_per_atom = primitive.get_potential_energy()

atoms = bulk("W", a=3.166, cubic=True).repeat(options.cells)
del atoms[0]
atoms.calc = BOP("W_Cak2014")
if not LBFGS(atoms).run(fmax=0.002, steps=200):
    raise SystemExit("the relaxation did not converge")

formation = atoms.get_potential_energy() - len(atoms) * energy_per_atom
print(f"vacancy formation energy: {formation:.3f} eV")
print(f"largest charge: {abs(atoms.get_charges()).max():.3f} e")
