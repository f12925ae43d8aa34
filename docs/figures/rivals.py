"""`Metals` and the two NEPs that also cover many metals, as ASE calculators."""

from collections.abc import Collection
from functools import cache
from pathlib import Path

from ase import Atoms
from ase.calculators.calculator import BaseCalculator

from pybop import BOP
from pybop.model import Model, load_model

OURS = "Metals_v1"
NEP_FILES = {"UNEP-v1": "UNEP_v1.txt", "NEP89": "nep89.txt"}
CONTENDERS = OURS, *NEP_FILES
_OF_UNEP = {"Ag", "Al", "Au", "Cr", "Cu", "Mg", "Mo", "Ni", "Pd", "Pt", "Ta", "Ti", "V", "W", "Zr"}

model_of = cache(load_model)


def covers(name: str, symbols: Collection[str]) -> bool:
    """Of those elements that ours has."""
    return name != "UNEP-v1" or _OF_UNEP.issuperset(symbols)


def part_of(name: str, symbols: Collection[str]) -> Model:
    return model_of(name).subset(list(symbols))


def calculator_for(name: str, symbols: Collection[str], peers: Path) -> BaseCalculator:
    return _nep(peers / NEP_FILES[name]) if name in NEP_FILES else BOP(part_of(name, symbols))


@cache
def _nep(path: Path) -> BaseCalculator:
    from calorine.calculators import CPUNEP

    class KeptNEP(CPUNEP):
        def set_atoms(self, atoms: Atoms) -> None:
            """calorine would read its file again for every cell."""

    return KeptNEP(str(path))
