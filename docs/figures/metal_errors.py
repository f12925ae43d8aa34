"""The forces of `Metals` and its rivals against DFT, and how they worsen with the grade."""

from collections import defaultdict
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator

from pybop import BOP
from pybop._io import read_structures

from .recipes import held_out
from .rivals import CONTENDERS, OURS, calculator_for, covers, model_of
from .store import Found, Results
from .tables import Rows

# The sources with forces that the fit never saw.
UNSEEN = "Al_saidi", "Fe_deepspin", "Fe_iwamura", "TiAl_acetutorial", "screw_unep"
_MOST_ATOMS = 16000  # of a set
_COLLISION = 25.0  # eV/A; one such atom would rule the error of its set
_GRADES = 0, 0.1, 0.2, 0.4, 0.7, 1, 2, np.inf


def _set_of(source: str, group: str, atoms: Atoms) -> str:
    """The sets that the literature quotes are split off from their sources."""
    if "li2020" in source:
        return "NbMoTaW_li2020 hot" if group == "Multinary_Test" else "NbMoTaW_li2020"
    if source.startswith("MoNbTaVW") and "liquid" in atoms.info["config_type"]:
        return f"{source} liquids"
    return f"{source} large" if source == "Fe_dragoni" and len(atoms) > 50 else source


@cache
def cells_by_set(data: Path) -> dict[str, list[Atoms]]:
    """With their forces. A source that marks no test cells has those that the fit held out, and a
    star on its name."""
    groups, sets = held_out(OURS, data), defaultdict(list)
    marked = {label.split()[0] for label in groups if "Test" in label}
    for label, samples in groups.items():
        source, group = label.split()
        for sample in samples if "Test" in group or source not in marked else ():
            atoms = sample.atoms.copy()
            atoms.calc = SinglePointCalculator(atoms, forces=sample.forces.reshape(-1, 3))
            sets[_set_of(source, group, atoms) + "*" * (source not in marked)].append(atoms)
    for source in UNSEEN:
        cells = read_structures(next(data.rglob(f"{source}.extxyz.xz")))
        sets[source] = [a for a in cells if a.info.get("split") == "test"] or cells
    return {name: own for name, cells in sorted(sets.items()) if (own := _usable(cells))}


def _usable(cells: list[Atoms]) -> list[Atoms]:
    """A seeded sample, by size, since calorine starts anew for each number of atoms."""
    cells = [a for a in cells if a.calc and "forces" in a.calc.results]
    cells = [a for a in cells if 0 < np.abs(a.get_forces()).max() < _COLLISION]
    cells = [cells[k] for k in np.random.default_rng(0).permutation(len(cells))]
    count = np.searchsorted(np.cumsum([len(atoms) for atoms in cells]), _MOST_ATOMS)
    cells = sorted(cells[:count], key=len)
    for atoms in cells:
        atoms.set_initial_magnetic_moments(None)
        atoms.calc.atoms = atoms.copy()
    return cells


def metal_forces(name: str, data: Path, peers: Path) -> Found:
    """By set: its cells, and the rms force and its error in eV/A."""
    calculator, found = calculator_for(name, model_of(OURS).symbols, peers), {}
    for title, cells in cells_by_set(data).items():
        if covers(name, {symbol for atoms in cells for symbol in atoms.symbols}):
            given = np.vstack([atoms.get_forces() for atoms in cells])
            errors = np.vstack([calculator.get_forces(atoms) for atoms in cells]) - given
            found[title] = len(cells), _rms(given), _rms(errors)
    return found


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def force_errors(results: Results) -> Rows:
    found = [results.of(metal_forces, name) for name in CONTENDERS]
    yield ["", "cells", "rms force", f"`{OURS}`", *CONTENDERS[1:]]
    for title, (cells, force, _) in found[0].items():
        errors = [own[title][2] if title in own else None for own in found]
        best = min(filter(None, errors))
        texts = ["" if e is None else f"**{e:.3f}**" if e == best else f"{e:.3f}" for e in errors]
        source, _, part = title.rstrip("*").partition(" ")
        name = f"`{source}`{f', {part}' if part else ''}{' †' * title.endswith('*')}"
        yield [name, cells, f"{force:.2f}", *texts]


def errors_by_grade(name: str, data: Path) -> Found:
    """For each range of grades: its atoms, and their rms force and its error."""
    calculator = BOP(name)
    cells = [atoms for own in cells_by_set(data).values() for atoms in own]
    given = np.vstack([atoms.get_forces() for atoms in cells])
    forces, grades = zip(
        *((calculator.get_forces(a), calculator.get_extrapolation_grades(a)) for a in cells),
        strict=True,
    )
    errors, grade, found = np.vstack(forces) - given, np.concatenate(grades), {}
    for low, high in pairwise(_GRADES):
        if (own := (low <= grade) & (grade < high)).any():
            title = f"{low:g} to {high:g}" if high < np.inf else f"over {low:g}"
            found[title] = int(own.sum()), _rms(given[own]), _rms(errors[own])
    return found


def grades(results: Results) -> Rows:
    found = results.of(errors_by_grade, OURS)
    yield ["grade", *found]
    yield ["atoms", *(f"{own[0]:,}" for own in found.values())]
    yield ["rms force (eV/Å)", *(f"{own[1]:.2f}" for own in found.values())]
    yield ["its error (eV/Å)", *(f"{own[2]:.2f}" for own in found.values())]
