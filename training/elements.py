"""The elements of the network, and the lengths that scale their radial functions."""

from typing import NamedTuple

import numpy as np
from ase.data import atomic_numbers


class Metal(NamedTuple):
    group: int
    period: int
    volume: float  # A^3 an atom, of the crystal in PBE
    lattice: str  # which the generator of cells prefers


class Solute(NamedTuple):
    group: int
    period: int
    size: float  # A; wider than `contact`, since a light atom acts well beyond its bonds
    contact: float  # A; its mean with a metal's size is the length of their bond


METALS = {
    "Mg": Metal(2, 3, 22.85, "hcp"),
    "Al": Metal(13, 3, 16.47, "fcc"),
    "Sc": Metal(3, 4, 24.48, "hcp"),
    "Ti": Metal(4, 4, 17.29, "hcp"),
    "V": Metal(5, 4, 13.46, "bcc"),
    "Cr": Metal(6, 4, 11.55, "bcc"),
    "Mn": Metal(7, 4, 10.9, "fcc"),
    "Fe": Metal(8, 4, 11.36, "bcc"),
    "Co": Metal(9, 4, 10.85, "hcp"),
    "Ni": Metal(10, 4, 10.90, "fcc"),
    "Cu": Metal(11, 4, 11.97, "fcc"),
    "Zn": Metal(12, 4, 15.23, "hcp"),
    "Y": Metal(3, 5, 32.82, "hcp"),
    "Zr": Metal(4, 5, 23.44, "hcp"),
    "Nb": Metal(5, 5, 18.14, "bcc"),
    "Mo": Metal(6, 5, 15.79, "bcc"),
    "Tc": Metal(7, 5, 14.44, "hcp"),
    "Ru": Metal(8, 5, 13.81, "hcp"),
    "Rh": Metal(9, 5, 14.13, "fcc"),
    "Pd": Metal(10, 5, 15.37, "fcc"),
    "Ag": Metal(11, 5, 17.87, "fcc"),
    "Hf": Metal(4, 6, 22.26, "hcp"),
    "Ta": Metal(5, 6, 18.29, "bcc"),
    "W": Metal(6, 6, 16.15, "bcc"),
    "Re": Metal(7, 6, 14.89, "hcp"),
    "Os": Metal(8, 6, 14.23, "hcp"),
    "Ir": Metal(9, 6, 14.53, "fcc"),
    "Pt": Metal(10, 6, 15.67, "fcc"),
    "Au": Metal(11, 6, 18.07, "fcc"),
}
SOLUTES = {
    "H": Solute(1, 1, 1.7, 0.85),
    "C": Solute(14, 2, 2.0, 1.4),
    "N": Solute(15, 2, 2.0, 1.25),
}

SYMBOLS = [*METALS, *SOLUTES]
NUMBERS = np.array([atomic_numbers[symbol] for symbol in SYMBOLS])
GROUPS = np.array([element.group for element in (METALS | SOLUTES).values()])
PERIODS = np.array([element.period for element in (METALS | SOLUTES).values()])
HAS_BAND = np.arange(len(SYMBOLS)) < len(METALS)

# A metal's size is the distance of neighbours in a bcc crystal of its volume.
_METAL_SIZES = [np.sqrt(0.75) * np.cbrt(2 * metal.volume) for metal in METALS.values()]
SIZES = np.array([*_METAL_SIZES, *(solute.size for solute in SOLUTES.values())])
CONTACTS = np.array([*_METAL_SIZES, *(solute.contact for solute in SOLUTES.values())])

# Of each pair, in A.
PAIR_CONTACTS = np.add.outer(CONTACTS, CONTACTS) / 2
REACH = 1.9 * np.add.outer(SIZES, SIZES) / 2  # ends before the fourth neighbours of bcc
BOND_END = 1.42  # in contacts; before the second neighbours of fcc
BOND_REACH = BOND_END * PAIR_CONTACTS * np.outer(HAS_BAND, HAS_BAND)


def element_indices(numbers: np.ndarray) -> np.ndarray:
    """Each atom's place in SYMBOLS."""
    matches = numbers[:, None] == NUMBERS
    if not (known := matches.any(axis=1)).all():
        raise ValueError(f"the network has no element of atomic number {numbers[~known][0]}")
    return matches.argmax(axis=1)
