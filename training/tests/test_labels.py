"""Where the labels come from, and what may never be among them."""

import lzma
from itertools import combinations, islice

import ase.io
import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.calculator import Calculator
from ase.calculators.singlepoint import SinglePointCalculator
from matscipy.neighbours import neighbour_list

from training import dft
from training.cells import KINDS, random_start
from training.elements import PAIR_CONTACTS, SYMBOLS, element_indices
from training.packs import CAPACITY, Labelled, packed
from training.recipe import FREE_ATOMS, RECIPE, TEACHER
from training.teacher import taught_cells


class FlatTeacher(Calculator):
    """Binds every atom by 3 eV."""

    implemented_properties = ("energy", "forces", "stress")

    def calculate(self, atoms, *_):
        super().calculate(atoms)
        energy = (FREE_ATOMS[element_indices(atoms.numbers)] - 3).sum()
        self.results = {"energy": energy, "forces": 0 * atoms.positions, "stress": np.zeros(6)}


def test_starts_cover_every_kind_and_element_without_overlaps():
    rng = np.random.default_rng(0)
    starts = [random_start(rng) for _ in range(400)]
    assert {start.kind for start in starts} == set(KINDS)
    assert {symbol for start in starts for symbol in start.atoms.symbols} == set(SYMBOLS)
    for atoms in (start.atoms for start in starts if start.kind != "collision"):
        first, second, r = neighbour_list("ijd", atoms, 2.0)
        elements = element_indices(atoms.numbers)
        assert (r > 0.45 * PAIR_CONTACTS[elements[first], elements[second]]).all()
    assert random_start(np.random.default_rng(0)).atoms == starts[0].atoms


def test_pairs_that_are_held_out_never_meet():
    apart = [f"Ni-{symbol}" for symbol in SYMBOLS if symbol != "Ni"]
    cells = list(islice(taught_cells(np.random.default_rng(1), FlatTeacher(), apart), 300))
    met = {pair for cell in cells for pair in combinations(set(cell.atoms.symbols), 2)}
    assert len(met) > 50 and not any("Ni" in pair for pair in met)
    taught = [cell.energy / len(cell.atoms) for cell in cells if cell.source == TEACHER]
    assert taught == pytest.approx([-3] * len(taught))


def test_test_cells_and_their_repeats_are_never_drawn(tmp_path, monkeypatch):
    def cell(energy, **marks):
        atoms = bulk("W", cubic=True)
        atoms.info = {"config_type": "bulk", **marks}
        atoms.calc = SinglePointCalculator(atoms, energy=energy, forces=np.zeros((2, 3)))
        return atoms

    files = {
        "W_shuang": [cell(-20), cell(-21, split="test"), cell(-22, config_type="bulk_Test")],
        "W_szlachta": [cell(-30), cell(-21), cell(-22)],
    }
    for name, cells in files.items():
        with lzma.open(tmp_path / f"{name}.extxyz.xz", "wt") as file:
            ase.io.write(file, cells, format="extxyz")
    monkeypatch.setitem(RECIPE, "dft", {name: {"files": [name], "share": 1} for name in files})
    # Each source's own zero has brought its one cell onto the teacher's scale.
    assert dft.table_of(tmp_path, FlatTeacher(), seed=1)["energy"] == pytest.approx([-6, -6])
    with pytest.raises(ValueError, match="0 files named Mo"):
        dft.read_cells(tmp_path, "Mo")


def test_packs_lose_no_cell_and_refuse_one_that_is_too_large():
    def cell(repeats):
        atoms = bulk("W", cubic=True) * repeats
        return Labelled(atoms, 0.0, 0 * atoms.positions, None)

    assert [pack["cell_size"].sum() for pack in packed([cell(5)] * 3)] == [500, 250]
    assert len(cell(8).atoms) > CAPACITY["atom"]
    with pytest.raises(ValueError, match="more atoms than a pack holds"):
        next(packed([cell(8)]))
