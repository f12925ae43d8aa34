"""Cells under a strain, and the paths that lead from bcc to other structures."""

import numpy as np
from ase import Atoms
from ase.stress import voigt_6_to_full_3x3_strain

from ..model import Floats

# The range of each path's parameter, and the structures on it.
PATHS: dict[str, tuple[tuple[float, float], dict[str, float]]] = {
    "tetragonal": ((0.8, 1.9), {"bcc": 1, "fcc": 2**0.5}),
    "trigonal": ((0.8, 4.8), {"bcc": 1, "sc": 2, "fcc": 4}),
    "hexagonal": ((0.9, 1.55), {"bcc": 1, "hcp": 2**0.5}),
    "orthorhombic": ((1.0, 2.0), {"bcc": 1, "bct": 2**0.5}),
}


def deformed(atoms: Atoms, deformation: Floats) -> Atoms:
    """A copy whose row vectors are all multiplied by `deformation`."""
    changed: Atoms = atoms.copy()
    changed.set_cell(atoms.cell.array @ deformation, scale_atoms=True)
    return changed


def at_volume(atoms: Atoms, volume: float) -> Atoms:
    return deformed(atoms, np.eye(3) * np.cbrt(volume * len(atoms) / atoms.get_volume()))


def strained(atoms: Atoms, component: int, size: float) -> Atoms:
    """By one engineering strain, in Voigt's order."""
    return deformed(atoms, voigt_6_to_full_3x3_strain(size * np.eye(6)[component]))


def transformation_path(name: str, symbol: str, p: float, volume: float = 16.0) -> Atoms:
    """A cell on a path from bcc to another structure (J. Jenke's thesis, 4.1.2).

    Args:
        name: "tetragonal", "trigonal", "hexagonal" or "orthorhombic".
        symbol: The chemical symbol.
        p: The place on the path. bcc is at 1; fcc is at the root of 2 on the tetragonal path and at
            4 on the trigonal one, and hcp at the root of 2 on the hexagonal one.
        volume: In A^3 per atom.
    """
    if name not in PATHS:
        raise ValueError(f"unknown path '{name}'; choose from {', '.join(PATHS)}")
    if name == "hexagonal":
        share = (p - 1) / (2**0.5 - 1)
        f1, f2 = 1 + share * (2 ** (-1 / 6) * 1.5**0.5 - 1), 1 + share * (2 ** (-1 / 6) - 1)
        length, height = 2**0.5 * f1, 2**0.5 / (f1 * f2)
        cell = [(length / 2, f2 / 2, 0), (-length / 2, f2 / 2, 0), (0, 0, height)]
        second = (share * length / 6, f2 / 2, height / 2)  # every other (110) plane shuffles
        return at_volume(Atoms([symbol] * 2, [(0, 0, 0), second], cell=cell, pbc=True), volume)

    def stretch(direction: tuple[int, int, int], factor: float) -> Floats:
        axis = np.array(direction) / np.linalg.norm(direction)
        return np.asarray(np.eye(3) + (factor - 1) * np.outer(axis, axis))

    deformation = {
        "tetragonal": stretch((0, 0, 1), p),
        "trigonal": stretch((1, 1, 1), p),
        "orthorhombic": stretch((0, 0, 1), p**0.5) @ stretch((1, 1, 0), p**-0.5),
    }[name]
    return at_volume(Atoms([symbol], cell=(1 - 2 * np.eye(3)) @ deformation, pbc=True), volume)
