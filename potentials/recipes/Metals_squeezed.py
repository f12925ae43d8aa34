"""Crystals of the magnetic metals at 100 to 1,000 GPa, where the teacher of `Metals` is wrong.

It needs GPAW and ASE alone: python Metals_squeezed.py Cr Mn Fe Co Ni. Each metal takes about a
minute, and is added to Metals_squeezed.extxyz. The labels are of PBE without spin, since little
magnetism is left at these pressures. The cores overlap, so the densest cells are rough.
"""

import sys
from itertools import product
from pathlib import Path

from ase.build import bulk
from ase.calculators.singlepoint import SinglePointCalculator
from gpaw import GPAW, PW

CELLS = Path(__file__).with_suffix(".extxyz")
VOLUMES = 8.3, 7.1, 6.0  # A^3/atom; these metals have 11 to 12 at rest
ATOMS_IN_A_CUBE = {"bcc": 2, "fcc": 4, "sc": 1}

if __name__ == "__main__":
    for symbol, lattice, volume in product(sys.argv[1:], ATOMS_IN_A_CUBE, VOLUMES):
        atoms = bulk(symbol, lattice, a=(volume * ATOMS_IN_A_CUBE[lattice]) ** (1 / 3))
        atoms.set_initial_magnetic_moments(None)
        atoms.calc = GPAW(
            mode=PW(900),
            xc="PBE",
            setups={"Cr": "14"},  # with its semicore states
            kpts={"density": 3.5, "even": True},
            occupations={"name": "marzari-vanderbilt", "width": 0.3},
            txt=None,
        )
        labels = {"energy": atoms.get_potential_energy(force_consistent=True)}
        labels |= {"forces": atoms.get_forces(), "stress": atoms.get_stress()}
        atoms.calc, atoms.info = SinglePointCalculator(atoms, **labels), {"config_type": "squeezed"}
        atoms.write(CELLS, append=True)
