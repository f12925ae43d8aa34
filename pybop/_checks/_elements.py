"""What the checks assume of each element, whatever the potential says of it."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from ase import Atoms
from ase.build import bulk
from ase.data import atomic_numbers, covalent_radii

NOBLE_GASES = frozenset(["He", "Ne", "Ar", "Kr", "Xe", "Rn"])
# Lattice constants of fcc in A, in PBE without spin: Bosoni et al., Nat. Rev. Phys. 6, 45 (2024).
# They size every non-metal, whose own crystal is open or made of molecules.
_NON_METALS = {
    **{"H": 2.28, "B": 2.87, "C": 3.08, "N": 3.12, "O": 3.18, "F": 3.44},
    **{"Si": 3.87, "P": 3.88, "S": 3.99, "Cl": 4.40, "Ge": 4.28, "As": 4.25, "Se": 4.34},
    **{"Br": 4.73, "Sb": 4.79, "Te": 4.84, "I": 5.20, "At": 5.38},
    **{"He": 4.15, "Ne": 4.60, "Ar": 5.94, "Kr": 6.42, "Xe": 7.04, "Rn": 7.19},
}
# And the metals whose crystals ASE cannot build, or builds with atoms missing.
_FCC = _NON_METALS | {"Mn": 3.50, "Ga": 4.23, "Pm": 4.46, "Fr": 7.77, "Ra": 6.59, "Pa": 4.66}
_FCC |= {"U": 4.43, "Np": 4.26, "Pu": 4.14, "Am": 4.11, "Cm": 4.12}


def are_metals(symbols: Iterable[str]) -> bool:
    return _NON_METALS.keys().isdisjoint(symbols)


def covalent_radius(symbol: str) -> float:
    return float(covalent_radii[atomic_numbers[symbol]])


def usual_crystal(symbol: str) -> Atoms:
    """A dense one, which gives the element's usual volume and moment."""
    if symbol in _FCC:
        return bulk(symbol, "fcc", a=_FCC[symbol])
    with suppress(ValueError, RuntimeError):
        return bulk(symbol)
    return bulk(symbol, "fcc", a=8**0.5 * covalent_radius(symbol))


@cache
def usual_volume(symbol: str) -> float:
    """In A^3 per atom."""
    crystal = usual_crystal(symbol)
    return float(crystal.get_volume() / len(crystal))
