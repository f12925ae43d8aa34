"""Elastic constants and c/a in PBE, for the metals whose published tables lack them.

It needs GPAW and ASE alone: python Metals_crystals.py Sc Y Hf Ru Rh Ir Cr. A metal takes
up to about eight minutes on one core. The results are kept in Metals_crystals.json, in GPa.

The strains start from the all-electron volume of Lejaeghere et al., Science 351, aad3000 (2016).
Differences of stresses cancel most of what the plane waves' cut-off adds to a stress.
"""

import json
import sys
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.calculators.calculator import kptdensity2monkhorstpack
from ase.collections import dcdft
from ase.stress import voigt_6_to_full_3x3_strain
from ase.units import GPa
from gpaw import GPAW, PW
from numpy.typing import NDArray

RESULTS = Path(__file__).with_suffix(".json")
STRAIN, SHIFT = 0.008, 0.02  # the last in A
K_DENSITY = {"hcp": 6, "bcc": 6, "fcc": 7}  # points per 1/A
CUTOFFS = {"Y": 400, "Sc": 450, "Cr": 600}  # eV
LATTICES = {"Cr": "bcc", "Rh": "fcc", "Ir": "fcc"}  # the rest are hcp


class Crystal:
    def __init__(self, symbol: str) -> None:
        self.lattice, self.symbol = LATTICES.get(symbol, "hcp"), symbol
        a, _, c = dcdft[symbol].cell.lengths()
        self.c_over_a = c / a
        shape = {"covera": c / a} if self.lattice == "hcp" else {"cubic": symbol == "Cr"}
        self.atoms = atoms = bulk(symbol, self.lattice, a=a, **shape)
        scale = np.cbrt(dcdft.data[symbol]["wien2k_volume"] * len(atoms) / atoms.get_volume())
        atoms.set_cell(scale * atoms.cell, scale_atoms=True)
        if symbol == "Cr":
            atoms.set_initial_magnetic_moments([1.2, -1.2])
        self._grid = kptdensity2monkhorstpack(atoms, K_DENSITY[self.lattice], even=False)

    def strained(self, strain: NDArray[np.float64], shift: float = 0) -> Atoms:
        """With its calculator. `shift` moves the last atom along y."""
        atoms = self.atoms.copy()
        atoms.set_cell(atoms.cell @ voigt_6_to_full_3x3_strain(strain), scale_atoms=True)
        atoms.positions[-1, 1] += shift
        atoms.calc = GPAW(
            mode=PW(CUTOFFS.get(self.symbol, 500)),
            xc="PBE",
            setups={"Cr": "14"},  # with its semicore states
            kpts={"size": self._grid, "gamma": True},
            occupations={"name": "marzari-vanderbilt", "width": 0.2},
            convergence={"density": 1e-4, "energy": 1e-5, "eigenstates": 1e-6},
            symmetry={"symmorphic": True},
            txt=None,
        )
        return atoms

    def stresses(self, *direction: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Their slope along a strain in Voigt's order, and their value without strain."""
        strain = STRAIN * np.array(direction)
        more, less = (self.strained(sign * strain).get_stress() / GPa for sign in (1, -1))
        return (more - less) / (2 * STRAIN), (more + less) / 2


def cubic(crystal: Crystal) -> dict[str, float]:
    bulk_modulus = crystal.stresses(1, 1, 1, 0, 0, 0)[0][0] / 3
    tetragonal = crystal.stresses(-0.5, -0.5, 1, 0, 0, 0)[0]
    shear = (tetragonal[2] - tetragonal[0]) / 3
    return {
        "C11": bulk_modulus + 4 * shear / 3,
        "C12": bulk_modulus - 2 * shear / 3,
        "C44": crystal.stresses(0, 0, 0, 1, 1, 1)[0][3],
    }


def hexagonal(crystal: Crystal) -> dict[str, float]:
    basal, at_rest = crystal.stresses(1, 1, 0, 0, 0, 0)
    axial = crystal.stresses(0, 0, 1, 0, 0, 0)[0]
    c13, c33 = (basal[2] / 2 + axial[0]) / 2, axial[2]
    # At constant volume, c grows by this strain until the stresses along a and c are equal.
    growth = (at_rest[0] - at_rest[2]) / (c33 - 2 * c13 + basal[0] / 2)
    # A shear in the basal plane shifts the two atoms against each other, until no force is left.
    cells = [crystal.strained(STRAIN * np.array([1, -1, 0, 0, 0, 0]), s) for s in (0, SHIFT)]
    forces = [atoms.get_forces()[1, 1] for atoms in cells]
    shears = [np.subtract(*atoms.get_stress()[:2]) / GPa / (4 * STRAIN) for atoms in cells]
    c66 = shears[0] + (shears[1] - shears[0]) * forces[0] / (forces[0] - forces[1])
    tilted = crystal.strained(2 * STRAIN * np.eye(6)[4])
    return {
        "c_over_a": crystal.c_over_a * (1 + 1.5 * growth),
        "C11": basal[0] / 2 + c66,
        "C12": basal[0] / 2 - c66,
        "C13": c13,
        "C33": c33,
        "C44": tilted.get_stress()[4] / GPa / (2 * STRAIN),
    }


if __name__ == "__main__":
    for symbol in sys.argv[1:]:
        crystal = Crystal(symbol)
        found = (hexagonal if crystal.lattice == "hcp" else cubic)(crystal)
        results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
        results[symbol] = {k: round(v, 4 if k == "c_over_a" else 1) for k, v in found.items()}
        RESULTS.write_text(json.dumps(results, indent=1) + "\n")
