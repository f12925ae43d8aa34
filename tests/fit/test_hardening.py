"""A fit closes its own holes, with priors or with the labels of a teacher; and an alloy keeps its
elements' terms."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms, units
from ase.calculators.calculator import CalculationFailed
from ase.calculators.emt import EMT
from ase.io import read, write
from ase.md.bussi import Bussi
from helpers import alloy, attach, crystal, heat, sound_floor
from learned_models import with_random_terms
from scipy.optimize import minimize
from test_learned_fit import SMALL, cells, labelled

from pybop import BOP
from pybop._checks import Bench, Bounds, examine
from pybop.fit import RecipeError, fit_potential, read_recipe
from pybop.fit._linear.design import Designer
from pybop.fit._linear.equations import Equations, coefficients_of
from pybop.fit._linear.solution import solve
from pybop.fit._loss.loss import _BOUND_WEIGHT
from pybop.fit._start.choice import _renamed
from pybop.model import read_model, write_models

pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")

TEACHER = "W_v2_light"
FLOOR = sound_floor()
RECIPE = f"""\
start.potential = "floor.bx"
[[data]]
file = "data.extxyz"
[learned]
smoothness = 0.002{SMALL}[harden]
searches = 2
"""
CURVES_ONLY = 'skip = ["search", "approach"]\ntemperature = 0\n'


@pytest.fixture(scope="module")
def data():
    return labelled(cells(), BOP(TEACHER))


@pytest.fixture
def recipe(tmp_path, monkeypatch, data):
    monkeypatch.chdir(tmp_path)
    write("data.extxyz", data)
    write_models("floor.bx", FLOOR)

    def written(more="", text=RECIPE):
        Path("recipe.toml").write_text(text + more)
        return Path("recipe.toml")

    return written


def test_solution_is_the_minimum_of_the_penalised_loss():
    rng = np.random.default_rng(0)
    rows, inequalities = rng.normal(size=(40, 9)), rng.normal(size=(400, 9))
    inequalities[:, -1] -= 0.5
    prior = np.diag(rng.random(6))

    def data_loss(x):
        return np.sum((rows[:, :-1] @ x - rows[:, -1]) ** 2) + x[:6] @ prior @ x[:6]

    def shortfalls(x):
        return np.maximum(inequalities[:, -1] - inequalities[:, :-1] @ x, 0)

    best = minimize(lambda x: data_loss(x) + np.sum(shortfalls(x) ** 2), np.zeros(8), tol=1e-12).x
    found = solve(rows.T @ rows, prior, inequalities)
    assert found.values == pytest.approx(best, abs=1e-4)
    assert found.loss == pytest.approx(data_loss(found.values))
    assert set(found.binding) == set(np.flatnonzero(shortfalls(found.values) > 1e-4))


def test_bounds_see_the_energy_of_terms_that_fade():
    model = with_random_terms(FLOOR, fade=(0.05, 1.0))
    curve = [crystal(repeat=1, seed=seed, rattle=0.2) for seed in range(3)]
    grades = BOP(model).get_extrapolation_grades(curve[0])
    assert ((grades > 0.1) & (grades < 0.9)).any()
    matrix = np.array([[1.0, -1, 0], [0, 2, 1]])
    bounds = Bounds("curve", curve, matrix, np.array([0.5, 0]), _BOUND_WEIGHT)
    _, rows = Equations(Designer(FLOOR, model.learned)).of_bounds([bounds], model.learned)
    energies = [BOP(model).get_potential_energy(atoms) for atoms in curve]
    assert rows[:, -1] == pytest.approx(bounds.least - matrix @ energies)
    assert rows[:, :-1] @ coefficients_of(model.learned) == pytest.approx(
        matrix @ [BOP(model).get_energy_terms(atoms)["learned"] for atoms in curve]
    )


def test_priors_close_the_holes_and_cost_little(recipe):
    plain, hardened = (fit_potential(recipe(more)) for more in ("rounds = 0", CURVES_ONLY))
    parts = "volume", "dimer", "cleavage"
    counts = hardened.report["hardening"]["faults_by_search"]
    assert counts[0] == len(examine(Bench(plain.model), parts).faults) > 0
    assert examine(Bench(hardened.model), parts).faults == hardened.report["faults"] == []
    assert hardened.report["errors"][1]["forces"] < 1.2 * plain.report["errors"][1]["forces"]
    assert "W bcc cleavage" in set(hardened.model.scope.fitted) - set(plain.model.scope.fitted)


def test_fault_that_is_left_is_reported_and_gives_the_status_1(pybop, recipe):
    (bond,) = FLOOR.bonds
    write_models("floor.bx", replace(FLOOR, bonds=[replace(bond, repulsions=())]))
    skipped = 'skip = ["search", "approach", "cleavage", "dimer"]\ncells = 0\nrounds = 1'
    faults = pybop("fit", recipe(skipped), "--output", "out", status=1)["faults"]
    assert any(fault["name"].startswith("W volume") for fault in faults)
    assert read_model("out/recipe.bx").learned
    assert "A fault is left" in Path("out/report.html").read_text()


def test_cells_that_need_labels_are_written(recipe):
    more = 'skip = ["volume", "dimer", "approach", "cleavage"]\ncells = 5\nrounds = 1'
    fit = fit_potential(recipe(more), output="out")
    wanted, calculator = read("out/to_label.extxyz", ":"), BOP(fit.model)
    assert len(wanted) == fit.report["hardening"]["to_label"] == 5
    for atoms in wanted:
        assert atoms.calc is None and atoms.pbc.all()
        grade = calculator.get_extrapolation_grades(atoms).max()
        assert 1 < grade == pytest.approx(atoms.info["grade"], rel=1e-3)


@pytest.mark.long
def test_teacher_extends_the_fit_to_where_dynamics_goes(pybop, recipe):
    """The data is cold, and has another zero of energy than the teacher."""
    hot = attach(heat(crystal(repeat=3, seed=5), 6000, seed=5), TEACHER)
    Bussi(hot, 2 * units.fs, 3000, 50 * units.fs, rng=np.random.default_rng(5)).run(150)
    alone = fit_potential(recipe("rounds = 0")).model
    recipe('rounds = 2\ncells = 10\nskip = ["approach", "cleavage", "dimer"]')
    command = "fit", "recipe.toml", "--calculator", "pybop:BOP", "--output", "out"
    command += "--calculator-arguments", json.dumps({"potential": TEACHER})
    report, taught = pybop(*command), read_model("out/recipe.bx")

    def error(model):
        return np.std(BOP(model).get_forces(hot) - hot.get_forces())

    assert error(taught) < 0.7 * error(alone)
    assert BOP(taught).get_extrapolation_grades(hot).max() < 1.5
    assert BOP(alone).get_extrapolation_grades(hot).max() > 3
    frames = read("out/labelled.extxyz", ":")
    assert len(frames) == report["hardening"]["labelled"] > 10
    assert frames[-1].get_forces() == pytest.approx(BOP(TEACHER).get_forces(frames[-1]), abs=1e-4)
    zeros = [offsets["W"] for offsets in report["offsets"].values()]
    assert zeros[0] - zeros[1] == pytest.approx(-3.25, abs=0.02)


class Counting(BOP):
    calls, fails_at, stops_at = 0, (), None

    def _calculate(self, atoms, properties):
        self.calls += 1
        if self.calls == self.stops_at:
            raise KeyboardInterrupt
        if self.calls in self.fails_at:
            raise CalculationFailed("no convergence")
        super()._calculate(atoms, properties)


def test_no_label_is_lost_or_paid_for_twice(recipe, caplog):
    path = recipe('skip = ["volume", "approach", "cleavage", "dimer"]\ncells = 3\nrounds = 1')
    first, second = Counting(TEACHER), Counting(TEACHER)
    first.fails_at, first.stops_at = [3], 5
    with pytest.raises(KeyboardInterrupt):
        fit_potential(path, output="out", calculator=first)
    report = fit_potential(path, output="out", calculator=second).report
    assert (second.calls, report["hardening"]["labelled"]) == (1, 4)
    assert "it is left out: no convergence" in caplog.text
    with pytest.raises(ValueError, match="results of other settings"):
        fit_potential(path, output="out", calculator=EMT())
    first.calls, first.fails_at = 0, [1, 2]
    with pytest.raises(ValueError, match="labelled none of the cells with W"):
        fit_potential(path, calculator=first)


@pytest.mark.parametrize(
    ("more", "arguments", "message"),
    [
        ('skip = "dimers"', [], "line 14: skip: unknown part 'dimers'"),
        ("rounds = 0", ["--calculator", "ase.calculators.emt:EMT"], "a calculator needs"),
        ("", ["--calculator", "ase.calculators.emt:EAM"], "cannot make the calculator"),
        ("", ["--calculator", "no_module:X"], "cannot make the calculator"),
        ("", ["--calculator", "builtins:dict"], "gives no ASE calculator"),
        ("", ["--calculator", "pybop:BOP", "--calculator-arguments", "W"], "is not JSON"),
        ("", ["--calculator", "pybop:BOP", "--calculator-arguments", "[1]"], "cannot make"),
        ("", ["--calculator-arguments", "{}"], "goes with --calculator"),
        ("[range]\npressure = [5, 0]", [], "line 15: pressure: the lower pressure"),
        ("[range]\nshares.W = [0, 2]", [], "the shares of W must lie from 0 to 1"),
        ("[range]\nshares.Mo = [0, 1]", [], "has no element Mo"),
    ],
)
def test_refusal(pybop, recipe, more, arguments, message):
    assert message in pybop("fit", recipe(more), *arguments, fails=True)


def test_hardening_needs_learned_terms(recipe):
    text = 'start.potential = "floor.bx"\n[[stage]]\nfree = { "W Jii" = [] }\n[harden]\nrounds = 1'
    with pytest.raises(RecipeError, match=r"needs \[learned\]"):
        read_recipe(recipe(text=text), None)


def test_range_is_that_of_the_data_unless_given(recipe, data):
    scope = read_recipe(recipe(), None).model.scope
    pressures = [-atoms.get_stress()[:3].mean() / units.GPa for atoms in data]
    assert scope.compositions == (("W", 1, 1),) and scope.fitted == ()
    assert scope.pressures == pytest.approx((min(pressures), max(pressures)), abs=5)
    assert read_recipe(recipe("[range]\npressure = [0, 7]"), None).model.scope.pressures == (0, 7)


ALLOY = """\
start.potential = ["W.bx", "Mo.bx"]
[[data]]
file = "alloy.extxyz"
[harden]
rounds = 0
[learned]
keep = true
"""


@pytest.fixture
def parents(recipe):
    floors = {"W": FLOOR, "Mo": _renamed(FLOOR, "W", "Mo")}
    models = {s: with_random_terms(m, seed=len(s), fade=(1e3, 2e3)) for s, m in floors.items()}
    for symbol, model in models.items():
        write_models(f"{symbol}.bx", model)
    write("alloy.extxyz", labelled(cells(alloy, 2), BOP("NbMoTaW_v1")))
    return models


def test_atom_of_an_alloy_starts_by_taking_its_neighbours_for_its_own_kind(recipe, parents):
    plan, atoms = read_recipe(recipe(text=ALLOY), None), alloy()
    energies = BOP(replace(plan.model, learned=plan.learning.terms)).get_potential_energies(atoms)
    for symbol, parent in parents.items():
        pure = Atoms([symbol] * len(atoms), atoms.positions, cell=atoms.cell, pbc=True)
        own = atoms.symbols == symbol
        assert energies[own] == pytest.approx(BOP(parent).get_potential_energies(pure)[own])


def test_alloy_learns_its_unlike_bonds_and_keeps_its_elements(recipe, parents):
    plan = read_recipe(recipe(text=ALLOY), None)
    start, rng = replace(plan.model, learned=plan.learning.terms), np.random.default_rng(0)
    changed = []
    for own, unlike in zip(start.learned.elements, (slice(11, 16), slice(6, 11)), strict=True):
        linear = np.array(own.linear)
        linear[unlike] += rng.normal(0, 0.2, 5)
        changed.append(replace(own, linear=linear))
    teacher = replace(start, learned=replace(start.learned, elements=changed))
    write("alloy.extxyz", frames := labelled(cells(alloy, 30), BOP(teacher)))
    fit = fit_potential(recipe("smoothness = 0.001", ALLOY))
    before = np.std([BOP(start).get_forces(atoms) - atoms.get_forces() for atoms in frames])
    assert fit.report["errors"][1]["forces"] < 0.1 * before
    for symbol, parent in parents.items():
        atoms = crystal(symbol)
        assert BOP(fit.model).get_forces(atoms) == pytest.approx(BOP(parent).get_forces(atoms))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (', "Mo.bx"', "", "keep: needs an alloy"),
        ('"W.bx"', '"floor.bx"', "keep: needs an alloy"),
        ('"W.bx"', '"W_v2"', "differ in their learned sizes"),
        ("keep = true", "keep = true\ninputs = 5", "inputs: comes from the potentials"),
        ("keep = true", "keep = true\nchannels = 2", "have 3 already"),
        ("[[data]]", 'start.set = { "Mo valenceElectrons" = 3 }\n[[data]]', "changes Mo itself"),
    ],
)
def test_bad_alloy(recipe, parents, old, new, message):
    with pytest.raises(RecipeError, match=message):
        fit_potential(recipe(text=ALLOY.replace(old, new)))
