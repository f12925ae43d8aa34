"""A fit gives each element a cohesion, whether or not its data does."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.data import chemical_symbols
from ase.io import write
from helpers import crystal, iron, sound_floor
from test_learned_fit import SMALL, labelled

from pybop import BOP
from pybop.fit import fit_potential, read_recipe
from pybop.fit._data.labels import Sample
from pybop.fit._data.sources import Group
from pybop.fit._loss.targets import Targets
from pybop.fit._loss.zero import find_zero
from pybop.fit._parameters import assign, parameters_of, select
from pybop.fit._report.sanity import vacancy_faults

pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")

MEASURED = {"Cu": 3.49, "Au": 3.81, "Al": 3.39, "H": 2.239}  # eV/atom
DATA = '[[data]]\nfile = "cells.extxyz"\ntest = 0\n'
STAGE = '[[stage]]\natoms = 24\nridge = 1e-3\nfree = { "* rep* linear" = [] }'
TARGET = """[[crystal]]
structure = "fcc"
elements = "Cu"
a = 3.6
targets.cohesive_energy = [3.5, 0.1]
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def crystals(formula="Cu4", a=3.6, count=8):
    """The first is the lowest."""
    found = []
    for seed in range(count):
        atoms = bulk("Cu", a=a * (1 + 0.004 * seed * (-1) ** seed), cubic=True)
        atoms.symbols = formula
        atoms = atoms.repeat((2, 1, 1))
        atoms.rattle(0.01 + 0.02 * seed, seed)
        found.append(atoms)
    return found


def boxed(formula, *distance):
    return Atoms(formula, [(0, 0, z) for z in (0, *distance)], cell=[15, 15, 20], pbc=True)


def recipe(cells, elements=("Cu",), head="format = 3", rest="", learned=""):
    write("cells.extxyz", labelled(cells, EMT()))
    start = f"[learned]\nelements = {list(elements)}{SMALL}{learned}\n[harden]\nrounds = 0"
    Path("recipe.toml").write_text("\n".join([head, start, DATA + rest]))
    return Path("recipe.toml")


def anchors(*arguments, **keywords):
    zero = read_recipe(recipe(*arguments, **keywords), None).aims.zero
    return {anchor.symbol: anchor for anchor in zero.anchors if anchor.is_fitted}


def cohesion(model, atoms):
    return -BOP(model).get_potential_energy(atoms) / len(atoms)


@pytest.mark.parametrize(("symbol", "a"), [("Cu", 3.6), ("Al", 4.0)])
def test_bound_cells_alone_get_the_measured_cohesion(symbol, a):
    cells = crystals(f"{symbol}4", a)
    fit = fit_potential(recipe(cells, [symbol]), output="out")
    assert cohesion(fit.model, cells[0]) == pytest.approx(MEASURED[symbol], abs=0.05)
    assert f"{symbol} fcc cohesive_energy" in fit.model.scope.fitted
    assert fit.report["faults"] == []
    assert "structure 0 of cells.extxyz is held near" in Path("out/report.html").read_text()


def test_lone_atom_decides_instead_even_beyond_the_sample_of_a_stage():
    cells = [*crystals(), boxed("Cu")]
    for seed in range(3):
        plan = read_recipe(recipe(cells, head=f"format = 3\nseed = {seed}", rest=STAGE), None)
        loss = plan.aims.loss(plan.stages[0].weighting)
        assert not loss.added and sum(cell.sample.is_lone_atom for cell in loss.cells) == 1


def test_far_end_of_a_dimer_and_a_target_each_fix_the_zero():
    assert not anchors([*crystals(), boxed("Cu2", 6)])
    assert not anchors(crystals(), rest=TARGET)
    assert not anchors(crystals(), rest="offset = false")
    assert anchors([*crystals(), boxed("Cu2", 2.2)])


def test_lone_atom_of_another_source_fixes_nothing():
    write("atom.extxyz", labelled([boxed("Cu")], EMT()))
    assert anchors(crystals(), rest='[[data]]\nfile = "atom.extxyz"')


def test_each_element_is_anchored_on_its_purest_and_lowest_cell():
    cells = crystals("Cu2Au2", 3.85) + crystals("Au4", 4.06)
    found = anchors(cells, ["Cu", "Au"])
    assert [found[symbol].cell.split()[1] for symbol in ("Cu", "Au")] == ["0", "8"]
    assert found["Cu"].measured == pytest.approx((MEASURED["Cu"] + MEASURED["Au"]) / 2)
    assert list(anchors([*cells, boxed("Au")], ["Cu", "Au"])) == ["Cu"]


def test_one_composition_gets_one_anchor():
    (anchor,) = anchors(crystals("Cu3H", 3.3), ["Cu", "H"]).values()
    assert anchor.measured == pytest.approx((3 * MEASURED["Cu"] + MEASURED["H"]) / 4, abs=1e-3)


def test_thirty_elements_in_random_alloys_are_all_anchored():
    """Several elements are richest in one and the same cell."""
    symbols = [s for first in (21, 39, 71) for s in chemical_symbols[first : first + 10]]
    rng, samples = np.random.default_rng(0), []
    for number in range(60):
        atoms = crystals(count=1)[0]
        atoms.symbols = np.repeat(rng.choice(symbols, 4, replace=False), 2)
        samples.append(Sample(atoms, str(number), rng.normal(size=1), None, None))
    source = SimpleNamespace(offset=True, groups=[Group("data", "all", {"energy": 1}, samples, [])])
    model = SimpleNamespace(symbols=symbols, bonds=[SimpleNamespace(rcut=4.0)])
    found = find_zero(model, [source], Targets(), kept=(), anchored=symbols).anchors
    counts = [[anchor.sample.atoms.symbols.count(s) for s in symbols] for anchor in found]
    assert len(found) == np.linalg.matrix_rank(counts) == 30


def test_magnetic_cohesion_counts_from_magnetic_atoms():
    write("cells.extxyz", labelled([atoms := iron(1)], BOP("Fe_Madsen2011")))
    Path("recipe.toml").write_text(f'start.potential = "Fe_Madsen2011"\n{DATA}{STAGE}')
    plan = read_recipe(Path("recipe.toml"), None)
    (anchor,) = plan.aims.zero.anchors
    lone = BOP("Fe_Madsen2011").get_potential_energy(Atoms("Fe", magmoms=[2.5]))
    assert lone < -1 and not anchor.is_fitted
    assert anchor.sample.energy / len(atoms) == pytest.approx(lone - 4.28, abs=1e-3)
    assert anchor.cohesion(plan.model) == pytest.approx(cohesion("Fe_Madsen2011", atoms) + lone)


def test_element_without_a_measured_cohesion_is_warned_of(caplog):
    cells = labelled(crystals(), EMT())
    write("cells.extxyz", cells)
    Path("cells.extxyz").write_text(Path("cells.extxyz").read_text().replace("Cu", "Pm"))
    start = 'start.canonical.Pm = { shells = "d", electrons = 2, distance = 2.55 }'
    Path("recipe.toml").write_text(f"format = 3\n{start}\n{DATA}{STAGE}")
    assert not fit_potential("recipe.toml").report["anchors"]
    assert "nothing fixes the cohesion of Pm" in caplog.text


def test_recipe_that_states_an_old_format_keeps_its_result_but_ends_with_1(pybop):
    assert anchors(crystals(), head="")
    path = recipe(crystals("Al4", 4.0), ["Al"], "format = 2")
    assert read_recipe(path, None).learning.section.noise == 0.1
    (fault,) = pybop("fit", path, status=1)["faults"]
    assert fault["name"] == "Al cohesion" and "3.39 in nature" in fault["text"]


def test_recipe_without_a_format_keeps_its_result_if_that_was_sound():
    plan = read_recipe(recipe(crystals(), head="", rest=TARGET), None)
    assert plan.learning.section.noise == 0.1


def test_quiet_data_is_followed_more_closely():
    cells = crystals()
    errors = [
        fit_potential(recipe(cells, learned=noise)).report["errors"][0]["forces"]
        for noise in ("", "noise = 0.1")
    ]
    assert errors[0] < 0.8 * errors[1]


def test_vacancy_out_of_proportion_to_the_cohesion_is_a_fault():
    """An embedding term with no slope at the crystal's density takes away most of its cohesion."""
    sound = sound_floor()
    groups = [Group("data", "all", {}, [Sample(crystal(), "cell", None, None, None)], [])]
    root, square = select(sound, "* rep* linear")[-2:]
    values = parameters_of(sound)
    unsound = assign(sound, {root: values[root] + 9, square: values[square] - 9 / 4})
    assert not list(vacancy_faults(sound, groups, kept=()))
    (fault,) = vacancy_faults(unsound, groups, kept=())
    assert fault["name"] == "W vacancy" and "it costs" in fault["text"]
    assert not list(vacancy_faults(unsound, groups, kept=["W"]))


def test_lone_atoms_fix_the_zero_of_an_alloy_with_one_composition():
    cells = [*crystals("Cu2Au2", 3.9), boxed("Cu"), boxed("Au")]
    zero = read_recipe(recipe(cells, ["Cu", "Au"]), None).aims.zero
    assert (zero.anchors, zero.unknown) == ((), ())
