"""`Metals`: its names, its limits, and the figures of its page."""

import json

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.calculator import PropertyNotImplementedError
from helpers import ROOT, assert_derivatives, attach

from pybop import BOP
from pybop.materials import reference_values
from pybop.model import ModelError, catalogue, find_potential, load_model

WITH_THEIR_OWN = ["W", "Mo", "Nb", "Ta", "V", "Ti", "Fe"]
NAMED = [name for name, own in catalogue().plain_names.items() if own.potential == "Metals_v1"]
NAMED.remove("Metals")
SOLUTES = ["H", "C", "N"]


def stored(measurement):
    return json.loads((ROOT / "docs" / "figures" / "results" / f"{measurement}.json").read_text())


@pytest.fixture(scope="module")
def metals():
    return load_model("Metals")


def test_every_metal_has_a_plain_name(metals):
    assert sorted(metals.symbols) == sorted(NAMED + WITH_THEIR_OWN + SOLUTES)
    assert len(metals.symbols) == 32 and find_potential("Metals").stat().st_size < 4e6
    assert metals == load_model("Metals_v1")


def test_plain_name_is_its_element_alone(metals):
    atoms = bulk("Zr").repeat(2)
    atoms.rattle(0.1)
    assert BOP("Zr").model.symbols == ("Zr",)
    assert np.array_equal(BOP("Zr").get_forces(atoms), BOP(metals).get_forces(atoms))
    with pytest.raises(ModelError, match=r"no element H; it has Zr under the name 'Zr'.*'Metals'"):
        BOP("Zr").get_forces(atoms + Atoms("H", [(1, 1, 1)]))


@pytest.mark.parametrize("name", ["Metals", "Ni"])
def test_magnetic_metal_gives_no_false_zero(name):
    atoms = attach(bulk("Ni"), name)
    assert atoms.get_potential_energy() < -4
    with pytest.raises(PropertyNotImplementedError, match="gives no magnetic moments"):
        atoms.get_magnetic_moments()


@pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")
def test_derivatives_with_every_element(metals):
    atoms = bulk("Cu", a=3.85, cubic=True).repeat(2)
    atoms.symbols = np.random.default_rng(0).permutation(metals.symbols)
    atoms.rattle(0.1)
    assert_derivatives(attach(atoms, metals), tolerance=2e-6)


def test_check_takes_some_of_the_elements(pybop, tmp_path):
    assert "--element Sc,Ti" in pybop("check", "Metals", fails=True)
    assert "has no element Xe" in pybop("check", "Metals", "--element", "Ni,Xe", fails=True)
    report = pybop("check", "Metals", "--element", "al,Ni", "--only", "functions")
    assert [own["pair"] for own in report["pairs"]] == ["Ni-Ni", "Ni-Al", "Al-Al"]
    assert (tmp_path / "Metals-NiAl-functions.png").exists()


@pytest.mark.long
@pytest.mark.parametrize("symbol", [symbol for symbol in NAMED if symbol != "Mn"])
def test_property_report_has_the_figures_of_the_manual(pybop, symbol):
    """The clamped constants need 4 GPa, which is beyond the range that zinc states."""
    report = pybop("properties", symbol, status=int(symbol == "Zn"))
    assert all(name.endswith("_clamped") for name in report["failures"])
    found = stored("metal_crystal")[f"Metals_v1 {symbol}"]
    for name in "a0", "C11", "C44", "vacancy":
        assert report[name] == pytest.approx(found["found"][name], rel=2e-3)
    assert report["marks"]["a0"] == "fitted" and report["marks"]["vacancy"] == "predicted"


@pytest.mark.long
def test_manganese_has_its_own_crystal(pybop):
    report = pybop("properties", "Mn")
    assert report["a0"] ** 3 / report["volume"] == pytest.approx(58)


def test_reference_has_the_constants_that_were_computed_for_it():
    computed = json.loads((ROOT / "potentials" / "recipes" / "Metals_crystals.json").read_text())
    for symbol, values in computed.items():
        lattice = "hcp" if "C33" in values else "bcc" if symbol == "Cr" else "fcc"
        for name, value in values.items():
            step = 6e-4 if name == "c_over_a" else 0.51
            assert reference_values(symbol, lattice)[0][name] == pytest.approx(value, abs=step)
