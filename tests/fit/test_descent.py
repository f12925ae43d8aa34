"""The trainer of networks, and distillation. EMT and BOPs are the teachers."""

import shutil
from dataclasses import replace

import jax
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, fcc111
from ase.calculators.calculator import CalculationFailed
from ase.calculators.emt import EMT
from ase.calculators.singlepoint import SinglePointCalculator
from ase.io import read, write
from helpers import attach
from learned_models import random_network

from pybop import BOP
from pybop._checks import Bounds, usual_volume
from pybop._output import Journal
from pybop.fit import RecipeError, _plan, fit_potential, read_recipe
from pybop.fit._data.labels import QUANTITIES, labelled
from pybop.fit._descent import trainer
from pybop.fit._descent.batches import filled
from pybop.fit._descent.optimiser import optimiser
from pybop.fit._distil.cleavages import parting_crystals
from pybop.fit._distil.exploring import from_check, pairs_to_check
from pybop.fit._distil.lessons import Lessons, with_curves_in_bounds
from pybop.fit._distil.starts import KINDS, Palette, random_start
from pybop.fit._loss.loss import Weighting
from pybop.fit._recipe.reading import read_recipe_file
from pybop.materials import compute_properties, find_crystal
from pybop.model import load_model, write_models

pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")

NO_HARDENING = "[harden]\nrounds = 0\n"
COPPER = """format = 3
[network]
elements = "Cu"
hidden = 16
basis = 8
batch = 64
steps = 500
[[data]]
file = "low.extxyz"
[[data]]
file = "high.extxyz"
[[crystal]]
structure = "fcc"
elements = "Cu"
a = 3.59
targets = { cohesive_energy = [3.5, 0.02], C44 = [100, 1] }
"""
ZEROS = {"low": -3.0, "high": 40.0}  # of the two sources, in eV


def write_copper(folder):
    for seed, (name, zero) in enumerate(ZEROS.items()):
        rng, cells = np.random.default_rng(seed), []
        for _ in range(20):
            atoms = bulk("Cu", a=rng.uniform(3.5, 3.7), cubic=True).repeat((2, 2, 1))
            atoms.rattle(rng.uniform(0.03, 0.12), rng=rng)
            atoms.calc = EMT()
            labels = {"forces": atoms.get_forces(), "stress": atoms.get_stress()}
            energy = atoms.get_potential_energy() + zero * len(atoms)
            atoms.calc = SinglePointCalculator(atoms, energy=energy, **labels)
            cells.append(atoms)
        write(folder / f"{name}.extxyz", cells)
    return recipe_in(folder, COPPER + NO_HARDENING)


def recipe_in(folder, text):
    (path := folder / "network.toml").write_text(text)
    return path


@pytest.fixture(scope="module")
def copper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("copper")
    return fit_potential(write_copper(folder), output=folder / "fit")


@pytest.mark.long
def test_network_learns_cells_that_it_has_not_seen(copper):
    tests = [row for row in copper.report["errors"] if row["split"] == "test"]
    assert len(tests) == 2
    for row in tests:  # the forces are about 0.7 eV/A
        assert row["forces"] < 0.04 and row["energy"] < 0.005 and row["stress"] < 0.7
    assert load_model(copper.folder / "network.bx") == copper.model
    assert not (copper.folder / "prepared.sqlite").exists()


@pytest.mark.long
def test_each_source_finds_its_zero(copper):
    for name, zero in ZEROS.items():  # EMT gives the crystal no energy
        assert copper.report["offsets"][name]["Cu"] == pytest.approx(zero + 3.5, abs=0.04)


@pytest.mark.long
def test_target_wins_over_the_data(copper):
    def c44(calculator):
        return compute_properties(find_crystal(calculator, "Cu"), calculator).values["C44"]

    assert c44(EMT()) < 92
    assert c44(BOP(copper.model)) == pytest.approx(100, abs=3)


@pytest.mark.long
def test_grade_notices_what_bulk_cells_lack(copper):
    perfect = bulk("Cu", a=3.59, cubic=True).repeat(3)
    rattled = perfect.copy()
    rattled.rattle(0.05)
    slab = fcc111("Cu", (2, 2, 6), a=3.59, vacuum=6)
    for mode in "exact", "fast":
        calculator = BOP(copper.model, mode=mode)
        grades = [calculator.get_extrapolation_grades(a) for a in (rattled, perfect[1:], slab)]
        assert grades[0].max() < 1 < min(grades[1].max(), grades[2].max())


@pytest.mark.long
def test_interrupted_fit_ends_as_an_unbroken_one(copper, tmp_path, monkeypatch):
    recipe, step, steps = write_copper(tmp_path), trainer._step, []

    def counting(*arguments):
        steps.append(1)
        if len(steps) == 250:
            raise KeyboardInterrupt
        return step(*arguments)

    monkeypatch.setattr(trainer, "_step", counting)
    monkeypatch.setattr(trainer, "_CHECKPOINT_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        fit_potential(recipe, output=tmp_path / "fit")
    for _ in range(2):
        assert fit_potential(recipe, output=tmp_path / "fit").model == copper.model
        assert len(steps) == 250 + 300
    (tmp_path / "fit" / "networks.sqlite").unlink()
    with pytest.raises(ValueError, match="the network of round/1 is missing from the folder"):
        fit_potential(recipe, output=tmp_path / "fit")


@pytest.mark.long
def test_tuning_obeys_a_bound(copper, tmp_path):
    write_copper(tmp_path)
    shutil.copy(copper.folder / "network.bx", tmp_path / "start.bx")
    text = COPPER.replace('elements = "Cu"\nhidden = 16\nbasis = 8', "rate = 2e-3")
    recipe = read_recipe(recipe_in(tmp_path, f'{text}[start]\npotential = "start.bx"'), None)
    cells = [Atoms("Cu2", [(0, 0, 0), (0, 0, r)]) for r in (1.5, 2.2)]

    def rise(model):
        return -np.diff([attach(atoms, model).get_potential_energy() for atoms in cells])[0]

    least = rise(copper.model) + 1
    bounds = [Bounds("steep", cells, np.array([[1.0, -1]]), np.array([least]), 0.05)]
    loss = recipe.aims.loss(Weighting(5, quantities=QUANTITIES, shared=True))
    descent = trainer.DescentTrainer(recipe.network, recipe.model, 0, Journal())
    trained = descent.train(recipe.model, loss, bounds, "round/1")
    assert rise(trained.model) > least - 0.05 and trained.held == ("steep",)
    assert trained.loss < 2 * copper.report["loss"]


@pytest.mark.long
def test_divergence_is_an_error(copper, tmp_path, monkeypatch):
    step = trainer._step
    monkeypatch.setattr(trainer, "_step", lambda *given: step(*given[:3], np.float32(np.nan)))
    with pytest.raises(RecipeError, match="rate: the training has diverged"):
        fit_potential(write_copper(tmp_path))


DISTIL = """format = 3
[network]
elements = ["Cu", "Ni", "Al"]
hidden = 16
batch = 100
steps = [400, 400]
[distil]
atoms = [6000, 600]
kinds = ["bulk", "vacancies", "liquid", "collision", "slab"]
test = 0.2
checks = 1
apart = "Al-Ni"
"""


@pytest.mark.long
def test_distillation(tmp_path):
    recipe, teacher = recipe_in(tmp_path, DISTIL + NO_HARDENING), EMT()
    fit = fit_potential(recipe, output=tmp_path / "fit", calculator=teacher)
    rows = {(row["group"], row["split"]): row for row in fit.report["errors"]}
    assert {
        (f"teacher {kind}", "train") for kind in ("dynamics", "check", "cleavage")
    } <= rows.keys()
    assert ("teacher apart", "train") not in rows and ("teacher apart", "test") in rows
    assert rows["teacher bulk", "test"]["forces"] < 0.15  # of about 1 eV/A
    crystal = bulk("Cu")
    cohesion = teacher.get_potential_energy(crystal) - teacher.get_potential_energy(Atoms("Cu"))
    assert BOP(fit.model).get_potential_energy(crystal) == pytest.approx(cohesion, abs=0.05)

    cell = read(tmp_path / "fit" / "labels-1-1.extxyz")
    assert cell.get_forces() == pytest.approx(EMT().get_forces(cell.copy()), abs=1e-4)
    teacher.calculate = None  # a finished fit asks for nothing more
    assert fit_potential(recipe, output=tmp_path / "fit", calculator=teacher).model == fit.model


def test_teacher_that_always_fails_is_an_error(tmp_path):
    class Failing(EMT):
        def calculate(self, *arguments):
            raise CalculationFailed("no convergence")

    text = DISTIL + "free_atoms = { Cu = 0, Ni = 0, Al = 0 }"
    with pytest.raises(RecipeError, match="no usable label for 100 cells in a row"):
        fit_potential(recipe_in(tmp_path, text), calculator=Failing())


@pytest.mark.parametrize("kind", KINDS)
def test_random_cells_are_seeded_and_suit_the_floor(kind):
    palette = Palette(("Ti", "W", "Ni", "Al"), ("H",))
    calculator = BOP(random_network(*palette.hosts, *palette.solutes))
    for seed in range(4):
        first, again = (random_start(np.random.default_rng(seed), palette, [kind]) for _ in "12")
        assert first.atoms == again.atoms
        assert first.atoms.symbols.count("H") <= len(first.atoms) / 2
        assert np.isfinite(calculator.get_forces(first.atoms)).all()


def test_checks_meet_every_element_before_any_twice():
    palette = Palette(("Ti", "W", "Ni", "Al", "Cu"), ("H",))
    pairs = pairs_to_check(np.random.default_rng(0), palette, 9)
    assert len(pairs) == 9 and all(own[0] in palette.hosts for own in pairs)
    assert {symbol for own in pairs[:4] for symbol in own} == {*palette.hosts, "H"}


@pytest.mark.slow
def test_faulty_curve_is_labelled_along_its_length():
    """The first potential for niobium has a hump in its curves of volume."""
    cells = list(from_check(np.random.default_rng(0), load_model("Nb_v1", filling="local")))
    volumes = [a.get_volume() / len(a) for a, kind in cells if kind == "faulty" and len(a) == 1]
    assert len(set(volumes)) > 20 and min(volumes) > 0.4 * 17.9


@pytest.mark.parametrize(("faulty", "weight"), [(1, 6), (20, 0.5)])
def test_faults_never_outweigh_the_other_cells(faulty, weight):
    atoms = bulk("Cu")
    atoms.calc = SinglePointCalculator(atoms, energy=-3.0)
    plain = labelled(atoms, "cell", {})
    fault = replace(plain, group="faulty", weights={"energy": 6.0})
    found = with_curves_in_bounds([plain] * 20 + [fault] * faulty)
    assert [s.weight("energy") for s in found] == pytest.approx([1] * 20 + [weight] * faulty)


@pytest.mark.parametrize("symbol", ["W", "Al", "Zn"])
def test_cleavages_go_from_the_crystal_to_two_surfaces(symbol):
    calculator = BOP(replace(random_network(symbol), learned=None))
    cells = list(parting_crystals(np.random.default_rng(0), symbol, 10))
    assert len(cells) == 20
    for plane in cells[:10], cells[10:]:
        volumes = [atoms.get_volume() / len(atoms) / usual_volume(symbol) for atoms in plane]
        assert 0.97 < volumes[0] < 1.09 and 1.2 < volumes[-1] < 1.45
        assert all(np.isfinite(calculator.get_forces(atoms)).all() for atoms in plane)


def test_cells_with_a_loose_atom_can_be_left_out(tmp_path):
    slab = fcc111("Cu", (2, 2, 3), a=3.6, vacuum=8, periodic=True)
    top = slab.positions[-1]
    cells = [slab, slab + Atoms("Cu", [top + np.array([0, 0, 3])])]
    cells.append(slab + Atoms("H", [top + np.array([0, 0, 1.5])]))  # a solute needs only one
    for fewest, expected in (0, [False] * 3), (3, [False, True, False]):
        path = recipe_in(tmp_path, f"{W_NETWORK}[distil]\nfewest_neighbours = {fewest}")
        lessons = Lessons(read_recipe_file(path)[0].distil, random_network("Cu", "H"))
        assert [lessons.is_beyond_teacher(atoms, "slab") for atoms in cells] == expected
        assert not lessons.is_beyond_teacher(cells[1], "core")


def test_knee_and_scale_reach_the_loss(tmp_path, monkeypatch):
    def stop(self, model, loss, bounds, key):
        raise KeyboardInterrupt(loss)

    def loss_of(keys):
        text = COPPER.replace("steps = 500", keys) + NO_HARDENING
        with pytest.raises(KeyboardInterrupt) as stopped:
            fit_potential(recipe_in(tmp_path, text))
        return stopped.value.args[0]

    write_copper(tmp_path)
    monkeypatch.setattr(trainer.DescentTrainer, "train", stop)
    plain, changed = loss_of(""), loss_of('knee = 0.2\nscale = { "target * C44" = 0.5 }')
    ratios = {
        a.row: b.weight / a.weight for a, b in zip(plain.targets, changed.targets, strict=True)
    }
    assert ratios == dict.fromkeys(ratios, 1) | {"target Cu fcc C44": 0.5}
    assert (plain.cells[0].force_knee, changed.cells[0].force_knee) == (0.035, 0.2)
    assert changed.cells[0].usual_loss > plain.cells[0].usual_loss
    with pytest.raises(RecipeError, match=r"line 7.*no rows match 'C45'"):
        loss_of("scale = { C45 = 2 }")


def test_batches_hold_every_part_once():
    counts = np.random.default_rng(0).integers(1, 30, (200, 4))
    batches = list(filled(range(200), counts, np.full(4, 100)))
    assert sorted(part for own in batches for part in own) == list(range(200))
    assert all((counts[own].sum(axis=0) <= 100).all() for own in batches)
    assert len(batches) < 1.3 * counts.sum(axis=0).max() / 100


@pytest.mark.slow
def test_optimiser_finds_the_end_of_a_narrow_valley():
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(8, 8)))[0]
    curvature = turn @ np.diag(np.geomspace(1e-4, 1, 8)) @ turn.T
    weights = {"offsets": jax.numpy.array(rng.normal(size=(8, 3)))}  # these do not decay
    state = optimiser().init(weights)
    for step in range(2000):
        gradients = {"offsets": curvature @ weights["offsets"]}
        weights, state = trainer._step(weights, state, gradients, 0.05 * (1 - step / 2000))
    assert np.linalg.norm(weights["offsets"]) < 0.01  # from 4.6


W_NETWORK = '[network]\nelements = "W"\n'


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[network]", "needs these, or else one potential"),
        (W_NETWORK + "hidden = 40", "line 3.*no multiple of 16"),
        (W_NETWORK + "steps = []", "line 3.*needs a number, or a list"),
        (W_NETWORK + "[learned]", r"cannot go with \[network\]"),
        (W_NETWORK + "[start]\nsettings = {}", "takes only a potential"),
        ('[network]\n[start]\npotential = "W_v2"', "'W_v2' has no network"),
        ('[network]\nbasis = 3\n[start]\npotential = "given.bx"', "line 2.*basis: is that of"),
        ('[learned]\nkeep = true\n[start]\npotential = "given.bx"', "cannot keep a network"),
        ("[learned]\n[distil]", r"it needs \[network\]"),
        (W_NETWORK + "[distil]", "needs a calculator as its teacher"),
        (W_NETWORK + "[distil]\natoms = [1, 1]", "more rounds than"),
        (W_NETWORK + '[distil]\nkinds = "slap"', "line 4.*there is no 'slap'.*slab"),
        (W_NETWORK + '[distil]\nsolutes = "W"', "line 4.*leaves no element"),
        (W_NETWORK + '[distil]\napart = "W-Mo"', "line 4.*Mo"),
    ],
)
def test_bad_recipe(text, complaint, tmp_path):
    write_models(tmp_path / "given.bx", random_network("W", hidden=16, basis=2))
    with pytest.raises(RecipeError, match=complaint):
        fit_potential(recipe_in(tmp_path, text))


def test_element_without_cells_is_refused(tmp_path):
    write_copper(tmp_path)
    text = COPPER.replace('elements = "Cu"\nhidden', 'elements = ["Cu", "Ag"]\nhidden')
    with pytest.raises(RecipeError, match="no structure to train on has any Ag"):
        fit_potential(recipe_in(tmp_path, text))


def test_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(_plan, "find_spec", lambda name: None)
    with pytest.raises(RecipeError, match=r"pair-bop\[fit\]"):
        fit_potential(recipe_in(tmp_path, W_NETWORK))
