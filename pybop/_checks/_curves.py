"""Rows of cells along which the energy has one well, and nothing else."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement

import numpy as np
from ase import Atoms

from ..model import Floats
from ..structures import CLEAVAGES, at_volume, cleaved, primitive_cell, slab
from ._bench import Bench
from ._elements import NOBLE_GASES, are_metals

_VOLUMES = np.geomspace(0.3, 3, 70)  # over the usual one
_ELEMENTAL = "bcc", "fcc", "hcp", "A15", "sc", "diamond"
_STEP = 0.08  # A
_CLOSEST = 0.5, 0.7  # of the usual distance: in a dimer, and to a surface
SHORTEST_BOND = 0.6  # of the usual distance
_THICKNESS, _WIDTH = 7.0, 7.5  # A, of the slab under an atom
_DENSEST = {"bcc": "110", "fcc": "111", "hcp": "0001"}


@dataclass(frozen=True)
class Curve:
    part: str  # of the check
    owner: str  # its elements
    label: str
    x: Floats  # volumes over the usual one, or lengths in A
    cells: list[Atoms]
    well: tuple[float, float]  # the x between which the true minimum lies

    @property
    def name(self) -> str:
        return f"{self.owner} {self.part} {self.label}".strip()


def volume_curves(bench: Bench) -> Iterator[Curve]:
    crystals = [(name, [symbol]) for symbol in bench.symbols for name in _ELEMENTAL]
    for first, second in combinations(bench.symbols, 2):
        crystals += [(name, [first, second]) for name in ("B2", "L10", "L12")]
        crystals.append(("L12", [second, first]))
    for name, symbols in crystals:
        unit = primitive_cell(bench.crystal(name, symbols))
        shares = _VOLUMES[_VOLUMES * unit.get_volume() / len(unit) >= bench.least_volume]
        cells = [at_volume(unit, share * unit.get_volume() / len(unit)) for share in shares]
        owner = "-".join(sorted(symbols, key=bench.symbols.index))
        label = f"{name} {symbols[0]}3{symbols[1]}" if name == "L12" else name
        densest = 0.8 if are_metals(symbols) else 0.5  # an oxide shrinks far below its elements
        yield Curve("volume", owner, label, shares, cells, (densest, _loosest(symbols, 2)))


def _loosest(symbols: Sequence[str], usually: float) -> float:
    """The far end of a well. A noble gas may have none, and repel all the way out."""
    return usually if NOBLE_GASES.isdisjoint(symbols) else np.inf


def dimer_curves(bench: Bench) -> Iterator[Curve]:
    for pair in combinations_with_replacement(bench.symbols, 2):
        usual = bench.distance(pair)
        distances = np.arange(_CLOSEST[0] * usual, bench.cutoff + _STEP, _STEP / 2)
        cells = [bench.with_moments(Atoms(pair, [(0, 0, 0), (0, 0, r)])) for r in distances]
        longest = 1.1 if are_metals(pair) else 1.5
        well = SHORTEST_BOND * usual, _loosest(pair, longest * usual)
        yield Curve("dimer", "-".join(pair), "", distances, cells, well)


def approach_curves(bench: Bench, symbol: str) -> Iterator[Curve]:
    """An atom comes down on the densest face of its own crystal, onto an atom and between them."""
    host, usual = bench.host(symbol), bench.distance([symbol])
    below = slab(host, _DENSEST[host.structure], _THICKNESS, _WIDTH, vacuum=2 * bench.cutoff + 1)
    top = below.positions[below.positions[:, 1].argmax()]
    for label, site, aside in ("top", top, 0.0), ("hollow", *_widest_hollow(below, top)):
        lowest = max((_CLOSEST[1] * usual) ** 2 - aside**2, 1.0) ** 0.5
        heights = np.arange(lowest, bench.cutoff + _STEP, _STEP)
        cells = [
            bench.with_moments(below + Atoms(symbol, [site + np.array([0, height, 0])]))
            for height in heights
        ]
        yield Curve("approach", symbol, label, heights, cells, (lowest, 1.1 * usual))


def _widest_hollow(atoms: Atoms, top: Floats) -> tuple[Floats, float]:
    """The point of the top layer that is farthest from its atoms, and how far that is."""
    layer = atoms[atoms.positions[:, 1] > top[1] - 0.1]
    grid = np.indices((36, 36)).reshape(2, -1).T / 36 @ atoms.cell[[0, 2]]
    images = (np.indices((3, 3)).reshape(2, -1).T - 1) @ atoms.cell[[0, 2]]
    layer.wrap()
    sites = (layer.positions[:, None] + images).reshape(-1, 3) * (1, 0, 1)
    gaps = np.linalg.norm(grid[:, None] - sites, axis=2).min(axis=1)
    return grid[gaps.argmax()] + np.array([0, top[1], 0]), float(gaps.max())


def cleavage_curves(bench: Bench, symbol: str) -> Iterator[Curve]:
    host, gaps = bench.host(symbol), np.arange(0, bench.cutoff - 1, _STEP)
    for plane in CLEAVAGES[host.structure]:
        yield Curve("cleavage", symbol, f"({plane})", gaps, cleaved(host, plane, gaps), (0, 0))
