"""What a fit knows of each element before it has seen any data."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cache

from ase.data import atomic_numbers, covalent_radii, vdw_radii

from ..._downfold import METALS, neighbour_distance, valence_of


class Bonding(Enum):
    METALLIC = auto()  # with about twelve neighbours
    COVALENT = auto()
    NONE = auto()  # its shells are full


@dataclass(frozen=True)
class ElementRecord:
    symbol: str
    shells: str
    electrons: float
    levels: tuple[float, ...]  # eV. The highest that is occupied is 0, as a shared Fermi level.
    bonding: Bonding

    @property
    def distance(self) -> float:
        """Between two of its atoms, in A, from ASE's tables: in its crystal, by Cordero's covalent
        radius, or by Bondi's van der Waals radius."""
        return _distance(self.symbol, self.bonding)


# By group: the valence electrons, and each element's p level above its s level, in eV. Those are
# the eigenvalues of the spherical atom without spin, in PBE with PySCF's def2-TZVP basis.
_SP_GROUPS = {
    2: {"Be": 3.63, "Mg": 3.45, "Ca": 2.34, "Sr": 2.26, "Ba": 2.03},
    3: {"B": 5.83, "Al": 5.01, "Ga": 6.09, "In": 5.75, "Tl": 7.09},
    4: {"C": 8.45, "Si": 6.67, "Ge": 7.46, "Sn": 6.92, "Pb": 8.47},
    5: {"N": 11.46, "P": 8.37, "As": 8.80, "Sb": 8.08, "Bi": 9.81},
    6: {"O": 14.87, "S": 10.12, "Se": 10.15, "Te": 9.24},
    7: {"F": 18.69, "Cl": 11.92, "Br": 11.51, "I": 10.40},
}
_ALKALI_METALS = "Li", "Na", "K", "Rb", "Cs"
_SP_METALS = *_SP_GROUPS[2], "Al", "Ga", "In", "Tl", "Sn", "Pb", "Bi"
_NOBLE_GASES = "Ne", "Ar", "Kr", "Xe"


def _main_groups() -> list[ElementRecord]:
    records = [
        ElementRecord("H", "s", 1.0, (0.0,), Bonding.COVALENT),
        ElementRecord("He", "s", 2.0, (0.0,), Bonding.NONE),
        *(ElementRecord(symbol, "s", 1.0, (0.0,), Bonding.METALLIC) for symbol in _ALKALI_METALS),
        *(ElementRecord(symbol, "p", 6.0, (0.0,), Bonding.NONE) for symbol in _NOBLE_GASES),
    ]
    for electrons, group in _SP_GROUPS.items():
        for symbol, gap in group.items():
            levels = (-gap, 0.0) if electrons > 2 else (0.0, gap)
            bonding = Bonding.METALLIC if symbol in _SP_METALS else Bonding.COVALENT
            records.append(ElementRecord(symbol, "sp", float(electrons), levels, bonding))
    return records


MAIN_GROUPS = {record.symbol: record for record in _main_groups()}


def element_record(symbol: str) -> ElementRecord:
    if atomic_numbers[symbol] in METALS:
        # About 1.7 of the valence electrons are in the s and p bands.
        return d_band_record(symbol, round(min(valence_of(symbol) - 1.7, 9.7), 1))
    if symbol not in MAIN_GROUPS:
        raise ValueError(
            f"there is no generic start for {symbol}, nor for any element from Ce to Lu or beyond "
            f"Bi; give it a d band of your own, as canonical.{symbol} in [start] with "
            'shells = "d", electrons and distance'
        )
    return MAIN_GROUPS[symbol]


def d_band_record(symbol: str, electrons: float) -> ElementRecord:
    return ElementRecord(symbol, "d", electrons, (0.0,), Bonding.METALLIC)


def is_metal(symbol: str) -> bool:
    return symbol not in MAIN_GROUPS or MAIN_GROUPS[symbol].bonding is Bonding.METALLIC


@cache
def _distance(symbol: str, bonding: Bonding) -> float:
    if bonding is Bonding.METALLIC:
        return neighbour_distance(symbol)
    radii = covalent_radii if bonding is Bonding.COVALENT else vdw_radii
    return round(2 * float(radii[atomic_numbers[symbol]]), 2)
