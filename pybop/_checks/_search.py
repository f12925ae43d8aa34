"""Structures to try against a potential's own crystals, and the way downhill from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
from ase import Atoms, units
from ase.build import minimize_tilt
from ase.filters import UnitCellFilter
from ase.geometry import minkowski_reduce

from ..materials import optimiser
from ..structures import COMPOUNDS, at_volume, primitive_cell
from ._bench import Bench

Start = tuple[str, Atoms]  # with its name

_FORCE = 0.02  # eV/A
_STEPS = 80
_CRUSHED = 0.25  # of the usual volume; ever more neighbours would only take time
_MOST_ATOMS = 8
_PLACEMENTS = 30  # of a random cell's atoms, of which the roomiest is kept
# Layers of close packing and of bcc: the two vectors within a layer, and the step to the next.
_LAYERS = {
    "fcc (001)": ((1, 0, 0), (0, 1, 0), (0.5, 0.5, 0.5**0.5)),
    "fcc (111)": ((1, 0, 0), (0.5, 0.75**0.5, 0), (0.5, 12**-0.5, (2 / 3) ** 0.5)),
    "bcc (001)": ((1, 0, 0), (0, 1, 0), (0.5, 0.5, 0.5)),
}


@dataclass(frozen=True)
class Phase:
    name: str
    atoms: Atoms
    enthalpy: float  # eV/atom

    @property
    def volume(self) -> float:
        return float(self.atoms.get_volume() / len(self.atoms))

    def shares(self, symbols: Sequence[str]) -> list[float]:
        return [self.atoms.symbols.count(symbol) / len(self.atoms) for symbol in symbols]


def descend(bench: Bench, start: Start, pressure: float, free_cell: bool = True) -> Phase:
    """The lowest point on a short way downhill, at `pressure` in GPa. It need not converge to
    prove a false minimum."""
    name, atoms = start[0], start[1].copy()
    atoms.calc = bench.calculator
    least = max(_CRUSHED * bench.volume(list(atoms.symbols)), bench.least_volume)
    system = atoms
    if free_cell:
        stiffening = 2 * len(atoms) ** 0.5  # makes the cell about as stiff as an atom
        system = UnitCellFilter(atoms, cell_factor=stiffening, scalar_pressure=pressure * units.GPa)
    lowest = Phase(name, atoms, np.inf)
    for _ in optimiser(system).irun(_FORCE, _STEPS):
        enthalpy = atoms.get_potential_energy() + pressure * units.GPa * atoms.get_volume()
        if enthalpy / len(atoms) < lowest.enthalpy:
            lowest = Phase(name, atoms.copy(), float(enthalpy / len(atoms)))
        if atoms.get_volume() / len(atoms) < least:
            break
    return lowest


def crystal_start(bench: Bench, structure: str, symbols: Sequence[str]) -> Start:
    """Named as the crystals of a recipe are: "Ti-Al D019"."""
    return f"{'-'.join(symbols)} {structure}", primitive_cell(bench.crystal(structure, symbols))


def compound_starts(bench: Bench) -> Iterator[Start]:
    for structure in COMPOUNDS:
        shares = bench.crystal(structure, bench.symbols[:2]).symbols.formula.count().values()
        orders = combinations if len(set(shares)) == 1 else permutations
        for symbols in orders(bench.symbols, 2):
            yield crystal_start(bench, structure, symbols)


def superlattice_starts(bench: Bench) -> Iterator[Start]:
    for first, second in combinations(bench.symbols, 2):
        for plane, (*within, step) in _LAYERS.items():
            for own, other in (2, 2), (3, 3), (3, 1), (1, 3), (2, 1), (1, 2):
                symbols = [first] * own + [second] * other
                heights = np.outer(np.arange(own + other + 1), step)
                atoms = Atoms(symbols, heights[:-1], cell=[*within, heights[-1]], pbc=True)
                minimize_tilt(atoms)
                name = f"{own} {first} + {other} {second} layers of {plane}"
                yield name, bench.with_moments(at_volume(atoms, bench.volume(symbols)))


def random_start(bench: Bench, rng: np.random.Generator) -> Start:
    """From a third of the usual volume to half as much again."""
    elements = rng.permutation(bench.symbols)[: rng.integers(len(bench.symbols)) + 1]
    count = int(rng.integers(min(len(elements), _MOST_ATOMS), _MOST_ATOMS + 1))
    symbols = [*elements, *rng.choice(elements, _MOST_ATOMS)][:count]
    shape = np.diag(np.exp(rng.uniform(-0.3, 0.3, 3))) + np.tril(rng.uniform(-0.5, 0.5, (3, 3)), -1)
    cell = minkowski_reduce(shape)[0]
    images = (np.indices((3, 3, 3)).reshape(3, -1).T - 1) @ cell
    trials = rng.random((_PLACEMENTS, count, 3)) @ cell
    first, second = np.triu_indices(count, 1)
    gaps = np.linalg.norm((trials[:, first] - trials[:, second])[:, :, None] + images, axis=-1)
    roomiest = trials[gaps.min(axis=(1, 2), initial=np.inf).argmax()]
    atoms = bench.with_moments(Atoms(symbols, roomiest, cell=cell, pbc=True))
    volume = max(rng.uniform(0.35, 1.5) * bench.volume(symbols), bench.least_volume)
    return f"random {atoms.get_chemical_formula()}", at_volume(atoms, volume)
