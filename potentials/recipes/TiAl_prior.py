"""Write TiAl_prior.extxyz into the current folder, for the recipe of TiAl_v1.

Properties alone leave a fit free to collapse under pressure, or to have imaginary phonons. These
cells hold it near a plain solid: Morse bonds between nearest neighbours, whose length, depth and
stiffness follow from the lattice, cohesive energy and bulk modulus of the recipe. They are not DFT.
"""

import numpy as np
from ase import Atoms, units
from ase.calculators.singlepoint import SinglePointCalculator
from ase.io import write
from ase.neighborlist import neighbor_list

from pybop.materials import build_crystal

# Volume and cohesive energy per atom, bulk modulus in GPa, and the repeats of a rattled cell.
PHASES = {"L10": (16.32, 4.52, 111, (2, 2, 2)), "D019": (16.81, 4.744, 113, (2, 2, 1))}


def labelled(phase: str, scale: float, rattle: float) -> Atoms:
    volume, cohesion, modulus, repeats = PHASES[phase]
    atoms = build_crystal(phase, ("Ti", "Al"), volume).repeat(repeats if rattle else 1)
    first, second, images, rest = neighbor_list("ijSd", atoms, 3.4)
    atoms.set_cell(scale * atoms.cell, scale_atoms=True)
    atoms.rattle(rattle, seed=round(100 * scale))
    vectors = atoms.positions[second] - atoms.positions[first] + images @ atoms.cell
    lengths = np.linalg.norm(vectors, axis=1)
    depth, decay = cohesion / 6, np.sqrt(4.5 * modulus * units.GPa * volume / cohesion) / rest
    x = np.exp(-decay * (lengths - rest))
    forces = np.zeros((len(atoms), 3))
    np.add.at(forces, first, (2 * depth * decay * x * (1 - x) / lengths)[:, None] * vectors)
    labelled = Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=True)
    labelled.info["config_type"] = "rattled" if rattle else "scaled"
    energy = depth * np.sum(x * (x - 2)) / 2
    labelled.calc = SinglePointCalculator(labelled, energy=energy, forces=forces)
    return labelled


scaled = [(scale, 0) for scale in (0.85, 0.9, 0.95, 1, 1.05, 1.1)]
rattled = [(0.97, 0.12), (1, 0.05), (1.02, 0.15)]
write(
    "TiAl_prior.extxyz", [labelled(phase, *case) for phase in PHASES for case in scaled + rattled]
)
