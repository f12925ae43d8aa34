"""`pybop check` finds the faults that potentials are known to have, and no others."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.io import read
from helpers import sound_floor

from pybop import BOP
from pybop._checks import Bench, examine
from pybop._checks._curves import approach_curves
from pybop._checks._search import descend, random_start, superlattice_starts
from pybop.fit._start.choice import _renamed
from pybop.fit._start.mixing import mixed
from pybop.model import Function, Scope, load_model, write_models

FLOOR = sound_floor()


def with_well(model, pair, depth, distance, width=0.2):
    """A well in the pair energy of two elements, of the shape of a cubic B-spline."""
    bond = model.bond(*pair)
    heights = -depth / (4 * width**3) * np.array([1, -4, 6, -4, 1])
    well = Function("pp_spline", (*heights, *(distance + width * np.arange(-2, 3))))
    changed = replace(bond, repulsions=(*bond.repulsions, (99, well)))
    return replace(model, bonds=[changed if own is bond else own for own in model.bonds])


def twins(attraction):
    """Two elements that differ only in a well between unlike first neighbours."""
    return with_well(mixed([FLOOR, _renamed(FLOOR, "W", "Mo")]), ("W", "Mo"), attraction, 2.75, 0.3)


def texts(model, parts, name="", **keywords):
    return [f.text for f in examine(Bench(model), parts, **keywords).faults if name in f.name]


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


def test_sound_potential_passes(pybop):
    write_models("floor.bx", FLOOR)
    assert pybop("check", "floor.bx", "--searches", 3)["faults"] == []
    assert {path.name for path in Path().iterdir()} == {"floor.bx", "floor-functions.png"}


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_structure_named_like_the_picture_is_left_alone(pybop, flags):
    Path("x.extxyz").write_text("the user's own")
    pybop("check", "W_v2", "--only", "dimer", "--output", "x.png", *flags)
    assert Path("x.extxyz").read_text() == "the user's own"


def test_false_crystal_of_the_first_niobium(pybop):
    faults = pybop("check", "Nb_v1", "--only", "volume", status=1)["faults"]
    own = [fault["text"] for fault in faults if fault["name"] == "Nb volume bcc"]
    (minimum,) = (text for text in own if text.startswith("false minimum"))
    assert numbers(minimum)[0] == pytest.approx(0.46, abs=0.02)
    assert any("pressure" in text and abs(numbers(text)[1] - 93) < 3 for text in own)
    assert any(
        minimum in atoms.info["fault"] for atoms in read("Nb_v1-functions-faults.extxyz", ":")
    )


def test_dimer_barrier_and_cleavage_humps_of_the_first_tungsten():
    model = load_model("W_v1")
    barriers = [text for text in texts(model, ["dimer"]) if "barrier" in text]
    assert numbers(barriers[-1])[0] == pytest.approx(1.65, abs=0.03)
    assert len(texts(model, ["cleavage"], "(100)")) == 2  # dips, between three humps


def test_hump_above_a_surface():
    text = texts(with_well(FLOOR, "WW", -0.5, 4.2), ["approach"], "top")[-1]
    height, place = numbers(text)[-2:]
    assert place == pytest.approx(4.2, abs=0.1)
    assert 0.25 < height < 0.5  # the slope of the attraction hides part of it


def test_collapse_without_a_hump():
    unrepelled = replace(FLOOR, bonds=[replace(FLOOR.bonds[0], repulsions=())])
    for part in "volume", "dimer":
        assert "falls all the way in" in texts(unrepelled, [part])[0]


@pytest.mark.parametrize("symbol", ["W", "Re"])
def test_hollow_site_lies_between_three_atoms(symbol):
    model = FLOOR if symbol == "W" else load_model("Re_Jenke2018")
    top, hollow = (curve.cells[10] for curve in approach_curves(Bench(model), symbol))
    for atoms, count in (top, 1), (hollow, 3):
        distances = np.sort(atoms.get_distances(-1, range(len(atoms) - 1), mic=True))
        assert (distances < distances[0] + 0.25).sum() == count


def test_cell_that_the_potential_refuses_is_a_fault():
    assert any("no energy" in text for text in texts(load_model("Cr_Lin2014"), ["dimer"]))


@pytest.mark.parametrize("pressure", [0, 100])
def test_search_finds_a_false_minimum(pressure):
    model = with_well(FLOOR, "WW", 3.5, 2.2)
    found = examine(Bench(model), ["search"], searches=8)
    assert any(f.name.endswith(f" {pressure} GPa") and "false" in f.text for f in found.faults)
    assert found.holes
    for bounds in found.holes:
        energies = [BOP(model).get_potential_energy(atoms) for atoms in bounds.cells]
        assert bounds.matrix @ energies < bounds.least


def test_seed_chooses_the_random_cells():
    def cells(seed):
        return examine(Bench(FLOOR), ["search"], searches=1, seed=seed).visited

    assert cells(1) == cells(1) != cells(2)


def test_descent_reaches_the_pressure():
    phase = descend(Bench(FLOOR), ("bcc", bulk("W")), 100)
    assert -BOP(FLOOR).get_stress(phase.atoms)[0] / units.GPa == pytest.approx(100, abs=1)


def test_starts_have_their_sizes():
    bench, rng = Bench(twins(0)), np.random.default_rng(0)
    random = [random_start(bench, rng)[1] for _ in range(60)]
    assert {len(set(atoms.symbols)) for atoms in random} == {1, 2}
    superlattices = list(superlattice_starts(bench))
    assert len(superlattices) == 18
    for name, atoms in superlattices:
        distances = atoms.repeat(3).get_all_distances(mic=True)
        assert np.sort(distances[0])[1] == pytest.approx(2.75, abs=0.08), name


def test_compound_must_lie_on_the_hull():
    ordering, separating = twins(0.05), twins(-0.05)
    assert texts(ordering, ["compounds"], compounds=["w-mo b2"]) == []
    assert texts(separating, ["compounds"]) == []
    found = texts(replace(separating, scope=Scope(fitted=("Mo-W B2 C11",))), ["compounds"])
    assert any("swap" in text for text in found)
    assert any(text.endswith("below W-Mo B2") for text in found)


@pytest.mark.slow
def test_first_titanium_aluminide_does_not_hold_its_phases():
    found = texts(load_model("TiAl_v1", moments=5), ["compounds"])
    assert any(text.endswith("below Ti-Al L10") for text in found)


@pytest.mark.filterwarnings("ignore::pybop.MagnetismWarning")
def test_magnetic_curves_start_from_fresh_moments():
    bench = Bench(load_model("Fe_Madsen2011"))
    crushed, usual = (bench.with_moments(bulk("Fe", a=a)) for a in (2.3, 2.85))
    assert abs(bench.calculator.get_magnetic_moment(crushed)) < 0.1
    assert bench.calculator.get_magnetic_moment(usual) > 2
    assert not Bench(FLOOR).with_moments(Atoms("W")).get_initial_magnetic_moments().any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--stable", "Ti-Al"], "is not like 'Ti-Al D019'"),
        (["--stable", "Ti-Al bcc"], "is not like 'Ti-Al D019'"),
        (["--stable", "Ti-Al L11"], "unknown structure 'L11'"),
        (["--stable", "Ti-W L10"], "has no element W"),
        (["--searches", "-1"], "cannot be negative"),
    ],
)
def test_refusal(pybop, arguments, message):
    assert message in pybop("check", "TiAl", *arguments, fails=True)
