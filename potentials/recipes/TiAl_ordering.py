"""Write TiAl_ordering.extxyz.xz: orderings of Ti and Al, model-labelled by SevenNet-l3i5.

That universal potential (pip install sevenn) was trained on PBE data. Its forces in hot metals are
poor, so it labels only cells near rest. It takes 15 minutes.
"""

import lzma
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from ase import Atoms, units
from ase.build import bulk, make_supercell
from ase.calculators.singlepoint import SinglePointCalculator
from ase.filters import UnitCellFilter
from ase.geometry import minkowski_reduce
from ase.io import write
from ase.neighborlist import neighbor_list
from ase.optimize import BFGS
from sevenn.calculator import SevenNetCalculator

VOLUME = 16.5  # A^3/atom
# How many random orderings of each lattice, and the most atoms in one.
ORDERINGS = {"fcc": (70, 9), "hcp": (50, 10), "bcc": (20, 6)}
STEPS = 10


def lattice(name: str) -> Atoms:
    atoms = bulk("Ti", name, a=3)
    atoms.set_cell(atoms.cell * np.cbrt(VOLUME * len(atoms) / atoms.get_volume()), scale_atoms=True)
    return atoms


def with_aluminium(atoms: Atoms, sites: list[int]) -> Atoms:
    atoms = atoms.copy()
    atoms.numbers[sites] = 13
    return atoms


def cube() -> Atoms:
    return make_supercell(lattice("fcc"), 1 - 2 * np.eye(3))


def l10() -> Atoms:
    return with_aluminium(cube(), np.flatnonzero(cube().positions[:, 2] > 1).tolist())


def d019() -> Atoms:
    """It keeps its two aluminium atoms farthest apart."""
    cells = [with_aluminium(lattice("hcp").repeat((2, 2, 1)), [0, k]) for k in (1, 3, 5, 7)]
    return min(cells, key=lambda a: -a.get_distance(*a.symbols.search("Al"), mic=True))


def named() -> Iterator[tuple[str, Atoms]]:
    for name in ORDERINGS:
        atoms = lattice(name)
        yield from (("elements", a) for a in (atoms, with_aluminium(atoms, [*range(len(atoms))])))
    for atoms in l10(), d019(), with_aluminium(cube(), [0]), with_aluminium(cube(), [1, 2, 3]):
        yield "compounds", atoms
    for perfect in l10().repeat((2, 2, 1)), d019().repeat((1, 1, 2)):
        for own, other in ("Ti", "Al"), ("Al", "Ti"):
            atoms = perfect.copy()
            atoms.symbols[atoms.symbols.search(own)[0]] = other
            yield "antisites", atoms


def partly_ordered(rng: np.random.Generator) -> Iterator[tuple[str, Atoms]]:
    """Larger cells with a few swaps. Each comes on its sites, and moved off them as at about 200 K,
    which tells how far it would relax."""
    aluminium = with_aluminium(cube(), [0, 1, 2, 3]).repeat(2)
    for perfect, count in (l10().repeat(2), 16), (d019().repeat((2, 1, 2)), 24), (aluminium, 4):
        for number in range(count):
            atoms = perfect.copy()
            for _ in range(number // 2):
                pair = rng.choice(len(atoms), 2, replace=False)
                atoms.numbers[pair] = atoms.numbers[pair[::-1]]
            yield "swapped", atoms.copy()
            atoms.rattle(0.05, rng=rng)
            yield "moved", atoms


def random_orderings(rng: np.random.Generator) -> Iterator[tuple[str, Atoms]]:
    for name, (count, most) in ORDERINGS.items():
        unit = lattice(name)
        while count:
            matrix = rng.integers(-2, 3, (3, 3))
            if 3 <= round(np.linalg.det(matrix)) * len(unit) <= most:
                atoms = make_supercell(unit, matrix)
                atoms.set_cell(minkowski_reduce(atoms.cell)[0])
                atoms.wrap()
                share = rng.uniform(0.05, 0.8)
                sites = rng.permutation(len(atoms))[: max(1, round(share * len(atoms)))]
                count -= 1
                yield name, with_aluminium(atoms, sites.tolist())


def other_packings(rng: np.random.Generator) -> Iterator[tuple[str, Atoms, float]]:
    """Random cells, each with a pressure in GPa to relax at. Without them, aluminium and its alloys
    would have false minima off these three lattices."""
    for number in range(90):
        pressure, count = 100.0 * (number % 3 == 2), int(rng.integers(2, 7))
        shape = np.diag(rng.uniform(0.7, 1.4, 3)) + np.tril(rng.uniform(-0.5, 0.5, (3, 3)), -1)
        shape *= np.cbrt(count * VOLUME * (0.65 if pressure else 1.1) / np.linalg.det(shape))
        trials = [
            Atoms(f"Al{count}", rng.random((count, 3)) @ shape, cell=shape, pbc=True)
            for _ in range(30)
        ]
        atoms = max(trials, key=lambda own: neighbor_list("d", own, 4).min())
        if number % 3:
            atoms.symbols[: rng.integers(1, count)] = "Ti"
        yield "compressed" if pressure else "packings", atoms, pressure


def strained(rng: np.random.Generator) -> Iterator[tuple[str, Atoms]]:
    """Both compounds under strains as large as those round a dislocation, with atoms off their
    sites, and L10 on its way to B2. Without them, a shear would turn L10 into another crystal."""
    sides = np.cbrt(4 * VOLUME) * np.array([0.5**0.5, 0.5**0.5, 1])
    primitive = Atoms("TiAl", [np.zeros(3), sides / 2], cell=sides, pbc=True)
    # Its (111) planes can shuffle in turn, which leads to B19.
    two_planes = make_supercell(primitive, [(1, 0, 1), (0, 1, 0), (-1, 0, 1)])
    for perfect, count, width in (
        (two_planes, 90, 0.1),
        (l10().repeat(2), 12, 0.06),
        (d019(), 30, 0.08),
    ):
        for _ in range(count):
            atoms, strain = perfect.copy(), rng.normal(0, rng.uniform(0.01, 0.04), (3, 3))
            strain -= 0.7 * np.eye(3) * strain.trace() / 3
            atoms.set_cell(atoms.cell @ (np.eye(3) + (strain + strain.T) / 2), scale_atoms=True)
            atoms.rattle(width, rng=rng)
            yield "strained", atoms
    for ratio in np.linspace(0.68, 1.1, 11):  # c / a; B2 has 0.71
        atoms = primitive.copy()
        atoms.set_cell(atoms.cell * (1, 1, ratio) / np.cbrt(ratio), scale_atoms=True)
        yield "strained", atoms


def relax(atoms: Atoms, pressure: float = 0.0) -> None:
    stiffening = 2 * len(atoms) ** 0.5
    system = UnitCellFilter(atoms, cell_factor=stiffening, scalar_pressure=pressure * units.GPa)
    BFGS(system, alpha=10, logfile=None).run(0.02, STEPS)


def snapshot(atoms: Atoms, group: str) -> Atoms:
    labels = {name: atoms.calc.get_property(name, atoms) for name in ("energy", "forces", "stress")}
    frame = Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=True)
    frame.info["config_type"], frame.calc = group, SinglePointCalculator(frame, **labels)
    return frame


if __name__ == "__main__":
    calculator, frames = SevenNetCalculator("7net-l3i5", device="cpu"), []
    for group, atoms in (*named(), *random_orderings(np.random.default_rng(1))):
        atoms.calc = calculator
        frames.append(snapshot(atoms, group))
        relax(atoms)
        frames.append(snapshot(atoms, group))
        energy = atoms.get_potential_energy() / len(atoms)
        print(group, atoms.get_chemical_formula(), f"{energy:.4f}", flush=True)
    for group, atoms in partly_ordered(np.random.default_rng(2)):
        atoms.calc = calculator
        frames.append(snapshot(atoms, group))
    for group, atoms, pressure in other_packings(np.random.default_rng(3)):
        atoms.calc = calculator
        relax(atoms, pressure)
        if atoms.get_volume() > 0.55 * VOLUME * len(atoms):  # or it fell into a hole of SevenNet
            frames.append(snapshot(atoms, group))
    for group, atoms in strained(np.random.default_rng(4)):
        atoms.calc = calculator
        frames.append(snapshot(atoms, group))
    with lzma.open(Path(__file__).with_suffix(".extxyz.xz"), "wt") as file:
        write(file, frames, format="extxyz")
