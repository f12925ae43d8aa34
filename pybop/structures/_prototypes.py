"""Crystal structures by name."""

from collections.abc import Sequence
from typing import NamedTuple

from ase import Atoms
from ase.build import bulk
from ase.data import atomic_numbers, reference_states
from ase.spacegroup import crystal

from ._deformations import at_volume

_IDEAL = (8 / 3) ** 0.5  # c / a of close packing
_MANGANESE = 11.5  # A^3/atom, between PBE's volumes and that of experiment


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
LATTICES = ("bcc", "fcc", "hcp")
ELEMENTAL = tuple(name for name, prototype in _PROTOTYPES.items() if not prototype.minority)
COMPOUNDS = tuple(name for name in _PROTOTYPES if name not in ELEMENTAL)


def structure_name(name: str) -> str:
    """The usual spelling of a structure's name."""
    spelling = {known.lower(): known for known in _PROTOTYPES}
    if name.lower() not in spelling:
        raise ValueError(f"unknown structure '{name}'; choose from {', '.join(_PROTOTYPES)}")
    return spelling[name.lower()]


def space_group(name: str) -> int:
    return _PROTOTYPES[name].group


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


def natural_structure(symbol: str) -> str:
    """The element's structure in ASE's tables."""
    return str((reference_states[atomic_numbers[symbol]] or {}).get("symmetry"))


def element_cell(symbol: str, structure: str | None) -> Atoms:
    """At the volume of its natural crystal. `structure` is by default the natural one."""
    if symbol not in atomic_numbers:
        raise ValueError(f"'{symbol}' is not a chemical symbol")
    if symbol == "Mn" and not structure:  # ASE's tables lack its cell of 58 atoms
        return build_crystal("chi", symbol, _MANGANESE)
    natural = natural_structure(symbol)
    name = structure_name(structure) if structure else natural
    if name not in LATTICES:
        raise ValueError(
            f"{symbol} would be '{name}'; choose a structure from {', '.join(LATTICES)}, or give "
            "a structure file"
        )
    if symbol == "Mn":
        return build_crystal(name, symbol, _MANGANESE)
    known = bulk(symbol) if natural in LATTICES else build_crystal(name, symbol)
    return build_crystal(name, symbol, known.get_volume() / len(known))
