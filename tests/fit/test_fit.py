"""Fitting: recovery of known parameters, derivatives, targets, checkpoints and bad input."""

import codecs
import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ase import units
from ase.calculators.singlepoint import SinglePointCalculator
from ase.eos import birchmurnaghan
from ase.io import write
from helpers import alloy, alloy_model, attach, crystal

from pybop import BOP
from pybop.fit import RecipeError, fit_potential
from pybop.fit._data.cover import cover
from pybop.fit._parameters import parameters_of
from pybop.fit._plan import read_recipe
from pybop.fit._stages import run as _stages
from pybop.fit._stages.problem import Problem
from pybop.fit._stages.rows import build_rows
from pybop.fit._start.mixing import mixed
from pybop.materials import build_crystal, compute_properties, find_crystal
from pybop.model import load_model, read_model, write_models

RECIPE = """\
name = "found"
seed = 2

[start]
potential = "W_Cak2014"
set = { "W-W ddSigma 1" = -1.7, "W valenceElectrons" = 4.2, "W-W rep1 5" = 2.1 }

[[data]]
file = "data.extxyz"
forces = 1.0

[[stage]]
steps = 25
ridge = 1e-9
[stage.free]
"W-W ddSigma 1" = []
"W-W ddPi 1" = [0.5, 1.5]
"W valenceElectrons" = [3, 5]
"W-W rep1 5" = []
"W-W rep* linear" = []
"""
OFFSET = -3.25  # eV per atom


def frames(build=crystal, potential="W_Cak2014", count=10):
    found = []
    for seed in range(count):
        atoms = build(repeat=(3, 2, 1) if seed % 2 else 1, seed=seed)
        atoms.set_cell(atoms.cell * (0.98 + 0.005 * seed), scale_atoms=True)
        exact = attach(atoms, potential, scftol=1e-9)
        energy = exact.get_potential_energy() + OFFSET * len(atoms)
        labels = {"energy": energy, "forces": exact.get_forces(), "stress": exact.get_stress()}
        atoms.calc = SinglePointCalculator(atoms, **labels)
        found.append(atoms)
    return found


@pytest.fixture(scope="module")
def data():
    return frames()


@pytest.fixture
def recipe(pybop, data):
    write("data.extxyz", data)

    def written(old="", new="", text=RECIPE):
        assert old in text
        Path("recipe.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
        return Path("recipe.toml")

    return written


def test_known_parameters_are_recovered(pybop, recipe):
    report = pybop("fit", recipe())
    found, known = read_model("recipe-fit/found.bx"), load_model("W_Cak2014")
    assert list(parameters_of(found).values()) == pytest.approx(
        list(parameters_of(known).values()), abs=2e-3
    )
    assert report["offsets"]["data"]["W"] == pytest.approx(OFFSET, abs=1e-3)
    assert [(row["split"], row["structures"]) for row in report["errors"]] == [
        ("train", 8),
        ("test", 2),
    ]
    assert max(row["forces"] for row in report["errors"]) < 1e-5
    text = Path("recipe-fit/found.bx").read_text()
    assert "\n".join(re.findall(r"^/ RECIPE: ?(.*)", text, re.M)) == RECIPE.strip()
    assert re.search(r"/ DATA: data.extxyz sha256 \w{64}", text)
    assert "data:image/png" in Path("recipe-fit/report.html").read_text()


def test_adjoint_gives_the_gradient_of_the_loss(recipe):
    write_models("alloy.bx", alloy_model())
    write("data.extxyz", frames(alloy, count=6, potential=alloy_model().with_settings(moments=7)))
    free = "W-Mo ddPi 1", "Mo-Mo ddSigma 4", "W-Mo dcut", "Mo onsiteLevels 1", "W Jii", "W valence*"
    text = RECIPE[: RECIPE.index('"W-W ddSigma 1" = []')] + "".join(
        f'"{n}" = [-9, 9]\n' for n in free
    )
    plan = read_recipe(recipe("W_Cak2014", "alloy.bx", text), None)
    model, stage = plan.model.with_settings(scftol=1e-9), plan.stages[0]
    problem = Problem(
        build_rows(plan.aims.loss(stage.weighting), model, stage), stage, model, model
    )
    problem.jacobian(problem.evaluate(np.zeros(6)))
    x = np.full(6, 0.5)  # away from where the forces were differenced
    point = problem.evaluate(x)
    gradient = 2 * point.residuals @ problem.jacobian(point)
    slopes = [
        (problem.evaluate(x + h).loss - problem.evaluate(x - h).loss) / 2e-3
        for h in 1e-3 * np.eye(6)
    ]
    assert gradient == pytest.approx(slopes, rel=0.03)


def test_resumed_fit_starts_at_the_saved_loss(recipe, monkeypatch, caplog):
    def interrupting(message, *values):
        if "loss" in message and values[0] >= 2:
            saved.append(values)
            raise KeyboardInterrupt

    saved = []
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_stages.progress, "info", interrupting)
        fit_potential(recipe(), output="out")
    with caplog.at_level(logging.INFO, "pybop"):
        assert fit_potential(recipe(), output="out").report["loss"] < 1e-9
    step, loss = next(record.args for record in caplog.records if "loss" in record.msg)
    assert (step, loss) == (saved[0][0], pytest.approx(saved[0][1], rel=1e-3))


TARGETS = """
[start]
potential = "W_Cak2014"
[[crystal]]
structure = "bcc"
elements = "W"
a = 3.185
[crystal.targets]
C11 = [521, 1]
C12 = [195, 1]
surface_110 = [2.9, 0.005]
[[stage]]
steps = 12
repeat = 2
restraint = 1e-3
free = { "* rep* linear" = [], "* dd* 1" = [] }
"""


@pytest.mark.slow
def test_targets_alone_are_met_when_measured_anew(recipe):
    calculator = BOP(fit_potential(recipe(text=TARGETS)).model)
    values = compute_properties(find_crystal(calculator, "W"), calculator).values
    found = [values[name] for name in ("a0", "C11", "C12", "surface_110")]
    assert found == pytest.approx([3.185, 521, 195, 2.9], rel=3e-3)


def test_sweep_draws_a_front(recipe):
    text = RECIPE[: RECIPE.index('"W-W ddSigma 1" = []')] + '"* rep2 linear" = []\n'
    sweep = '[sweep]\nrows = "* energy"\nfactors = [0.1, 1, 10]'
    front = fit_potential(recipe(text=text + sweep), output="out").report["pareto"]
    assert (np.diff([point["swept"] for point in front]) < 0).all()
    assert (np.diff([point["rest"] for point in front]) > 0).all()
    assert read_model("out/found_10.bx") != read_model("out/found.bx")


def test_starting_guesses(recipe):
    def start(text):
        return read_recipe(
            recipe(text=TARGETS.replace('potential = "W_Cak2014"', text)), None
        ).model

    renamed = start('potential = "Ta_Cak2014"\nrename = { Ta = "W" }\nsettings = { moments = 7 }')
    assert (renamed.symbols, renamed.settings.moments) == (("W",), 7)
    assert renamed.bonds[0].integrals == load_model("Ta_Cak2014").bonds[0].integrals
    canonical = "canonical.W = { electrons = 4, distance = 2.7 }\n"
    dimer = start(canonical + 'set = { "W-W ddpi" = "sum_exp 45.9 1.52 1.08" }')
    assert dict(dimer.bonds[0].integrals)["ddPi"].parameters == (45.9, 1.52, 1.08)
    mixed = start(canonical + "canonical.Mo = { electrons = 4, distance = 2.5 }").bond("Mo", "W")
    assert (mixed.rcut, mixed.repulsions[0][1].parameters[:2]) == (pytest.approx(3.9), (74, 42))


def test_mixing_an_element_with_its_copy_changes_nothing(recipe):
    tungsten = load_model("W_v1")
    copy = 'potential = "W_v1"\nrename.W = "Mo"'
    text = TARGETS.replace('potential = "W_Cak2014"', copy).replace(
        'elements = "W"', 'elements = "Mo"'
    )
    mixture = mixed([tungsten, read_recipe(recipe(text=text), None).model])
    pure, both = attach(crystal(), tungsten, scftol=1e-8), attach(alloy(), mixture, scftol=1e-8)
    assert both.get_forces() == pytest.approx(pure.get_forces(), abs=1e-6)


def test_test_splits_are_never_trained_on(recipe, data):
    marked = [replace_info(atoms, k) for k, atoms in enumerate(data)]
    write("data.extxyz.xz", marked)
    groups = read_recipe(recipe('extxyz"', 'extxyz.xz"\ntest = 0'), None).groups
    sizes = {group.name: (len(group.train), len(group.test)) for group in groups}
    assert sizes == {"Test": (0, 2), "AB_Test": (0, 1), "hottest": (7, 0)}


def replace_info(atoms, index):
    calculator, atoms = atoms.calc, atoms.copy()
    atoms.info = {"config_type": "AB_Test" if index == 2 else "hottest"}
    atoms.info["split"], atoms.calc = "test" if index < 2 else "train", calculator
    return atoms


def test_choice_covers_the_map():
    structures = [crystal(rattle=0.01, seed=seed) for seed in range(8)]
    structures += [build_crystal(name, "W") for name in ("fcc", "sc")]
    assert {8, 9} < set(cover(structures, 3))


def relabelled(data, energy="energy", forces="forces", stress="stress", factor=lambda atoms: 1):
    found = []
    for atoms in data:
        plain = atoms.copy()
        plain.info |= {energy: atoms.get_potential_energy()}
        plain.info[stress] = factor(atoms) * atoms.get_stress(voigt=False)
        plain.arrays[forces] = atoms.get_forces()
        found.append(plain)
    return found


def test_labels_under_other_names(recipe, data):
    expected = read_recipe(recipe(), None).groups[0].train[0]
    write("data.extxyz", relabelled(data, "U", "REF_forces", "virial", lambda a: -a.get_volume()))
    found = read_recipe(recipe("forces = 1.0", 'keys = { energy = "U" }'), None).groups[0].train[0]
    for quantity in "energy", "forces", "stress":
        assert getattr(found, quantity) == pytest.approx(getattr(expected, quantity), abs=1e-7)


@pytest.mark.parametrize("one_volume", [False, True], ids=["by volume", "by model"])
@pytest.mark.parametrize(("factor", "message"), [(-1, "sign"), (1 / units.GPa, "unit")])
def test_suspect_stresses(recipe, data, one_volume, factor, message):
    data = [attach(crystal(seed=seed, rattle=0.1)) for seed in range(6)] if one_volume else data
    write(
        "data.extxyz", relabelled(data, "dft_energy", "dft_forces", "dft_stress", lambda _: factor)
    )
    with pytest.raises(RecipeError, match=f"line 8: group all: .* their {message} looks wrong"):
        fit_potential(recipe())


def test_bad_data(recipe, data):
    nan = relabelled(data, "dft_energy", "dft_forces", "dft_stress")
    nan[3].arrays["dft_forces"][0] = np.nan
    for structures, message in [
        ([crystal()], "structure 0 of data.extxyz has no energy, forces or stress"),
        (relabelled(data, "dft_energy", "f", "s"), "forces: has a weight, but no structure"),
        (nan[3:4], "structure 0 of data.extxyz: 'dft_forces' is not 36 finite"),
        (frames(alloy, alloy_model(), 1), "has the unknown element Mo; the model has W"),
    ]:
        write("data.extxyz", structures)
        with pytest.raises(RecipeError, match=message):
            fit_potential(recipe())


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: ("# \xc5ngstr\xf6m\n" + text).encode("latin-1"),
        lambda text: text.replace("\n", "\r\n").rstrip().encode(),
        lambda text: text.replace(" = ", "\t=\xa0").encode(),
        lambda text: re.sub(r"^[^=\n]*", lambda m: m[0].upper(), text, flags=re.M).encode(),
        lambda text: text.replace("1e-9", "1.0D-9").replace("-1.7", "\u22121.7").encode(),
        lambda text: text.replace("1.0", "1.").replace("0.5", ".5").encode(),
    ],
)
def test_spelling_makes_no_difference(recipe, encode):
    def read(path):
        plan = read_recipe(path, None)
        return plan.model, replace(plan.stages[0], place=None), plan.groups[0].weights

    expected = read(path := recipe())
    path.write_bytes(encode(RECIPE))
    assert read(path) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("forces = 1.0", "forces = 1,5", "10: .* write a decimal point"),
        ("forces = 1.0", "forces =", "10: Invalid value"),
        ("forces = 1.0", "forces = nan", "10: forces: 'nan' is not a finite number"),
        ("forces = 1.0", 'forces = "<determine>"', "10: forces: '<determine>' is not a finite"),
        ("forces = 1.0", "forces = -1", "10: forces: -1 is outside the range"),
        ("forces = 1.0", "forces = 1\nforces = 2", "11: Cannot overwrite"),
        ("forces = 1.0", "forces = 1\nForces = 2", "10: Forces: is given twice"),
        ("forces = 1.0", "forcse = 1", "10: unknown key 'forcse' .did you mean 'forces'"),
        ("forces = 1.0", "groups.al = {}", "10: .* has no group 'al' .did you mean 'all'"),
        ("forces = 1.0", "groups = 3", "10: groups: needs a table"),
        ("forces = 1.0", 'offset = "no"', "10: offset: needs true or false"),
        ("forces = 1.0", "test = 1", "1: the recipe has no data to train on"),
        ("forces = 1.0", '[[data]]\nfile = "data.extxyz"', "11: file: another source"),
        ("data.extxyz", "other.xyz", "9: file: cannot find other.xyz beside the recipe"),
        ('file = "data.extxyz"', "", "8: file: is missing"),
        ("[[stage]]", "[stage]", "12: stage: needs tables headed"),
        ("steps = 25", "steps = 2.5", "13: steps: .* not a whole number"),
        ("steps = 25", 'scale = { "* force" = 2 }', "13: scale: no rows match"),
        ("steps = 25", 'scale = { "*" = 0 }', "12: the stage has nothing to fit to"),
        (
            'ddPi 1" = [0.5, 1.5]',
            'ddP 1" = []',
            "17: .*did you mean 'W-W ddPi 1'",
        ),
        ("[0.5, 1.5]", "[0,5, 1,5]", "17: .* needs a list of 0 or 2 numbers"),
        ("[0.5, 1.5]", "[1.5, 0.5]", "17: .* the lower bound must come first"),
        ("[0.5, 1.5]", "[1, 2]", "15: W-W ddPi 1 is 0.8801, outside its bounds"),
        ('"W-W rep1 5" = []', '"W-W rcut" = []', "19: .* a cut-off needs bounds"),
        ('"W_Cak2014"', '"W_Cak"', "5: potential: cannot find the potential"),
        ('"W_Cak2014"', "3", "5: potential: needs text"),
        ('potential = "W_Cak2014"', "", "4: .* needs 'potential', 'canonical' or 'downfolded'"),
        ('"W_Cak2014"', '["W_Cak2014", "Mo_v1"]', "5: .* differ in their settings"),
        ('"W_Cak2014"', '["W_Cak2014", "Mo_Lin2014"]', "5: .* differ in functional form"),
        ('"W_Cak2014"', '"W_Cak2014"\nrename.W = "Wo"', "6: .* not a chemical symbol"),
        ('"found"', '"a/b"', "1: name: .* holds a comment sign"),
        ("seed = 2", "format = 4", "2: format 4 is newer"),
        ("seed = 2", "format = 4\nnew_key = 1", "2: format 4 is newer"),
        ("seed = 2", "crystal = [1]", "2: crystal: needs a table, not 1"),
        ("seed = 2", "sweep.factors = [2]", "2: rows: is missing"),
        ("seed = 2", 'sweep = { rows = "x", factors = [2] }', "2: rows: no rows match 'x'"),
        ("seed = 2", 'sweep = { rows = "*", factors = [0] }', "2: factors: must be positive"),
    ],
)
def test_recipe_error_names_its_line(recipe, old, new, message):
    with pytest.raises(RecipeError, match=f"recipe.toml, line {message}"):
        fit_potential(recipe(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("C11 = [521, 1]", "vacancies = [3, 1]", "9: .* no such property .did you mean 'vacancy'"),
        ("C11 =", "peierls_barrier = [0.1, 0.01]\nC11 =", "9: peierls_barrier: needs .* C44"),
        ("C11 =", "dB_dP = [4, 1]\nC11 =", "9: dB_dP: needs the target bulk_modulus too"),
        ("C11 =", "dB_dP = [0, 1]\nbulk_modulus = [9, 1]\nC11 =", "9: dB_dP: .* must be positive"),
        ("[521, 1]", "[521, 0]", "9: C11: the second number is a tolerance"),
        ('"bcc"', '"bbc"', "5: structure: unknown structure"),
        ('elements = "W"', 'elements = "Mo"', "6: elements: .* has no element Mo"),
        (
            "[[stage]]",
            '[[crystal]]\nstructure = "bcc"\nelements = "W"\na = 3\n[[stage]]',
            "12: .* twice",
        ),
        ("free = {", "scale = {", "12: the stage has no free parameters"),
    ],
)
def test_target_error_names_its_line(recipe, old, new, message):
    with pytest.raises(RecipeError, match=f"recipe.toml, line {message}"):
        fit_potential(recipe(old, new, TARGETS))


@pytest.mark.parametrize(("modulus", "slope"), [(300, 4.3), (270, 4.3), (300, 6)])
def test_targets_of_the_equation_of_state_measure_it(recipe, modulus, slope):
    wanted = "bulk_modulus = [300, 1]\ndB_dP = [4.3, 0.1]\nC11 ="
    targets = read_recipe(recipe("C11 =", wanted, TARGETS), None).aims.targets
    rest = targets.probes["W bcc perfect"].atoms.get_volume()

    def stress(probe):
        volumes = targets.probes[probe].atoms.get_volume() + np.array([-1e-4, 1e-4])
        return np.diff(birchmurnaghan(volumes, 0, modulus * units.GPa, slope, rest))[0] / 2e-4

    found = {t.name: sum(c * stress(probe) for probe, _, c in t.terms) for t in targets.targets}
    assert found["W bcc bulk_modulus"] == pytest.approx(modulus, rel=0.01)
    for name in "dB_dP", "dB_dP_wide":  # they hold the product of the two
        assert found[f"W bcc {name}"] == pytest.approx(slope * modulus / 300, rel=0.02)
