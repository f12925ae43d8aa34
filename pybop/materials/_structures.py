"""Crystal structures by name, and the paths that lead from bcc to others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from ase import Atoms
from ase.spacegroup import crystal

from ..model import Floats

_IDEAL = (8 / 3) ** 0.5  # c / a of close packing


class _Prototype(NamedTuple):
    group: int
    b_and_c: tuple[float, float]  # in units of a
    sites: tuple[tuple[float, float, float], ...]
    minority: tuple[tuple[float, float, float], ...] = ()  # the sites of a second element


_HCP_SITE = 1 / 3, 2 / 3, 1 / 4
_PROTOTYPES = {
    "bcc": _Prototype(229, (1, 1), ((0, 0, 0),)),
    "fcc": _Prototype(225, (1, 1), ((0, 0, 0),)),
    "hcp": _Prototype(194, (1, _IDEAL), (_HCP_SITE,)),
    "dhcp": _Prototype(194, (1, 2 * _IDEAL), ((0, 0, 0), _HCP_SITE)),
    "omega": _Prototype(191, (1, 1 / _IDEAL), ((0, 0, 0), (1 / 3, 2 / 3, 1 / 2))),
    "sc": _Prototype(221, (1, 1), ((0, 0, 0),)),
    "diamond": _Prototype(227, (1, 1), ((0, 0, 0),)),
    "A15": _Prototype(223, (1, 1), ((0, 0, 0), (1 / 4, 0, 1 / 2))),
    "C14": _Prototype(194, (1, _IDEAL), ((1 / 3, 2 / 3, 1 / 16), (0, 0, 0), (5 / 6, 2 / 3, 1 / 4))),
    "C15": _Prototype(227, (1, 1), ((0, 0, 0), (5 / 8, 5 / 8, 5 / 8))),
    "sigma": _Prototype(
        136,
        (1, 0.52),
        ((0, 0, 0), (0.399, 0.399, 0), (0.463, 0.131, 0), (0.74, 0.066, 0), (0.183, 0.183, 0.252)),
    ),
    "chi": _Prototype(
        217, (1, 1), ((0, 0, 0), (0.317,) * 3, (0.357, 0.357, 0.035), (0.09, 0.09, 0.282))
    ),
    "B2": _Prototype(221, (1, 1), ((0, 0, 0),), ((1 / 2, 1 / 2, 1 / 2),)),
    "L10": _Prototype(123, (1, 1), ((0, 0, 0), (1 / 2, 1 / 2, 0)), ((1 / 2, 0, 1 / 2),)),
    "B19": _Prototype(
        51, (1 / _IDEAL, 3**0.5 / _IDEAL), ((1 / 4, 0, 1 / 3),), ((1 / 4, 1 / 2, 5 / 6),)
    ),
    "L12": _Prototype(221, (1, 1), ((0, 1 / 2, 1 / 2),), ((0, 0, 0),)),
    "D019": _Prototype(194, (1, _IDEAL / 2), ((5 / 6, 2 / 3, 1 / 4),), (_HCP_SITE,)),
    "D022": _Prototype(139, (1, 2), ((0, 0, 1 / 2), (0, 1 / 2, 1 / 4)), ((0, 0, 0),)),
    "D024": _Prototype(
        194, (1, _IDEAL), ((1 / 2, 0, 0), (5 / 6, 2 / 3, 1 / 4)), ((0, 0, 0), _HCP_SITE)
    ),
}
ELEMENTAL = tuple(name for name, prototype in _PROTOTYPES.items() if not prototype.minority)
COMPOUNDS = tuple(name for name in _PROTOTYPES if name not in ELEMENTAL)
# The range of each path's parameter, and the structures on it.
PATHS: dict[str, tuple[tuple[float, float], dict[str, float]]] = {
    "tetragonal": ((0.8, 1.9), {"bcc": 1, "fcc": 2**0.5}),
    "trigonal": ((0.8, 4.8), {"bcc": 1, "sc": 2, "fcc": 4}),
    "hexagonal": ((0.9, 1.55), {"bcc": 1, "hcp": 2**0.5}),
    "orthorhombic": ((1.0, 2.0), {"bcc": 1, "bct": 2**0.5}),
}


def structure_name(name: str) -> str:
    """The usual spelling of a structure's name."""
    spelling = {known.lower(): known for known in _PROTOTYPES}
    if name.lower() not in spelling:
        raise ValueError(f"unknown structure '{name}'; choose from {', '.join(_PROTOTYPES)}")
    return spelling[name.lower()]


def build_crystal(name: str, symbols: str | Sequence[str], volume: float = 16.0) -> Atoms:
    """The conventional cell of a structure, with ideal ratios of its axes.

    Args:
        name: bcc, fcc, hcp, dhcp, omega, sc, diamond, A15, C14, C15, sigma or chi; or for a
            compound B2, L10, B19, L12, D019, D022 or D024.
        symbols: One chemical symbol, or for a compound two, the more plentiful first.
        volume: In A^3 per atom.
    """
    group, (b, c), sites, minority = _PROTOTYPES[structure_name(name)]
    elements = [symbols] if isinstance(symbols, str) else list(symbols)
    if len(elements) != 1 + bool(minority):
        raise ValueError(f"{name} takes {1 + bool(minority)} element(s), not {len(elements)}")
    atoms: Atoms = crystal(
        elements[:1] * len(sites) + elements[1:] * len(minority),
        sites + minority,
        spacegroup=group,
        cellpar=[1, b, c, 90, 90, 120 if group in (191, 194) else 90],
    )
    bare = Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=True)
    return at_volume(bare, volume)


def deformed(atoms: Atoms, deformation: Floats) -> Atoms:
    """A copy whose row vectors are all multiplied by `deformation`."""
    changed: Atoms = atoms.copy()
    changed.set_cell(atoms.cell.array @ deformation, scale_atoms=True)
    return changed


def at_volume(atoms: Atoms, volume: float) -> Atoms:
    return deformed(atoms, np.eye(3) * np.cbrt(volume * len(atoms) / atoms.get_volume()))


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
