"""A potential under test, with the sizes that its cells are built to."""

from collections.abc import Sequence

import numpy as np
from ase import Atoms

from ..calculator import BOP
from ..materials import find_crystal
from ..model import Model, starting_moments
from ..structures import LATTICES, Crystal, at_volume, build_crystal, natural_structure
from ._elements import are_metals, covalent_radius, usual_crystal, usual_volume

_SCFTOL = 1e-3  # the energy's error is about its square
_MOST_ATOMS = 400  # in a cube as wide as the range; beyond some 1,000 a calculator refuses the cell


class Bench:
    """Sizes come from tables and not from the model, which may have no sound crystal."""

    def __init__(self, model: Model) -> None:
        self.model, self.symbols = model, model.symbols
        known = {symbol: usual_crystal(symbol) for symbol in self.symbols}
        usual = {
            s: float(atoms.get_initial_magnetic_moments()[0]) if model.element(s).stoner else 0.0
            for s, atoms in known.items()
        }
        self._moments = {s: stated or usual[s] for s, stated in starting_moments(model).items()}
        self.calculator = BOP(model, scftol=max(model.settings.scftol, _SCFTOL))
        self._hosts: dict[str, Crystal] = {}
        ranges = [max(bond.rcut, bond.r2cut) for bond in model.bonds]
        self.cutoff = max([*ranges, model.learned.cutoff if model.learned else 1.0])
        # Per atom. Only hydrogen comes near it, and only with a long range.
        self.least_volume = (self.cutoff + 1) ** 3 / _MOST_ATOMS

    def volume(self, symbols: Sequence[str]) -> float:
        """The usual one per atom."""
        return float(np.mean([usual_volume(symbol) for symbol in symbols]))

    def distance(self, symbols: Sequence[str]) -> float:
        """Between nearest neighbours, in close packing of that volume. A bond to a non-metal is
        far shorter than that, and is the sum of the covalent radii."""
        if not are_metals(symbols):
            return 2 * float(np.mean(list(map(covalent_radius, symbols))))
        return float(np.cbrt(2**0.5 * self.volume(symbols)))

    def with_moments(self, atoms: Atoms) -> Atoms:
        atoms.set_initial_magnetic_moments([self._moments[symbol] for symbol in atoms.symbols])
        return atoms

    def crystal(self, structure: str, symbols: Sequence[str]) -> Atoms:
        """The conventional cell, at the usual volume."""
        atoms = self.with_moments(build_crystal(structure, symbols))
        return at_volume(atoms, self.volume(list(atoms.symbols)))

    @staticmethod
    def lattice_of(symbol: str) -> str | None:
        """The element's structure in nature, if that is bcc, fcc or hcp."""
        return natural if (natural := natural_structure(symbol)) in LATTICES else None

    @classmethod
    def host_lattice(cls, symbol: str) -> str:
        return cls.lattice_of(symbol) or "fcc"

    def host(self, symbol: str) -> Crystal:
        """The relaxed crystal of a metal, to cleave and to approach."""
        if symbol not in self._hosts:
            start = symbol if self.lattice_of(symbol) else self.crystal("fcc", [symbol])
            moment = self._moments[symbol]
            self._hosts[symbol] = find_crystal(BOP(self.model), start, magmom=moment)
        return self._hosts[symbol]
