"""A potential under test, with the sizes that its cells are built to."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.data import atomic_numbers, covalent_radii, reference_states

from ..calculator import BOP
from ..materials import LATTICES, Crystal, at_volume, build_crystal, find_crystal
from ..model import Model

_SCFTOL = 1e-3  # the energy's error is about its square


def _known_crystal(symbol: str) -> Atoms:
    """The element's, from ASE's tables, or else close packing of its covalent radius."""
    with suppress(ValueError, RuntimeError):
        return bulk(symbol)
    return bulk(symbol, "fcc", a=8**0.5 * covalent_radii[atomic_numbers[symbol]])


class Bench:
    """Sizes come from experiment and not from the model, which may have no sound crystal."""

    def __init__(self, model: Model) -> None:
        self.model, self.symbols = model, model.symbols
        known = {symbol: _known_crystal(symbol) for symbol in self.symbols}
        self._volumes = {s: atoms.get_volume() / len(atoms) for s, atoms in known.items()}
        self._moments = {
            s: float(atoms.get_initial_magnetic_moments()[0]) if model.element(s).stoner else 0.0
            for s, atoms in known.items()
        }
        self.calculator = BOP(model, scftol=max(model.settings.scftol, _SCFTOL))
        self._hosts: dict[str, Crystal] = {}
        ranges = [max(bond.rcut, bond.r2cut) for bond in model.bonds]
        self.cutoff = max([*ranges, model.learned.cutoff if model.learned else 1.0])

    def volume(self, symbols: Sequence[str]) -> float:
        """The usual one per atom."""
        return float(np.mean([self._volumes[symbol] for symbol in symbols]))

    def distance(self, symbols: Sequence[str]) -> float:
        """Between nearest neighbours, in close packing of that volume."""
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
        natural = (reference_states[atomic_numbers[symbol]] or {}).get("symmetry")
        return str(natural) if natural in LATTICES else None

    @classmethod
    def host_lattice(cls, symbol: str) -> str:
        return cls.lattice_of(symbol) or "fcc"

    def host(self, symbol: str) -> Crystal:
        """The relaxed crystal to cleave and to approach."""
        if symbol not in self._hosts:
            lattice, moment = self.host_lattice(symbol), self._moments[symbol]
            self._hosts[symbol] = find_crystal(BOP(self.model), symbol, lattice, moment)
        return self._hosts[symbol]
