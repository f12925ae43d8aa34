"""Fits with spin: the default Jii, moments as labels, and magnetic orders as targets."""

from dataclasses import replace

import pytest
from ase import Atoms
from ase.build import bulk
from ase.io import write
from helpers import slope

from pybop import BOP
from pybop.fit import RecipeError, fit_potential
from pybop.fit._loss.batch import Batch
from pybop.fit._loss.electrons import Electrons
from pybop.fit._parameters import assign, parameters_of, select
from pybop.materials import find_crystal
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


WEAK = load_model("Fe_Madsen2011", nexpmoments=40, bandwidth="smooth")


def fit_of(tmp_path, recipe, cells=(), start=WEAK, version=2):
    write_models(tmp_path / "start.bx", start)
    if cells:
        write(tmp_path / "data.extxyz", cells)
    (tmp_path / "recipe.toml").write_text(
        f'format = {version}\nstart.potential = "start.bx"\n{recipe}'
    )
    return fit_potential(tmp_path / "recipe.toml")


def with_moment_labels(sign=1):
    cells = [bulk("Fe", a=a, cubic=True).repeat((2, 1, 1)) for a in (2.75, 2.8, 2.85)]
    for atoms in cells:
        atoms.rattle(0.05, seed=1)
        started = Atoms(atoms, magmoms=[2.5] * 4)
        atoms.arrays["ref_forces"] = BOP(WEAK).get_forces(started)
        atoms.arrays["ref_magmoms"] = sign * BOP(WEAK).get_magnetic_moments(started)
    return cells


def moments_recipe(free="Fe StonerIntegral", start=""):
    return f"""
        data = [{{ file = "data.extxyz", test = 0, forces = 0, magmoms = 1 {start} }}]
        stage = [{{ free = {{ "{free}" = [] }} }}]
    """


@pytest.mark.parametrize(("sign", "start"), [(1, ""), (-1, ""), (-1, ", magmom = 2.5")])
@pytest.mark.parametrize("free", ["Fe StonerIntegral", "Fe valenceElectrons"])
def test_moments_alone_recover_a_parameter(tmp_path, free, sign, start):
    (parameter,) = select(WEAK, free)
    right = parameters_of(WEAK)[parameter]
    wrong = assign(WEAK, {parameter: right + 0.1})
    fit = fit_of(tmp_path, moments_recipe(free, start), with_moment_labels(sign), wrong)
    assert parameters_of(fit.model)[parameter] == pytest.approx(right, abs=1e-3)
    assert fit.report["errors"][0]["magmoms"] < 1e-3


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"recipe": moments_recipe("* rep1 1")}, "frees a parameter that moves a moment"),
        ({"start": WEAK.with_settings(magconfig="nm")}, "the model has no spin"),
        ({"cells": [Atoms("Fe", info={"ref_energy": 0})]}, "has that label"),
    ],
)
def test_weight_on_moments_that_cannot_act(tmp_path, changes, complaint):
    with pytest.raises(RecipeError, match=complaint):
        fit_of(tmp_path, **{"recipe": moments_recipe(), "cells": with_moment_labels(), **changes})


def orders_recipe(targets, magmom=2.5):
    listing = ", ".join(f"{name} = [0.3, 1]" for name in targets)
    return f"""
        stage = [{{ steps = 1, free."* rep1 1" = [2061, 2063] }}]
        [[crystal]]
        structure = "bcc"
        elements = "Fe"
        a = 2.85
        magmom = {magmom}
        targets = {{ {listing} }}
    """


def test_magnetic_orders_as_targets(tmp_path):
    orders = {"energy_bcc_nm": [0, 0], "energy_bcc_afm": [2.5, -2.5], "energy_bcc_fm": [2.5, 2.5]}
    fit = fit_of(tmp_path, orders_recipe([*orders, "cohesive_energy"]))
    found = {row["name"].split()[-1]: row["value"] for row in fit.report["targets"]}
    calculator, cell = BOP(fit.model), bulk("Fe", a=2.85, cubic=True)
    ground = calculator.get_potential_energy(Atoms(cell, magmoms=[2.5, 2.5])) / 2
    for name, moments in orders.items():
        energy = find_crystal(calculator, Atoms(cell, magmoms=moments)).energy
        assert found[name] == pytest.approx(energy - ground, abs=1e-4)
    assert found["cohesive_energy"] == pytest.approx(-0.76 * 3.2**2 / 4 - ground)


@pytest.mark.parametrize(
    ("target", "magmom", "complaint"),
    [("energy_fcc_afm", 0, "needs the crystal's 'magmom'"), ("energy_A15_afm", 2, "defined for")],
)
def test_magnetic_order_that_is_undefined(tmp_path, target, magmom, complaint):
    with pytest.raises(RecipeError, match=complaint):
        fit_of(tmp_path, orders_recipe([target], magmom))


def data_recipe(**extra):
    keys = "".join(f", {key} = {value}" for key, value in extra.items())
    return f"""
        data = [{{ file = "data.extxyz", test = 0 {keys} }}]
        stage = [{{ steps = 1, free."* rep1 1" = [] }}]
    """


def labelled_iron(started, stored=None, **info):
    """Computed from the moments `started`, and saved with those `stored`."""
    rattled = cell("Fe4", 0)
    atoms = Atoms("Fe4", rattled.positions, cell=rattled.cell, pbc=True, magmoms=stored, info=info)
    atoms.arrays["ref_forces"] = BOP(WEAK).get_forces(Atoms(rattled, magmoms=started))
    return atoms


FERROMAGNET, NO_SPIN = [2.3] * 4, [0] * 4


@pytest.mark.parametrize(
    ("atoms", "keys", "version", "stated"),
    [
        (lambda: labelled_iron(FERROMAGNET), {}, 3, 2.3),
        (lambda: labelled_iron(FERROMAGNET, magmom=9.0), {}, 3, 2.3),
        (lambda: labelled_iron(FERROMAGNET), {"magmom": 2.7}, 3, 2.7),
        (lambda: labelled_iron(FERROMAGNET, [-2.6] * 4), {}, 2, 2.6),
        (lambda: labelled_iron([2.5, -2.5] * 2, [2.5, -2.5] * 2), {}, 3, 0),
        (lambda: labelled_iron(NO_SPIN, NO_SPIN), {}, 3, 0),
        (lambda: labelled_iron(NO_SPIN, magmom=0.0), {}, 3, 0),
        (lambda: labelled_iron(NO_SPIN), {"magmom": 0}, 3, 0),
        (lambda: labelled_iron(NO_SPIN), {}, 2, 0),
    ],
)
def test_cells_take_the_stated_moments_and_the_fit_states_its_own(
    tmp_path, atoms, keys, version, stated
):
    fit = fit_of(tmp_path, data_recipe(**keys), [atoms()], version=version)
    assert fit.report["errors"][0]["forces"] < 1e-4
    assert fit.model.element("Fe").magmom == stated


def test_crystal_takes_the_stated_moments(tmp_path):
    recipe = orders_recipe(["energy_bcc_nm"], magmom=2.3)
    given = fit_of(tmp_path, recipe, version=3)
    taken = fit_of(tmp_path, recipe.replace("magmom = 2.3", ""), version=3)
    assert taken.report["targets"] == given.report["targets"]
    without = fit_of(tmp_path, recipe.replace("magmom = 2.3", ""), version=2)
    assert taken.report["targets"] != without.report["targets"]
    assert taken.model.element("Fe").magmom == 2.3
