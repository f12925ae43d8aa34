"""The fit counts spins, and so chooses the default Jii, just as the calculator does."""

from dataclasses import replace

import pytest
from ase.build import bulk
from ase.io import write
from helpers import slope

from pybop import BOP
from pybop.fit import fit_potential
from pybop.fit._batch import Batch
from pybop.fit._electrons import Electrons
from pybop.fit._parameters import assign, parameters_of, select
from pybop.model import Element, load_model, write_models

pytestmark = pytest.mark.filterwarnings("ignore:.*no atom has a starting moment")


@pytest.fixture(scope="module")
def model():
    """Iron with an element that has neither a Jii nor a Stoner integral."""
    iron = load_model("Fe_Madsen2011", nexpmoments=40, scftol=1e-9, bandwidth="smooth")
    other = Element(symbol="Mo", shells="d", electrons=4.5, levels=[1.0])
    pairs = ("Fe", "Fe"), ("Fe", "Mo"), ("Mo", "Mo")
    bonds = [replace(iron.bonds[0], symbols=pair) for pair in pairs]
    return replace(iron, elements=[*iron.elements, other], bonds=bonds)


def cell(symbols, moment):
    atoms = bulk("Fe", a=2.9, cubic=True).repeat((2, 1, 1))
    atoms.symbols = symbols
    atoms.rattle(0.05, seed=1)
    atoms.set_initial_magnetic_moments([moment, 0, moment, 0])
    return atoms


CELLS = {
    "alloy with spin": cell("FeMoFeMo", 2.5),
    "alloy without": cell("FeMoFeMo", 0),
    "the other element alone": cell("Mo4", 2.5),
}


def test_jii_that_the_fit_reads_is_the_one_in_use(model):
    (jii,), atoms = select(model, "Mo Jii"), CELLS["alloy with spin"]
    assert parameters_of(model)[jii] == 8
    written_out = assign(model, {jii: 8})
    assert BOP(written_out).get_potential_energy(atoms) == BOP(model).get_potential_energy(atoms)


def test_each_structure_of_a_batch_is_as_in_the_calculator(model):
    batch = Batch(list(CELLS.items()), model.symbols, 6.5)
    electrons, (count,) = Electrons(batch), select(model, "Mo valenceElectrons")
    state = electrons.solve(model)
    values, slopes = state.values + batch.repulsion(model), electrons.energy_slopes(state, [count])
    assert batch.spins(model) == [2, 1, 1]
    for structure, atoms, adjoint in zip(batch.structures, CELLS.values(), slopes, strict=True):

        def energy(step, atoms=atoms):
            return BOP(assign(model, {count: 4.5 + step})).get_potential_energy(atoms)

        assert values[structure.energy] == pytest.approx(energy(0), abs=1e-9)
        assert adjoint == pytest.approx(slope(energy), abs=1e-6)


@pytest.mark.parametrize("name", ["alloy with spin", "alloy without"])
@pytest.mark.parametrize("free", ["Mo Jii", "Mo valenceElectrons"])
def test_fit_to_its_own_start_stays_there(model, tmp_path, name, free):
    atoms = CELLS[name].copy()
    atoms.arrays["ref_forces"] = BOP(model).get_forces(atoms)
    write(tmp_path / "data.extxyz", atoms)
    write_models(tmp_path / "start.bx", model)
    (tmp_path / "recipe.toml").write_text(f"""
        start.potential = "start.bx"
        data = [{{ file = "data.extxyz", test = 0 }}]
        stage = [{{ steps = 1, free = {{ "{free}" = [] }} }}]
    """)
    fit = fit_potential(tmp_path / "recipe.toml")
    assert fit.report["errors"][0]["forces"] < 1e-6
    in_use = {"alloy with spin": 8, "alloy without": 2}[name]
    expected = pytest.approx(in_use, abs=1e-3) if free == "Mo Jii" else None
    assert fit.model.element("Mo").jii == expected
