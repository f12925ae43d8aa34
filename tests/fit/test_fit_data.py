"""Training data: every cell and label is used as it is meant, or the fit says why not."""

import json
import logging
from pathlib import Path

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.singlepoint import SinglePointCalculator
from ase.db import connect
from ase.io import write
from file_samples import ENERGY, GPUMD, MLIP, STRESS, fitsnap, outcar

from pybop import BOP
from pybop.fit import RecipeError, fit_potential, read_recipe
from pybop.fit._data.inventory import inventory

pytestmark = pytest.mark.usefixtures("pybop")
IRON = "Fe_Madsen2011"


def cells(count=6, symbol="W", info=lambda index: {}, **results):
    """With labels that only stand for some. The energy tells the cells apart."""
    frames = []
    for index in range(count):
        atoms = bulk(symbol, cubic=True)
        atoms.set_initial_magnetic_moments(None)
        atoms.info = info(index)
        atoms.calc = SinglePointCalculator(atoms, energy=-index, forces=np.zeros((2, 3)), **results)
        frames.append(atoms)
    return frames


def recipe(*sections, start="NbMoTaW_v1", head="", stage=""):
    data = "".join(f"[[data]]\n{section}\n" for section in sections)
    stage = f'[[stage]]\nsteps = 1\nfree = {{ "* rep[12] linear" = [] }}\n{stage}'
    Path("r.toml").write_text(f'start.potential = "{start}"\n{head}\n{data}{stage}')
    return Path("r.toml")


def plan(*sections, folder=None, **keywords):
    return read_recipe(recipe(*sections, **keywords), folder)


def summary(section, **keywords):
    found = plan(section, **keywords)
    return inventory(found.sources[0], found.model)


def put(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def test_fit_starts_by_saying_what_it_read(caplog):
    def info(index):
        return {"config_type": "slab" if index > 7 else "bulk", "author": "me"}

    write("a.xyz", cells(10, info=info))
    section = 'file = "a.xyz"\ngroups.bulk = { test = 0, within = 2.2, take = 3 }'
    with caplog.at_level(logging.INFO, "pybop"):
        fit_potential(recipe(section, start="W_Cak2014"), output="out")
    assert caplog.messages[:9] == [
        "reading a.xyz",
        "a: 10 cells of 20 atoms",
        "  split: 3 to train on, 0 to test, 0 with spin",
        "  left out: 2 in other groups (slab); 3 beyond 'within'; 2 beyond 'take'",
        "  energy: 3 from 'energy'",
        "  forces: 3 from 'forces'",
        "  stress: none",
        "  groups (train/test): bulk 3/0",
        "  keys not used: author",
    ]
    assert json.loads(Path("out/fit.json").read_text())["data"][0]["cells"] == 10
    assert "10 cells of 20 atoms" in Path("out/report.html").read_text()


@pytest.mark.parametrize("name", ["a.db", "a.json", "a.xyz", "a.traj"])
def test_marks_of_the_split_survive(name):
    frames = cells(info=lambda k: {"Config_Type": "bulk", "Split": "Test" if k > 3 else "train"})
    del frames[0]  # whose energy of 0 is a placeholder
    for seed, atoms in enumerate(frames):  # a repeat of a training cell would be no test
        atoms.rattle(0.01, seed)
        atoms.calc.atoms = atoms.copy()
    if name in ("a.db", "a.json"):
        for atoms in frames:
            connect(name).write(atoms, data={"U": 7}, **atoms.info)
    else:
        write(name, frames)
    groups = plan(f'file = "{name}"\ntest = 0').groups
    found = {
        g.name: [sorted(-s.energy[0] for s in part) for part in (g.train, g.test)] for g in groups
    }
    assert found == {"bulk": [[1, 2, 3], []], "Test": [[], [4, 5]]}


def test_label_in_the_data_of_a_database():
    connect("a.db").write(bulk("W"), data={"U": 7})
    assert plan('file = "a.db"\nkeys.energy = "U"').groups[0].train[0].energy == [7]


def test_doubtful_splits_are_pointed_out():
    write("W.test.xyz", cells(info=lambda k: {"split": "valid" if k else "train"}))
    marked, named = summary('file = "W.test.xyz"')["warnings"]
    assert "with split=valid are trained on" in marked and "say 'test = 1'" in named
    assert len(summary('file = "W.test.xyz"\ntest = 0')["warnings"]) == 1


def test_test_file_among_several_is_held_back():
    put("train.xyz", GPUMD * 3)
    put("test.xyz", GPUMD.replace("W 1.7", "W 1.6") * 2)
    found = summary('file = ["train.xyz", "test.xyz", "t*.xyz"]\ntest = 0')
    assert (found["source"], found["files"], found["train"], found["test"]) == ("train", 2, 3, 2)
    assert found["labels"]["stress"] == {"virial": 5}


@pytest.mark.parametrize("folder", [None, Path("elsewhere")])
def test_vasp_runs_in_many_folders(folder):
    for name, steps in ("a", [5, 60, 5]), ("b/deeper", [5]):
        put(Path(folder or "", "runs", name, "OUTCAR"), outcar(steps))
    found = plan('file = "runs/**/OUTCAR"\ntest = 0', folder=folder)
    (source,) = found.sources
    assert {s.name: s.energy[0] for s in source.groups[0].train} == {
        "structure 0 of runs/a/OUTCAR": ENERGY,
        "structure 2 of runs/a/OUTCAR": ENERGY - 2,
        "structure 0 of runs/b/deeper/OUTCAR": ENERGY,
    }
    assert source.notes == ["1 cells whose electrons did not converge are left out"]
    put(Path(folder or "", "runs/b/deeper/OUTCAR"), outcar([5, 5]))
    assert plan('file = "runs/**/OUTCAR"', folder=folder).sources[0].checksum != source.checksum


def test_cause_is_given_when_nothing_is_left():
    put("OUTCAR", outcar([60]))
    with pytest.raises(
        RecipeError, match=r"no data to train on.* whose electrons did not converge"
    ):
        plan('file = "OUTCAR"')


def test_column_with_the_name_of_a_label():
    with_column = GPUMD.replace("Force:R:3", "Force:R:3:virial:R:1").replace("125\n", "125 7\n")
    put("a.xyz", with_column)
    assert plan('file = "a.xyz"').groups[0].train[0].stress == pytest.approx(STRESS, abs=1e-9)


def test_fitsnap_folders_are_groups():
    for name in "Elastic/1", "Elastic/2", "Liquid/1":
        put(f"JSON/{name}.json", fitsnap(Stress=[[0] * 3] * 3))
    found = plan('file = "JSON/*/*.json"')
    assert {g.label: len(g.train) for g in found.groups} == {"JSON Elastic": 2, "JSON Liquid": 1}
    assert (
        found.sources[0].notes[0].startswith("JSON/Elastic/1.json and 2 more: where 'stress' only")
    )


def test_format_elements_and_name():
    put("a.cfg", MLIP)
    (group,) = plan(
        'file = "a.cfg"\nformat = "mlip-cfg"\nelements = ["Ta", "Nb"]\nname = "x"'
    ).groups
    assert (group.label, str(group.train[0].atoms.symbols)) == ("x all", "TaNb")


def test_files_of_one_name_stay_apart():
    names = "run1/out.xyz", "run2/out.xyz", "W.a.xyz", "W.b.xyz", "other[1].xyz"
    for index, name in enumerate(names):
        Path(name).parent.mkdir(exist_ok=True)
        atoms = bulk("W", a=3.1 + 0.02 * index)
        atoms.info["energy"] = BOP("W_Cak2014").get_potential_energy(atoms) + index
        write(name, atoms)
    path = recipe(*(f'file = "{name}"' for name in names), start="W_Cak2014", stage="ridge = 1e3")
    offsets = fit_potential(path).report["offsets"]
    assert list(offsets) == [*names[:4], "other[1]"]
    assert [own["W"] for own in offsets.values()] == pytest.approx(range(5), abs=1e-5)


def test_brackets_in_the_name_of_a_group():
    write("a.xyz", cells(info=lambda k: {"config_type": ["dumbbell[111]", "dumbbell1"][k % 2]}))
    scale = 'scale = { "* dumbbell[111] energy" = 2 }'
    found = plan('file = "a.xyz"\ngroups = { "dumbbell[111]" = {} }', stage=scale)
    assert [group.name for group in found.groups] == ["dumbbell[111]"]
    assert found.stages[0].weighting.scale_of("a dumbbell[111] energy") == 2


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('keys.forces = "force"', "5: forces: no structure of a.xyz has 'force' .did you mean"),
        ('keys.virial = "V"', "5: virial: no structure of a.xyz has 'V'"),
        ('keys.energy = "flag"', "4: .* 'flag' is not 1 finite"),
        ('keys.energy = "u"', "4: .* has 'u' twice, with different values"),
        ('keys.magmoms = "flag"', "4: .* 'flag' is not 2 finite"),
        ("magmom = 11", "5: magmom: 11 is outside the range"),
        ('groups.all.magmom = "up"', "5: magmom: 'up' is not a finite number"),
        ("magmom = { Fe = 2 }", "5: magmom: the model has no element Fe"),
        ('[[data]]\nfile = "./*.xyz"', "6: file: another source reads a.xyz too"),
        ('name = "x"\n[[data]]\nname = "x"\nfile = "r.toml"', "7: name: another source is named x"),
        ('[[data]]\nfile = "*.cfg"', r"6: file: cannot find \*.cfg beside the recipe"),
        ('[[data]]\nfile = "."', "6: file: . is a folder; name its files"),
    ],
)
def test_refusal(lines, message):
    write("a.xyz", cells(info=lambda k: {"flag": True, "U": 1, "u": 2}))
    with pytest.raises(RecipeError, match=f"line {message}"):
        plan(f'file = "a.xyz"\n{lines}')


def test_name_that_several_files_under_the_data_have():
    for name in "data/a/train.xyz", "data/b/train.xyz":
        put(name, GPUMD)
    with pytest.raises(RecipeError, match=r"data holds several files named train\.xyz"):
        plan('file = "train.xyz"', folder=Path("data"))
    assert plan('file = "b/train.xyz"', folder=Path("data")).sources[0].cells == 1


def test_old_format_may_have_a_new_key():
    write("a.xyz", cells())
    found = plan('file = "a.xyz"\nname = "x"', head="format = 1")
    assert found.sources[0].name == "x"


def test_magnetic_data_is_fitted_with_spin():
    atoms = bulk("Fe", cubic=True).repeat((2, 1, 1))
    atoms.rattle(0.08, seed=1)
    atoms.set_initial_magnetic_moments([2.5] * 4)
    calculator = BOP(IRON)
    results = {name: calculator.get_property(name, atoms) for name in ("forces", "magmoms")}
    atoms.set_initial_magnetic_moments(None)
    atoms.calc = SinglePointCalculator(atoms, **results)
    write("a.xyz", atoms)
    with_spin, without = (
        fit_potential(recipe(f'file = "a.xyz"\n{line}', start=IRON)).report
        for line in ("", "magmom = 0")
    )
    assert with_spin["errors"][0]["forces"] < 1e-5 < 1e-2 < without["errors"][0]["forces"]
    assert [report["data"][0]["with_spin"] for report in (with_spin, without)] == [1, 0]
    assert not with_spin["data"][0]["warnings"] and not without["data"][0]["warnings"]


@pytest.mark.parametrize(
    ("results", "line", "moments", "warning"),
    [
        ({}, "", [2.3, 2.3], ""),
        ({"magmom": 0}, "", [0, 0], "the model is magnetic, but 1 cells have no moments"),
        ({"magmoms": [np.nan, 1]}, "", [2.3, 2.3], ""),
        ({}, "magmom = 2.2", [2.2, 2.2], ""),
        ({}, "magmom = 0\ngroups.all.magmom = { fe = 2 }", [2, 2], ""),
        ({"magmoms": [0.01, 0]}, "", [0, 0], ""),
        ({"magmoms": [2, -1]}, "", [2, -1], ""),
        ({"magmoms": [[1.2, 1.6, 0], [-0.6, -0.8, 0]]}, "", [2, -1], ""),
        ({"magmoms": [[2, 0, 0], [0, 2, 0]]}, "", [0, 0], "no collinear moment for each atom"),
        ({"magmom": 4.4}, "", [2.3, 2.3], ""),
        ({"magmom": 4.4}, "magmom = 0", [0, 0], ""),
    ],
)
def test_starting_moments(results, line, moments, warning):
    write("a.traj", cells(1, "Fe", **results))
    found = plan(f'file = "a.traj"\n{line}', start=IRON)
    assert found.groups[0].train[0].atoms.get_initial_magnetic_moments() == pytest.approx(moments)
    warnings = inventory(found.sources[0], found.model)["warnings"]
    assert [warning in text for text in warnings] == [True] * bool(warning)


def test_magnetic_data_for_a_model_without_spin(caplog):
    put("OUTCAR", outcar(magnetization="3.0"))
    fit_potential(recipe('file = "OUTCAR"'), output="out")
    for text in caplog.text, Path("out/report.html").read_text():
        assert "1 cells have magnetic moments, but the model has no spin" in text
    assert not summary('file = "OUTCAR"\nmagmom = 0')["warnings"]
    assert not summary('file = "OUTCAR"', head='start.settings.magconfig = "nm"')["warnings"]


def test_step_that_is_cut_off_is_counted_but_is_no_cell():
    put("a.xyz", (GPUMD * 4)[:-30])
    found = summary('file = "a.xyz"\ntest = 0')
    assert (found["cells"], found["train"], found["left_out"]) == (3, 3, {"cut off": 1})
