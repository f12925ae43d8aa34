"""Write NbMoTaW_hot.extxyz.xz: hot bcc alloys, with model-labelled forces. It takes minutes.

The DFT cells of these alloys are all near rest. The self-consistent NbMoTaW_v1 has one Fermi
level, and so knows how the filling of the band changes the forces in an alloy. Its elements are
less accurate than their successors, though. A label is therefore its force, plus what the
successors would change in the same cell made of each element in turn, weighted by the
composition.
"""

import lzma
import warnings
from pathlib import Path

import numpy as np
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.singlepoint import SinglePointCalculator
from ase.io import write
from ase.md.bussi import Bussi

from pybop import BOP
from pybop.model import ModelWarning

LATTICES = {"Nb": 3.309, "Mo": 3.162, "Ta": 3.32, "W": 3.185}
CELLS = 100


def hot_cell(rng: np.random.Generator, calculator: BOP) -> Atoms:
    atoms, kelvin = bulk("W", cubic=True, a=1).repeat(3), rng.uniform(300, 3200)
    atoms.symbols = rng.choice(list(LATTICES), len(atoms), p=rng.dirichlet([1.5] * 4))
    atoms.set_cell(atoms.cell * lattice_of(atoms) * rng.uniform(0.99, 1.02), scale_atoms=True)
    spread = np.sqrt(2 * units.kB * kelvin * atoms.get_masses())[:, None]
    atoms.set_momenta(spread * rng.normal(size=(len(atoms), 3)))
    atoms.calc = calculator
    Bussi(atoms, 4 * units.fs, kelvin, 40 * units.fs, rng=rng).run(50)
    return Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=True)


def lattice_of(atoms: Atoms) -> float:
    return float(np.mean([LATTICES[symbol] for symbol in atoms.symbols]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ModelWarning)  # of a fault far beyond these pressures
    alloy, moving = BOP("NbMoTaW_v1", scftol=1e-3), BOP("NbMoTaW_v1", mode="fast", scftol=1e-2)
    pairs = {s: (BOP(f"{s}_v1", scftol=1e-3), BOP(f"{s}_v2")) for s in LATTICES}
    generator, frames = np.random.default_rng(1), []
    for _ in range(CELLS):
        atoms = hot_cell(generator, moving)
        forces = alloy.get_forces(atoms)
        for symbol, count in atoms.symbols.formula.count().items():
            pure = Atoms([symbol] * len(atoms), atoms.positions, cell=atoms.cell, pbc=True)
            pure.set_cell(atoms.cell * LATTICES[symbol] / lattice_of(atoms), scale_atoms=True)
            first, successor = (calculator.get_forces(pure) for calculator in pairs[symbol])
            forces += count / len(atoms) * (successor - first)
        atoms.calc = SinglePointCalculator(atoms, forces=forces)
        frames.append(atoms)
    with lzma.open(Path(__file__).with_suffix(".extxyz.xz"), "wt") as file:
        write(file, frames, format="extxyz")
