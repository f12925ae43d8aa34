"""Fitting learned terms: their derivatives, recovery of known ones, targets and checkpoints."""

import logging
import tracemalloc
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.singlepoint import SinglePointCalculator
from ase.io import write
from helpers import alloy, alloy_model, crystal, iron, sheared, slope
from learned_models import with_random_terms

from pybop import BOP, ExtrapolationWarning
from pybop.fit import RecipeError, fit_potential
from pybop.fit._linear import equations as _equations
from pybop.fit._linear import sums as _sums
from pybop.fit._linear.design import Designer
from pybop.fit._loss.electrons import has_adjoint
from pybop.fit._loss.loss import Weighting
from pybop.fit._parameters import select
from pybop.fit._plan import read_recipe
from pybop.fit._start.mixing import mixed
from pybop.materials import compute_properties, find_crystal
from pybop.model import load_model, read_model, write_models
from pybop.structures import at_volume

LOCAL = {"filling": "local", "moments": 5, "nexpmoments": 20, "bandwidth": "smooth"}
FLOOR = load_model("W_Cak2014", **LOCAL)
OFFSET = -3.25  # eV per atom
SMALL = """
radial = [5.5, 3.3, 8]
angular = [4.4, 4, 3]
degree = 4
inputs = 8
cubic_inputs = 3
graded_inputs = 6
"""
# The default prior allows for the noise of DFT, which labels from a potential do not have.
NOISELESS = "[learned]\nsmoothness = 0.001"
RECIPE = f"""\
name = "found"
[start]
potential = "floor.bx"
[[data]]
file = "data.extxyz"
[learned]{SMALL}"""


def labelled(structures, calculator):
    for atoms in structures:
        atoms.calc = calculator
        energy = atoms.get_potential_energy() + OFFSET * len(atoms)
        labels = {"energy": energy, "forces": atoms.get_forces(), "stress": atoms.get_stress()}
        atoms.calc = SinglePointCalculator(atoms, **labels)
    return structures


def cells(build=crystal, count=15):
    """With Gaussian moves, so few cells would leave some held-out atom far outside the rest."""
    rng = np.random.default_rng(0)
    found = [sheared(build(repeat=(3, 2, 1), rattle=0)) for _ in range(count)]
    for atoms, scale in zip(found, np.linspace(0.98, 1.03, count), strict=True):
        atoms.set_cell(atoms.cell * scale, scale_atoms=True)
        atoms.positions += rng.uniform(-0.1, 0.1, (len(atoms), 3))
    return found


@pytest.fixture(scope="module")
def data():
    return labelled(cells(), BOP("W_v1"))


@pytest.fixture
def recipe(tmp_path, monkeypatch, data):
    monkeypatch.chdir(tmp_path)
    write("data.extxyz", data)
    write_models("floor.bx", FLOOR)

    def written(old="", new="", text=RECIPE):
        assert old in text
        text = text.replace(old, new, 1)
        unhardened = "\n[harden]\nrounds = 0" if "learned" in text and "harden" not in text else ""
        Path("recipe.toml").write_text(text + unhardened)
        return Path("recipe.toml")

    return written


def held_out(fit, quantity="forces"):
    (row,) = (row for row in fit.report["errors"] if row["split"] == "test")
    return row[quantity]


def floor_error(floor, frames):
    return np.std([BOP(floor).get_forces(atoms) - atoms.get_forces() for atoms in frames])


@pytest.mark.parametrize(
    "atoms", [sheared(alloy((3, 3, 2), vacancy=True)), sheared(alloy(1))], ids=["large", "thin"]
)
def test_rows_are_the_derivatives_of_the_energy_row(atoms):
    floor = alloy_model().with_settings(**LOCAL)
    designer, rng = Designer(floor, with_random_terms(floor).learned), np.random.default_rng(0)
    move, strain = rng.normal(size=(len(atoms), 3)), rng.normal(size=(3, 3)) / 10
    strain += strain.T

    def energy_row(h):
        changed = atoms.copy()
        changed.set_cell(atoms.cell @ (np.eye(3) + h * strain), scale_atoms=True)
        changed.positions += h * move
        return designer.design("cell", changed).matrix[0]

    matrix = designer.design("cell", atoms).matrix
    voigt = strain[[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]] * [1, 1, 1, 2, 2, 2]
    analytic = atoms.get_volume() * voigt @ matrix[1:7] - move.ravel() @ matrix[7:]
    assert analytic == pytest.approx(slope(energy_row, 1e-4), abs=1e-6)


@pytest.mark.parametrize(
    ("floor", "atoms"),
    [
        (alloy_model().with_settings(**LOCAL), sheared(alloy())),
        (load_model("Fe_Madsen2011", moments=5, scftol=1e-10), sheared(iron(1))),
    ],
    ids=["local alloy", "magnetic"],
)
def test_rows_give_what_the_kernel_adds_to_the_floor(floor, atoms):
    model = with_random_terms(floor, fade=(1e3, 2e3))
    design = Designer(model, model.learned).design("cell", atoms)
    added = design.matrix @ np.hstack([(*e.linear, *e.polynomial) for e in model.learned.elements])
    calculator = BOP(model)
    assert design.observables[7:] == pytest.approx(calculator.get_forces(atoms).ravel(), abs=1e-7)
    assert added[0] == pytest.approx(calculator.get_energy_terms()["learned"], abs=1e-7)
    if floor.settings.filling == "local":
        below = Designer(floor, model.learned).design("cell", atoms).observables
        assert added == pytest.approx(design.observables - below, abs=1e-7)


def test_fit_improves_on_its_floor_and_reports_its_file(pybop, recipe, data):
    report = pybop("fit", recipe("[learned]", NOISELESS))
    model = read_model("recipe-fit/found.bx")
    assert model.bonds == FLOOR.bonds
    assert {path.name for path in Path("recipe-fit").iterdir()} == {
        "found.bx",
        "fit.json",
        "report.html",
        "checkpoint.json",
    }
    train, test = report["errors"]
    assert test["forces"] < 0.2 * floor_error(FLOOR, data) and test["energy"] < 0.005
    samples = read_recipe(recipe(), None).groups[0].train
    misses = [BOP(model).get_forces(s.atoms).ravel() - s.forces for s in samples]
    assert np.sqrt(np.mean(np.square(misses))) == pytest.approx(train["forces"], rel=1e-6)


def test_loss_is_that_of_the_weights(recipe):
    plain = "smoothness = 1e-7\nrestraint = 0\nlarge_force = 1e9\ndegree = 1"
    report = fit_potential(recipe("degree = 4", plain)).report
    weights, train = {"energy": 10, "forces": 1, "stress": 0.03}, report["errors"][0]
    loss = sum((weight * train[key]) ** 2 for key, weight in weights.items())
    assert report["loss"] == pytest.approx(loss, rel=0.01)


def test_known_linear_terms_are_recovered(recipe):
    first = fit_potential(recipe()).model
    (own,) = first.learned.elements
    rng = np.random.default_rng(0)
    own = replace(
        own,
        linear=rng.normal(0, 0.02, len(own.linear)),
        polynomial=np.zeros(len(own.polynomial)),
    )
    teacher = replace(first, learned=replace(first.learned, elements=[own], fade=(1e5, 1e6)))
    write("data.extxyz", labelled(cells(), BOP(teacher)))
    fit = fit_potential(recipe("[learned]", "[learned]\nsmoothness = 1e-7\nrestraint = 0"))
    assert held_out(fit) < 1e-3 * floor_error(FLOOR, labelled(cells(), BOP(teacher)))


def test_grades_tell_the_data_from_the_rest(recipe):
    plan, model = read_recipe(recipe(), None), fit_potential(recipe()).model
    calculator = BOP(model)
    known = [*(sample.atoms for sample in plan.groups[0].train), Atoms("W")]
    highest = max(calculator.get_extrapolation_grades(atoms).max() for atoms in known)
    assert highest == pytest.approx(0.8, abs=0.01)
    strange = bulk("W", "diamond", a=5.9)
    with pytest.warns(ExtrapolationWarning):
        assert calculator.get_potential_energy(strange) == pytest.approx(
            BOP(FLOOR).get_potential_energy(strange)
        )


def test_search_for_a_crystal_leaves_the_warning_to_a_real_result(recipe):
    """Its trial volumes lie outside the data, and a calculator warns only once."""
    calculator = BOP(fit_potential(recipe()).model)
    with warnings.catch_warnings(action="error"):
        host = find_crystal(calculator, "W")
    with pytest.warns(ExtrapolationWarning):
        calculator.get_potential_energy(at_volume(host.cell, 0.85 * host.volume))


def test_restraint_keeps_the_learned_energy_small(recipe):
    def learned_energy(restraint):
        model = fit_potential(recipe("[learned]", f"[learned]\nrestraint = {restraint}")).model
        return BOP(model).get_energy_terms(cells()[7])["learned"]

    assert abs(learned_energy(30)) < 0.1 * abs(learned_energy(0))


def test_smoothness_shrinks_the_coefficients(recipe):
    def size(smoothness):
        model = fit_potential(recipe("[learned]", f"[learned]\nsmoothness = {smoothness}")).model
        return np.linalg.norm(model.learned.elements[0].polynomial)

    assert size(3) < 0.1 * size(1e-4)


def test_large_forces_do_not_spoil_the_rest(recipe, data):
    wrong = data[0].copy()
    forces = data[0].get_forces()
    forces[:2, 0] = 500, -500
    wrong.calc = SinglePointCalculator(wrong, forces=forces)
    wrong.info["config_type"] = "close"
    write("data.extxyz", [*data, wrong])
    unchecked = "check = false\n[learned]"  # the checks would leave that cell out
    eased = fit_potential(recipe("[learned]", unchecked))
    plain = fit_potential(recipe("[learned]", f"{unchecked}\nlarge_force = 1e9"))
    assert held_out(eased) < 0.2 * held_out(plain)


def test_default_recipe_needs_an_element_and_a_file(recipe):
    frames = [bulk("Pt", cubic=True, a=a).repeat((2, 2, 1)) for a in np.linspace(3.8, 4.05, 15)]
    for seed, atoms in enumerate(frames):
        atoms.positions += np.random.default_rng(seed).uniform(-0.1, 0.1, (len(atoms), 3))
    write("data.extxyz", labelled(frames, EMT()))
    fit = fit_potential(recipe(text='learned.elements = "pt"\n[[data]]\nfile = "data.extxyz"'))
    assert fit.model.settings.filling == "local"
    assert fit.model.bonds[0].rcut == pytest.approx(1.5 * 3.92 / 2**0.5, rel=0.04)
    assert held_out(fit) < 0.5 * floor_error(replace(fit.model, learned=None), frames)


def test_alloy(recipe):
    frames = labelled(cells(alloy, 30), BOP("NbMoTaW_v1"))
    write("data.extxyz", frames)
    text = f'[[data]]\nfile = "data.extxyz"\n{NOISELESS}\nelements = ["W", "Mo"]{SMALL}'
    fit = fit_potential(recipe(text=text))
    assert fit.model.learned.symbols == ("W", "Mo")
    assert held_out(fit) < 0.5 * floor_error(replace(fit.model, learned=None), frames)


@pytest.mark.slow
def test_rounds_follow_the_levels_of_a_self_consistent_floor(recipe, data):
    floor = load_model("W_Cak2014", moments=5, bandwidth="smooth")
    write_models("floor.bx", floor)
    one, three = (
        fit_potential(recipe("[learned]", f"{NOISELESS}\nrounds = {rounds}")) for rounds in (1, 3)
    )
    assert held_out(three) < 0.4 * floor_error(floor, data)
    errors = [fit.report["errors"][0]["forces"] for fit in (three, one)]
    assert errors[0] < errors[1] < 0.5 * floor_error(floor, data)


@pytest.mark.slow
def test_soft_moments_do_not_run_away_from_the_fit(recipe):
    floor = load_model("Fe_Madsen2011", moments=5, nexpmoments=40)
    write_models("floor.bx", floor)
    frames = labelled(cells(iron, 10), BOP("Fe_Madsen2011", nexpmoments=40))
    write("data.extxyz", frames)
    fit = fit_potential(recipe("[learned]", NOISELESS))
    assert held_out(fit) < 0.4 * floor_error(floor, frames)
    assert fit.report["errors"][0]["forces"] < 0.5 * floor_error(floor, frames)


@pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")
def test_targets_are_met_by_the_relaxed_cells(recipe):
    crystal_section = """
    [[crystal]]
    structure = "bcc"
    elements = "W"
    a = 3.185
    stress = 0.02
    targets = { C44 = [155, 0.5], surface_110 = [3.0, 0.01] }
    [learned]"""
    fit = fit_potential(recipe("[learned]", crystal_section))
    calculator = BOP(fit.model)
    found = compute_properties(find_crystal(calculator, "W"), calculator).values
    assert found["a0"] == pytest.approx(3.185, abs=5e-4)
    assert found["C44"] == pytest.approx(155, abs=1.5)
    assert found["surface_110"] == pytest.approx(3.0, abs=0.02)


def test_threads_do_not_change_the_result(recipe, monkeypatch):
    monkeypatch.setattr(_sums, "PORTION", 20)
    models = []
    for threads in "1", "3":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        models.append(fit_potential(recipe()).model)
    assert models[0] == models[1]


@pytest.mark.parametrize("damaged", [False, True])
def test_fit_resumes_within_its_pass_over_the_data(recipe, monkeypatch, caplog, damaged):
    def interrupting(message, *values):
        if "structures" in message and values[0] >= 6:
            raise KeyboardInterrupt

    monkeypatch.setattr(_sums, "PORTION", 20)
    monkeypatch.setattr(_sums, "_SAVED_EVERY", -1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_sums.progress, "info", interrupting)
        fit_potential(recipe(), output="out")
    if damaged:
        sums = Path("out/checkpoint-sums.npz")
        sums.write_bytes(sums.read_bytes()[:1000])
    with caplog.at_level(logging.INFO, "pybop"):
        resumed = fit_potential(recipe(), output="out").model
    first = next(record.args for record in caplog.records if "structures" in record.msg)
    assert first == (2 if damaged else 8, 12)
    assert resumed == fit_potential(recipe()).model == fit_potential(recipe(), output="out").model


def test_memory_of_the_sums_does_not_grow_with_the_data(recipe, monkeypatch):
    monkeypatch.setattr(_sums, "PORTION", 20)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    plan = read_recipe(recipe(), None)
    loss = plan.aims.loss(Weighting())
    equations = _equations.Equations(Designer(FLOOR, plan.learning.terms), loss.offsets)

    def peak(copies):
        tracemalloc.start()
        _sums.sum_data(equations, loss.cells * copies, "sums", _sums.Journal())
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(6) < 1.3 * peak(1)


def test_stage_takes_a_sample_of_each_group(recipe):
    stage = '[[stage]]\natoms = 30\nfree = { "* rep* linear" = [] }\n[learned]'
    plan = read_recipe(recipe("[learned]", stage), None)
    assert len(plan.aims.loss(plan.stages[0].weighting).cells) == 3


def test_start_with_learned_terms_gives_its_floor(recipe):
    write_models("floor.bx", with_random_terms(FLOOR))
    assert read_recipe(recipe(), None).model.learned is None
    with pytest.raises(RecipeError, match=r"line 3: .*add \[learned\] to fit them anew"):
        fit_potential(recipe(f"[learned]{SMALL}", '[[stage]]\nfree = { "W Jii" = [] }'))


def test_learned_terms_are_not_mixed():
    with pytest.raises(ValueError, match="learned terms of 'W_Cak2014' cannot be mixed"):
        mixed([load_model("Mo_Cak2014", **LOCAL), with_random_terms(FLOOR)])


def test_local_floor_is_differenced_by_its_electrons():
    (electrons,) = select(FLOOR, "W valenceElectrons")
    assert has_adjoint(load_model("W_Cak2014"), electrons) and not has_adjoint(FLOOR, electrons)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("degree = 4", "degree = 9", "line 9: degree: 9 is outside the range 0 to 8"),
        ("degree = 4", "channels = 4", "line 9: channels: .* allow only 3"),
        ("degree = 4\ninputs = 8", "degree = 0\ninputs = 40", "line 10: .* only 18 descriptors"),
        ("3.3, 8]", "3.3]", "line 7: radial: needs a list of 3 numbers"),
        ("3.3, 8]", "3.3, 8.5]", "line 7: radial: needs 1 to 24 functions, not 8.5"),
        ("degree = 4", 'elements = "W"', r"line 9: elements: \[start\] names the elements already"),
        ('potential = "floor.bx"', "", r"or \[learned\] needs 'elements'"),
        ('"floor.bx"', '"NbMoTaW_v1"', "line 6: no structure to train on has any [NMT]"),
        ("[learned]", '[sweep]\nrows = "*"\nfactors = [1]\n[learned]', "line 6: .* cannot go with"),
    ],
)
def test_bad_recipe(recipe, old, new, complaint):
    with pytest.raises(RecipeError, match=complaint):
        fit_potential(recipe(old, new))


def test_bad_starts(recipe):
    text = 'learned.elements = ["W", "Mo"]\n[[data]]\nfile = "data.extxyz"'
    with pytest.raises(RecipeError, match="no structure to train on has Mo"):
        fit_potential(recipe(text=text))
    with pytest.raises(RecipeError, match="'Xx' is not a chemical symbol"):
        fit_potential(recipe("Mo", "Xx", text))
    write_models(
        "floor.bx", replace(FLOOR, bonds=[replace(FLOOR.bonds[0], integrals=(), rcut=0, dcut=0)])
    )
    with pytest.raises(RecipeError, match="no bond integrals"):
        fit_potential(recipe())
