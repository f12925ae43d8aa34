"""A structure's observables as one vector: its energy, six stresses, and then its forces.

They are in eV, eV/A^3 and eV/A, and the stresses are in Voigt's order.
"""

import numpy as np
from ase import units
from numpy.typing import NDArray

from ...model import Floats

ENERGY, FIRST_STRESS, FIRST_FORCE = 0, 1, 7
VOIGT_AXES = [0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]


def places_of(atom_count: int, start: int = 0) -> dict[str, slice]:
    """By quantity, in a vector that has `start` other numbers before them."""
    stress, forces = start + FIRST_STRESS, start + FIRST_FORCE
    return {
        "energy": slice(start + ENERGY, stress),
        "stress": slice(stress, forces),
        "forces": slice(forces, forces + 3 * atom_count),
    }


def joined(energy: float, stress: Floats, forces: Floats) -> Floats:
    return np.hstack([energy, stress, forces.ravel()])


def unit_of(quantity: str, atom_count: int) -> float:
    """From an observable to eV/atom, eV/A, GPa or Bohr magnetons, in which errors are given."""
    return float({"energy": 1 / atom_count, "stress": 1 / units.GPa}.get(quantity, 1))


def pair_observables(
    ends: NDArray[np.integer], vectors: Floats, volume: float
) -> tuple[NDArray[np.integer], list[int], Floats]:
    """Where the gradient by a pair's vector goes: to six stresses and six forces. For each of the
    twelve, the observable (pairs, 12), the gradient's axis (12), and a factor (pairs, 12)."""
    forces = FIRST_FORCE + 3 * ends.repeat(3, axis=1) + np.tile(np.arange(3), 2)
    rows = np.hstack([np.tile(np.arange(FIRST_STRESS, FIRST_FORCE), (len(ends), 1)), forces])
    ones = np.ones_like(vectors)
    factors = np.hstack([vectors[:, VOIGT_AXES[0]] / volume, ones, -ones])
    return rows, [*VOIGT_AXES[1], 0, 1, 2, 0, 1, 2], factors
