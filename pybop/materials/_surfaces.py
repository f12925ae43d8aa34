"""Rigid cleavage, and an atom on the densest face."""

from typing import Any

import numpy as np
from ase import Atoms, units
from ase.build import add_adsorbate, bcc110, fcc111, hcp0001
from ase.calculators.calculator import BaseCalculator
from ase.constraints import FixAtoms, FixCartesian
from scipy.signal import find_peaks

from ..model import Floats
from ._crystal import Crystal
from ._defects import slab
from ._relaxation import relax

CLEAVAGES = {"bcc": ("100", "110"), "fcc": ("100", "111"), "hcp": ("0001", "10-10")}
TRACTION_HUMP = 0.01  # of the highest traction; a smaller one does not count
_THICKNESS = 14.0  # A
_GAPS = np.arange(0, 5, 0.05)  # A
# The usual name of each site, and ASE's.
ADATOM_SITES = {
    "bcc": {"long_bridge": "longbridge", "threefold": "hollow", "short_bridge": "shortbridge"},
    "fcc": {"fcc": "fcc", "hcp": "hcp", "bridge": "bridge"},
    "hcp": {"fcc": "fcc", "hcp": "hcp", "bridge": "bridge"},
}


def cleaved(crystal: Crystal, plane: str, gaps: Floats) -> list[Atoms]:
    """Cells in which two rigid halves of the crystal have parted along y."""
    whole = slab(crystal, plane, _THICKNESS)
    cells = [whole.copy() for _ in gaps]
    for atoms, gap in zip(cells, gaps, strict=True):
        atoms.cell[1, 1] += gap
    return cells


def cleavage(plane: str, crystal: Crystal, calculator: BaseCalculator) -> dict[str, Any]:
    cells = cleaved(crystal, plane, _GAPS)
    energies = [calculator.get_potential_energy(atoms) for atoms in cells]
    tractions = np.gradient(energies, _GAPS, edge_order=2) / (cells[0].cell.area(1) * units.GPa)
    peaks, _ = find_peaks(tractions, prominence=TRACTION_HUMP * tractions.max())
    return {
        f"cleavage_strength_{plane}": float(tractions.max()),
        f"cleavage_humps_{plane}": len(peaks),
        f"cleavage {plane}": {"gap": _GAPS.tolist(), "traction": tractions.tolist()},
    }


def adatoms(crystal: Crystal, calculator: BaseCalculator) -> dict[str, Any]:
    """The atom is held over each site, and comes from the bulk."""
    (a, _, c), symbol = crystal.cell.cell.lengths(), crystal.cell[0].symbol
    build: Any = {"bcc": bcc110, "fcc": fcc111, "hcp": hcp0001}[crystal.structure]
    lengths = {"a": a, "c": c} if crystal.structure == "hcp" else {"a": a}
    face = crystal._like(build(symbol, (4, 4, 5), **lengths, vacuum=8, periodic=True))
    bottom = FixAtoms(mask=face.get_tags() == 5)
    face.set_constraint(bottom)
    face, clean = relax(face, calculator)
    found = {}
    for name, site in ADATOM_SITES[crystal.structure].items():
        atoms = face.copy()
        add_adsorbate(atoms, symbol, 0.85 * np.cbrt(crystal.volume), site)
        atoms.set_constraint([bottom, FixCartesian(len(face), (True, True, False))])
        _, energy = relax(crystal._like(atoms), calculator)
        found[f"adatom_{name}"] = energy - clean - crystal.energy
    return found
