"""Every trainer sees one loss, and hardening works with any of them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ase.io import write
from helpers import sound_floor
from test_learned_fit import SMALL, cells, labelled

from pybop import BOP
from pybop._output import Journal
from pybop.fit import read_recipe
from pybop.fit._data.labels import QUANTITIES
from pybop.fit._harden.rounds import Rounds
from pybop.fit._linear.design import Designer
from pybop.fit._linear.equations import Equations
from pybop.fit._loss.electrons import Electrons
from pybop.fit._loss.loss import Weighting, weighted_cells
from pybop.fit._loss.trainer import Trained
from pybop.fit._stages.rows import build_rows
from pybop.model import write_models

pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")

SOUND = sound_floor()
COLLAPSING = replace(SOUND, bonds=[replace(SOUND.bonds[0], repulsions=())])
RECIPE = f"""\
start.potential = "floor.bx"
data = [{{ file = "data.extxyz", test = 0 }}]
stage = [{{ large_force = 2, free = {{ "W Jii" = [] }} }}]
harden = {{ skip = ["search", "approach", "cleavage", "volume"], cells = 0, temperature = 0 }}
[learned]{SMALL}"""
CRYSTAL = '[[crystal]]\nstructure = "bcc"\nelements = "W"\na = 3.17\ntargets.C44 = [150, 5]'


@pytest.fixture
def plan_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_models("floor.bx", SOUND)

    def read(more=""):
        write("data.extxyz", labelled(cells(count=3), BOP("W_v2_light")))
        Path("recipe.toml").write_text(RECIPE + more)
        return read_recipe(Path("recipe.toml"), None)

    return read


def test_stage_and_learned_terms_start_from_the_same_loss(plan_of):
    plan = plan_of(CRYSTAL)
    (stage,), model = plan.stages, plan.model
    loss = plan.aims.loss(stage.weighting)
    rows = build_rows(loss, model, stage)
    values = Electrons(rows.batch).solve(model).values + rows.batch.repulsion(model)
    squares = (rows.matrix @ values - rows.wanted) ** 2
    equations = Equations(Designer(model, plan.learning.terms), loss.offsets)
    targets = len(loss.targets)
    assert equations.of_data(loss.cells).squares[-1, -1] == pytest.approx(squares[:-targets].sum())
    assert equations.of_targets(loss)[-1, -1] == pytest.approx(squares[-targets:].sum())


def test_weight_of_a_cell_multiplies_its_squared_errors(plan_of):
    (group,) = plan_of().groups
    first, *others = group.train
    heavier = replace(group, train=[replace(first, weights={"forces": 4.0}), *others])
    before, after = (
        np.array([[cell.factors(quantity)[0] for quantity in QUANTITIES] for cell in weighted])
        for weighted in (weighted_cells(own, True, Weighting()) for own in (group, heavier))
    )
    assert after / before == pytest.approx(np.array([[1, 2, 1], [1, 1, 1], [1, 1, 1]]))


class Choosing:
    """Trains by a choice between two models. Bounds of a given looseness have a given loss."""

    rounds = 1

    def __init__(self, losses, free_losses=(0.01, 0.01)):
        self._losses, self._free_losses, self._tolerance = losses, list(free_losses), None
        self.keys = []

    def train(self, model, loss, bounds, key):
        self.keys.append(key)
        if not (bounds := list(bounds)):
            return Trained(COLLAPSING, {}, self._free_losses.pop(0))
        self._tolerance = self._tolerance or bounds[0].tolerance
        return Trained(SOUND, {}, self._losses[round(bounds[0].tolerance / self._tolerance)])


def harden(plan, trainer):
    rounds = Rounds(plan.harden, plan.seed, Journal())
    return rounds.run(trainer, plan.model, plan.aims.loss(Weighting()), plan.aims.targets)


def test_any_trainer_is_hardened(plan_of):
    trained, hardened = harden(plan_of(), trainer := Choosing({1: 0.012}))
    assert trained.model is SOUND and trainer.keys == ["round/1", "round/2"]
    assert [bool(faults) for faults in hardened.searches] == [True, False]


def test_bounds_that_spoil_the_fit_are_loosened(plan_of):
    trained, hardened = harden(plan_of(), Choosing({1: 0.09, 10: 0.015}))
    assert trained.loss == 0.015
    assert hardened.refused == [{"loss": 0.09, "without_bounds": 0.01}]


def test_bounds_that_spoil_it_even_so_are_dropped_and_their_faults_stay(plan_of):
    trained, hardened = harden(plan_of(), Choosing(dict.fromkeys([1, 10, 100], 0.09)))
    assert trained.model is COLLAPSING and trained.loss == 0.01
    assert len(hardened.searches) == 2 and hardened.searches[-1]


def test_loss_that_has_risen_without_bounds_too_is_not_blamed_on_them(plan_of):
    trained, hardened = harden(plan_of(), Choosing({1: 0.09}, free_losses=(0.01, 0.08)))
    assert trained.model is SOUND and not hardened.refused
