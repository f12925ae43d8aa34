"""Small sets of training data, labelled by ASE's EMT."""

from functools import cache
from pathlib import Path

import numpy as np
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.io import write

from pybop.fit._data.sources import load_sources
from pybop.fit._recipe.reading import read_recipe_file

LATTICES = {"Cu": 3.6, "Al": 4.0, "Au": 4.06, "Ag": 4.06}
ZERO = -3.5  # eV/atom


def labelled(atoms):
    atoms = atoms.copy()
    calculator = EMT()
    atoms.info |= {"dft_energy": calculator.get_potential_energy(atoms) + ZERO * len(atoms)}
    atoms.arrays["dft_forces"] = calculator.get_forces(atoms)
    if atoms.pbc.all():
        atoms.info["dft_stress"] = calculator.get_stress(atoms)
    return atoms


def rattled(count, symbols=("Cu",), amplitude=0.16, seed=1, info=lambda index: {}):
    """Strained cells of eight atoms. Each is rattled more than the last."""
    cells = [atoms.copy() for atoms in _rattled(count, tuple(symbols), amplitude, seed)]
    for index, atoms in enumerate(cells):
        atoms.info |= info(index)
    return cells


@cache
def _rattled(count, symbols, amplitude, seed):
    rng, cells = np.random.default_rng(seed), []
    lattice = np.mean([LATTICES[symbol] for symbol in symbols])
    for index in range(count):
        atoms = bulk("Cu", a=lattice, cubic=True).repeat((2, 1, 1))
        atoms.symbols = rng.permutation(np.resize(symbols, len(atoms)))
        strain = rng.normal(0, amplitude / 8, (3, 3))
        atoms.set_cell(atoms.cell @ (np.eye(3) + strain), scale_atoms=True)
        atoms.rattle(amplitude * (0.25 + 0.75 * (index + 1) / count), rng=rng)
        cells.append(labelled(atoms))
    return cells


def sources(cells, lines="", file='"a.xyz"', head="format = 3", symbols=tuple(LATTICES)):
    if cells:
        write("a.xyz", cells)
    Path("r.toml").write_text(f"{head}\n[learned]\n[[data]]\nfile = {file}\n{lines}")
    return load_sources(read_recipe_file(Path("r.toml"))[0], dict.fromkeys(symbols, 0.0), None)


def source(*arguments, **keywords):
    return sources(*arguments, **keywords)[0]
