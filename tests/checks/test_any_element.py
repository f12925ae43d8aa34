"""The checks size their cells rightly for any element, and ask of a non-metal only what is true."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.data import chemical_symbols
from helpers import sound_floor

from pybop._checks import Bench, Findings, _phases, examine
from pybop._checks._curves import dimer_curves, volume_curves
from pybop._checks._elements import usual_crystal
from pybop._checks._search import Phase, random_start
from pybop.calculator._pair_search import check_density

FLOOR = sound_floor()


def bench_of(*symbols, **bond_keys):
    """Tungsten's functions under other names, since only the sizes of the cells are in question."""
    elements = [replace(FLOOR.elements[0], symbol=symbol) for symbol in dict.fromkeys(symbols)]
    pairs = [(a.symbol, b.symbol) for k, a in enumerate(elements) for b in elements[k:]]
    bonds = [replace(FLOOR.bonds[0], symbols=pair, **bond_keys) for pair in pairs]
    return Bench(replace(FLOOR, elements=tuple(elements), bonds=tuple(bonds)))


def test_every_element_has_the_volume_of_a_solid():
    volumes = {s: (a := usual_crystal(s)).get_volume() / len(a) for s in chemical_symbols[1:97]}
    assert min(volumes, key=volumes.get) == "H" and volumes["H"] == pytest.approx(2.96, abs=0.01)
    assert all(5 < volume < 120 for symbol, volume in volumes.items() if symbol != "H")
    assert all(17 < volumes[symbol] < 23 for symbol in ("Ga", "U", "Np"))


# The bond lengths of these molecules, in A.
@pytest.mark.parametrize(
    ("pair", "length"),
    [
        *[("H H", 0.74), ("C C", 1.24), ("N N", 1.10), ("O O", 1.21), ("Al Al", 2.7)],
        *[("Pd H", 1.53), ("Ti O", 1.62), ("Al H", 1.65), ("La O", 1.83), ("F F", 1.41)],
    ],
)
def test_real_dimer_lies_in_the_well_of_its_curve(pair, length):
    curves = {curve.owner: curve for curve in dimer_curves(bench_of(*pair.split()))}
    curve = curves[pair.replace(" ", "-")]
    assert curve.x[0] < curve.well[0] < length < curve.well[1]


def test_noble_gas_may_repel_at_every_distance():
    bench = bench_of("W", "He")
    for curve in *dimer_curves(bench), *volume_curves(bench):
        assert (curve.well[1] == np.inf) == ("He" in curve.owner)


def test_densest_hydrogen_is_a_cell_that_the_calculator_takes():
    bench, rng = bench_of("H", r2cut=11.0), np.random.default_rng(0)
    cells = [curve.cells[0] for curve in volume_curves(bench)]
    for atoms in *cells, *(random_start(bench, rng)[1] for _ in range(20)):
        check_density(atoms.positions, atoms.cell.array, atoms.pbc, bench.cutoff + 0.6)


def test_only_a_metal_is_cleaved():
    found = examine(bench_of("W", "N"), ["cleavage"])
    assert {trace.panel for trace in found.traces} == {"W cleavage"} and not found.faults


@pytest.mark.parametrize(
    ("symbol", "distance", "is_fault"), [("H", 0.74, False), ("H", 0.3, True), ("W", 2.0, True)]
)
def test_molecules_are_no_false_minimum_but_a_collapse_is(monkeypatch, symbol, distance, is_fault):
    monkeypatch.setattr(_phases, "descend", lambda _, start, *__: Phase(*start, 0.0))
    check = _phases.PhaseCheck(bench_of(symbol), 0, findings := Findings())
    pair = Atoms([symbol] * 2, [(0, 0, 0), (0, 0, distance)], cell=[4, 4, 5], pbc=True)
    check._others.append(Phase("pairs", pair, -1.0))
    check.judge([])
    assert len(findings.faults) == len(findings.holes) == is_fault
