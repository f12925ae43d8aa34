"""Random cells of any elements, from which a teacher goes on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols
from matscipy.neighbours import neighbour_list
from numpy.random import Generator
from numpy.typing import NDArray

from ..._checks import Bench, usual_volume
from ...model import Floats
from .._start.network import size_of
from . import shapes
from .shapes import draw

_ELEMENT_COUNTS = {1: 0.27, 2: 0.36, 3: 0.14, 4: 0.1, 5: 0.1, 7: 0.03}
_FROM_A_FAMILY, _WITH_SOLUTES, _OWN_LATTICE = 1 / 3, 0.22, 0.7  # shares of the cells
MOST_SOLUTES = 1 / 6  # for each atom of the host
_SOLUTE_VOLUME = 3.0  # A, times its size squared: 2 A^3 for H, and 7 for C


class Kind(NamedTuple):
    shape: Callable[[Generator, str], Atoms]
    share: float  # of the starts
    frames: int  # that are labelled, each a step downhill from the last
    volume: float  # over the crystal's
    noise: tuple[float, float]  # in bond lengths
    relaxes_volume: bool = True


KINDS = {
    "crystal": Kind(shapes.small_crystal, 0.4, 3, 1.0, (0.0005, 0.03)),
    "compound": Kind(shapes.small_crystal, 0.13, 2, 1.0, (0.004, 0.05)),
    "bulk": Kind(shapes.large_crystal, 0.15, 3, 1.01, (0.008, 0.06)),
    "vacancies": Kind(shapes.vacancies, 0.05, 3, 1.0, (0.002, 0.045)),
    "interstitials": Kind(shapes.interstitials, 0.03, 4, 1.025, (0.002, 0.04)),
    "slab": Kind(shapes.slab, 0.1, 3, 1.0, (0.002, 0.05), False),
    "fault": Kind(shapes.fault, 0.06, 3, 1.0, (0.002, 0.04)),
    "grain": Kind(shapes.grain, 0.025, 5, 1.05, (0.004, 0.04)),
    "liquid": Kind(shapes.liquid, 0.05, 5, 1.13, (0.015, 0.05), False),
    "cluster": Kind(shapes.cluster, 0.035, 3, 0.92, (0.01, 0.05), False),
    "collision": Kind(shapes.large_crystal, 0.07, 1, 1.02, (0.02, 0.07), False),
    "squeezed": Kind(shapes.large_crystal, 0.06, 1, 1.0, (0.004, 0.07), False),
    "stretched": Kind(shapes.liquid, 0.008, 4, 1.0, (0.005, 0.03), False),
}


class Start(NamedTuple):
    atoms: Atoms
    kind: str
    frames: int
    noise: float  # A; the rms displacement that is added in each step


@dataclass(frozen=True)
class Palette:
    hosts: tuple[str, ...]
    solutes: tuple[str, ...] = ()  # which go into the holes between the hosts
    families: tuple[tuple[str, ...], ...] = ()  # of hosts that are mixed more often

    def some_hosts(self, rng: Generator, count: int) -> list[str]:
        """So many, if there are."""
        is_family = self.families and rng.random() < _FROM_A_FAMILY
        choice = self.families[rng.integers(len(self.families))] if is_family else self.hosts
        return list(map(str, rng.permutation(choice)[:count]))


def random_start(rng: Generator, palette: Palette, kinds: Sequence[str] = tuple(KINDS)) -> Start:
    name = draw(rng, {name: KINDS[name].share for name in kinds})
    kind, hosts = KINDS[name], palette.some_hosts(rng, draw(rng, _ELEMENT_COUNTS))
    is_own = rng.random() < _OWN_LATTICE
    atoms = kind.shape(rng, Bench.host_lattice(hosts[0]) if is_own else rng.choice(shapes.LATTICES))
    _occupy(rng, atoms, np.array(hosts))
    if name == "compound":
        atoms = shapes.supercell(rng, atoms, rng.choice([16, 24]))

    volume, is_ambient = _volume_factor(rng, name)
    volume *= kind.volume * float(np.mean(list(map(usual_volume, atoms.symbols))))
    strain = rng.normal(0, rng.choice([0.002, 0.01, 0.035]), (3, 3))
    atoms.set_cell(atoms.cell @ (np.eye(3) + strain) * np.cbrt(volume), scale_atoms=True)
    bond = 1.09 * np.cbrt(volume)
    if palette.solutes and rng.random() < _WITH_SOLUTES * min(1, len(atoms) / 12):
        _dissolve(rng, atoms, palette.solutes)
    noise = bond * (rng.uniform(*np.sqrt(kind.noise)) ** 2)
    atoms.positions += rng.normal(0, noise, (len(atoms), 3))
    _push_apart(atoms, min(1, bond / sizes_in(atoms).mean()) * rng.uniform(0.72, 0.84))
    if name == "collision":
        _collide(rng, atoms)
    bare = Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=True)
    return Start(bare, name, kind.frames if is_ambient else 1, noise)


def sizes_in(atoms: Atoms) -> Floats:
    return np.array([size_of(chemical_symbols[number]) for number in atoms.numbers])


def _occupy(rng: Generator, atoms: Atoms, hosts: NDArray[np.str_]) -> None:
    """By sublattices if the shape has any, and otherwise at random, concentrated or dilute."""
    if len(set(atoms.numbers)) > 1 and rng.random() < 0.7:
        atoms.symbols = hosts[(atoms.numbers - 1) % len(hosts)]
        return
    shares = rng.dirichlet(np.full(len(hosts), 2.0))
    if len(atoms) > 12 and rng.random() < 0.25:
        shares = 0.08 * shares + 0.92 * (np.arange(len(hosts)) == 0)
    symbols = rng.choice(hosts, len(atoms), p=shares)
    symbols[rng.permutation(len(atoms))[: len(hosts)]] = hosts[: len(atoms)]
    atoms.symbols = symbols


def _volume_factor(rng: Generator, kind: str) -> tuple[float, bool]:
    """And whether the teacher goes on from that volume."""
    if kind == "squeezed":
        return rng.uniform(0.55, 0.9), True
    if kind == "stretched":
        return rng.uniform(1.2, 2.2), True
    if kind == "crystal" and rng.random() < 0.45:
        return np.exp(rng.uniform(np.log(0.55), np.log(rng.choice([1.4, 1.4, 2.0, 5.0])))), False
    return rng.normal(1, 0.07 if kind == "liquid" else 0.025), True


def _dissolve(rng: Generator, atoms: Atoms, choice: Sequence[str]) -> None:
    """Light atoms, each in the best of a few random holes."""
    solutes = rng.choice(choice, rng.choice([1, 1, 1, 2]))
    count = rng.integers(max(1, int(MOST_SOLUTES * len(atoms)))) + 1
    is_dense = atoms.get_volume() < 35 * len(atoms)
    for symbol in map(str, rng.choice(solutes, count)):
        around = atoms.positions[-1 if rng.random() < 0.3 else rng.integers(len(atoms))]
        directions = rng.normal(size=(rng.choice([6, 40]), 3))
        radii = rng.uniform(1.2, 2.4, (len(directions), 1))
        places = around + radii * directions / np.linalg.norm(directions, axis=1)[:, None]
        offsets = (places[:, None] - atoms.positions) @ atoms.cell.reciprocal().T
        room = np.linalg.norm((offsets - np.rint(offsets)) @ atoms.cell.array, axis=2).min(axis=1)
        atoms += Atoms(symbol, [places[room.argmax()]])
        if is_dense:
            added = rng.uniform(0.3, 1) * _SOLUTE_VOLUME * size_of(symbol) ** 2
            atoms.set_cell(atoms.cell * np.cbrt(1 + added / atoms.get_volume()), scale_atoms=True)


def _push_apart(atoms: Atoms, closest: float) -> None:
    """Until no pair is much nearer than this many of its sizes."""
    limits = closest * sizes_in(atoms)
    for _ in range(10):
        first, second, r, vectors = neighbour_list("ijdD", atoms, limits.max())
        overlap = np.maximum((limits[first] + limits[second]) / 2 - r, 0)
        if overlap.max(initial=0) < 0.05:
            return
        np.add.at(atoms.positions, first, -0.5 * (overlap / r)[:, None] * vectors)


def _collide(rng: Generator, atoms: Atoms) -> None:
    """Moves a few atoms close to one of their neighbours."""
    sizes = sizes_in(atoms)
    for atom in rng.choice(len(atoms), 2, replace=False):
        vectors = atoms.get_distances(atom, range(len(atoms)), mic=True, vector=True)
        target = np.argsort(np.linalg.norm(vectors, axis=1))[rng.integers(1, 9)]
        aim = vectors[target] + rng.normal(0, 0.4, 3)
        gap = rng.uniform(0.52, 0.76) * sizes[[atom, target]].mean()
        atoms.positions[atom] += vectors[target] - gap * aim / np.linalg.norm(aim)
