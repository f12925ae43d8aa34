"""Heats of mixing and ordered compounds, to none of which `Metals` was fitted."""

import csv
from functools import cache
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from ase.filters import UnitCellFilter
from ase.neighborlist import neighbor_list

from pybop._checks import Bench, examine, usual_volume
from pybop.materials import build_crystal, find_crystal, named_cell, optimiser
from pybop.structures import at_volume

from .metal_crystals import METALS
from .rivals import CONTENDERS, OURS, calculator_for, covers, part_of
from .store import Found, Results
from .tables import Rows

COMPOUNDS = "Ti-Al L10", "Ni-Al B2", "Ni-Al L12"
_SHELLS, _TRIALS = 3, 2000  # of neighbours, and of random orders
_STEPS = 60


@cache
def _random_half(lattice: str) -> tuple[Atoms, np.ndarray]:
    """A cell of 32 atoms, and the half of them whose nearest shells are most nearly random."""
    atoms = build_crystal(lattice, "W").repeat((2, 2, 2) if lattice == "fcc" else (2, 2, 4))
    first, second, r = neighbor_list("ijd", atoms, 5.0)
    shells = np.unique(r.round(3), return_inverse=True)[1]
    rng = np.random.default_rng(0)
    orders = [rng.permutation(np.resize([1, -1], len(atoms))) for _ in range(_TRIALS)]

    def correlation(signs: np.ndarray) -> float:
        means = np.bincount(shells, signs[first] * signs[second]) / np.bincount(shells)
        return np.abs(means[:_SHELLS]) @ (1 / np.arange(1, _SHELLS + 1))

    return atoms, min(orders, key=correlation) > 0


def _solution(calculator: BaseCalculator, lattice: str, first: str, second: str) -> float:
    """In eV/atom, with the atoms and the volume relaxed. The cell keeps its shape."""
    atoms, is_first = _random_half(lattice)
    atoms = at_volume(atoms, (usual_volume(first) + usual_volume(second)) / 2)
    atoms.symbols, atoms.calc = np.where(is_first, first, second), calculator
    optimiser(UnitCellFilter(atoms, hydrostatic_strain=True)).run(0.02, _STEPS)
    return atoms.get_potential_energy() / len(atoms)


def mixing_misses(name: str, data: Path, peers: Path) -> Found:
    """By lattice and pair, in meV/atom: the heat of mixing at equal shares, less DFT's."""
    with next(data.rglob("mixing_bokas.csv")).open() as file:
        rows = [row for row in csv.DictReader(file) if {row["A"], row["B"]} <= set(METALS)]
    energy = cache(lambda *case: _solution(calculator, *case))
    calculator, found = calculator_for(name, METALS, peers), {}
    for lattice, a, b, _, heat in (row.values() for row in rows):
        if covers(name, [a, b]):
            own = energy(lattice, a, b) - (energy(lattice, a, a) + energy(lattice, b, b)) / 2
            found[f"{lattice} {a}-{b}"] = round(1000 * (own - float(heat)))
    return found


def mixing(results: Results) -> Rows:
    found = {name: results.of(mixing_misses, name) for name in CONTENDERS}
    yield ["mean miss (meV/atom)", "alloys", f"`{OURS}`", *CONTENDERS[1:]]
    every = list(found[OURS])
    for title, cases in {
        "all": every,
        "bcc": [case for case in every if case.startswith("bcc")],
        "fcc": [case for case in every if case.startswith("fcc")],
        "those that UNEP-v1 has": list(found["UNEP-v1"]),
    }.items():
        means = [
            f"{np.mean([abs(own[case]) for case in cases]):.0f}" if own.keys() >= {*cases} else ""
            for own in found.values()
        ]
        yield [title, len(cases), *means]


def ordered_compound(name: str, compound: str) -> Found:
    """Its faults are the rivals that the check finds more than 20 meV/atom below it."""
    elements, structure = compound.split()
    symbols = elements.split("-")
    bench = Bench(part_of(name, symbols))
    crystal = find_crystal(bench.calculator, named_cell(structure, symbols, bench.calculator))
    pure = np.mean([bench.host(symbol).energy for symbol in crystal.cell.symbols])
    faults = examine(bench, ["compounds"], compounds=[compound]).faults
    return {
        "a0": crystal.cell.cell.lengths()[0],
        "formation_energy": crystal.energy - pure,
        "faults": [fault.text for fault in faults if compound in fault.text],
    }


def ordered(results: Results) -> Rows:
    yield ["", "`a0` (Å)", "formation energy (eV/atom)", "on its hull"]
    for compound in COMPOUNDS:
        found = results.of(ordered_compound, OURS, compound)
        verdict = "; ".join(found["faults"]) or "yes"
        yield [compound, f"{found['a0']:.3f}", f"{found['formation_energy']:.3f}", verdict]
