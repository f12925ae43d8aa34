"""A plain name means the recommended potential, and refuses what that one cannot give."""

import hashlib
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest
from ase.calculators.calculator import PropertyNotImplementedError
from ase.io import read
from helpers import attach, crystal

from pybop import BOP
from pybop.electronic import EmbeddedRegion, LocalElectrons, TightBinding
from pybop.model import (
    ModelError,
    ModelWarning,
    catalogue,
    checksum_of,
    find_potential,
    load_model,
    read_model,
    shipped_folder,
    shipped_potentials,
    write_models,
)

LISTINGS, PLAIN = catalogue().listings, catalogue().plain_names


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def test_catalogue_lists_every_file_under_its_own_name():
    assert sorted(LISTINGS) == sorted(path.stem for path in shipped_folder().glob("*.bx"))
    assert not LISTINGS.keys() & PLAIN.keys()
    for name, listing in LISTINGS.items():
        assert read_model(listing.path).name == name
        assert (listing.status == "withdrawn") == bool(listing.reason)
        assert (listing.status == "recommended") == any(p.potential == name for p in PLAIN.values())
        assert (listing.status in ("superseded", "withdrawn")) == (listing.successor in LISTINGS)


@pytest.mark.parametrize("ending", ["", ".bx"])
@pytest.mark.parametrize("name", ["W", "Mo", "Nb", "Ta", "V", "NbMoTaW", "Ti", "TiAl", "Fe"])
def test_plain_name_is_the_recommended_potential(name, ending):
    model = load_model(name + ending)
    assert model == load_model(f"{name}_v2") == load_model(name, name)
    assert checksum_of(model) == sha256(shipped_folder() / f"{name}_v2.bx")
    assert find_potential(name + ending) == find_potential(f"{name}_v2")


@pytest.mark.parametrize("name", [name for name, plain in PLAIN.items() if plain.self_consistent])
def test_stand_in_has_charges_for_the_same_elements(name):
    stand_in = load_model(PLAIN[name].self_consistent)
    assert stand_in.settings._self_consistent
    assert set(stand_in.symbols) == set(load_model(name).symbols)


def test_withdrawn_potential_says_why_and_opens_by_its_path():
    with pytest.raises(ModelError, match=r"withdrawn: .*Yukawa.* Use Fe_v2_spin") as refusal:
        BOP("Fe_Egorov2023")
    with pytest.warns(ModelWarning, match="withdrawn"):
        assert load_model(str(refusal.value).partition("the path ")[2]).name == "Fe_Egorov2023"
    assert "Fe_Egorov2023" not in shipped_potentials()


def test_plain_name_takes_its_elements_from_a_larger_file(monkeypatch):
    monkeypatch.setitem(PLAIN, "W", replace(PLAIN["W"], potential="NbMoTaW_v2"))
    calculator, atoms = BOP("W"), crystal(repeat=1)
    assert (calculator.model.name, calculator.model.symbols) == ("NbMoTaW_v2", ("W",))
    assert checksum_of(calculator.model) == sha256(find_potential("NbMoTaW_v2"))
    assert np.array_equal(calculator.get_forces(atoms), BOP("NbMoTaW_v2").get_forces(atoms))


def test_own_file_comes_before_a_plain_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ModelError, match="cannot find"):
        load_model("./W.bx")
    shutil.copy(find_potential("W_Cak2014"), "W.bx")
    assert load_model("W").name == load_model("W.bx").name == "W_Cak2014"


def test_changed_model_has_the_checksum_of_its_own_file(tmp_path):
    model = load_model("W_v1")
    for changed in model.with_settings(moments=7), replace(model, name="mine"):
        write_models(tmp_path / "own.bx", changed)
        assert checksum_of(changed) == sha256(tmp_path / "own.bx") != checksum_of(model)


CHARGES = {
    "charges": lambda atoms: atoms.get_charges(),
    "levels": lambda atoms: atoms.calc.get_levels(atoms),
    "many at once": lambda atoms: atoms.get_properties(["energy", "charges"]),
    "from a model": lambda atoms: BOP(atoms.calc.model, scftol=1e-3).get_charges(atoms),
    "from a pickle": lambda atoms: pickle.loads(pickle.dumps(atoms.calc)).get_charges(atoms),
    "local": lambda atoms: LocalElectrons(atoms).charges,
    "region": lambda atoms: EmbeddedRegion(atoms, [0], levels=1).charges,
    "exact": lambda atoms: TightBinding(atoms.calc.model, kpts=(1, 1, 1)).get_charges(atoms),
}


@pytest.mark.parametrize("ask", CHARGES.values(), ids=CHARGES)
def test_charges_of_a_plain_name_are_refused(ask):
    atoms = attach(crystal(), "W")
    atoms.get_forces()
    with pytest.raises(PropertyNotImplementedError, match=r"'W' means W_v2.*use 'W_v1'"):
        ask(atoms)
    ask(attach(atoms, "W_v1"))


def test_moments_are_refused_only_where_zero_is_wrong():
    iron = attach(crystal("Fe", 1), "Fe")
    for ask in iron.get_magnetic_moments, iron.get_magnetic_moment, iron.calc.get_magnetic_torques:
        with pytest.raises(PropertyNotImplementedError, match="use 'Fe_spin'"):
            ask()
    assert attach(iron, "Fe_spin").get_magnetic_moments().min() > 1.5
    assert not attach(crystal(repeat=1), "W").get_magnetic_moments().any()


def test_material_without_a_stand_in_says_so():
    with pytest.raises(PropertyNotImplementedError, match="no shipped potential"):
        attach(crystal("Ti", 1), "Ti").get_charges()


@pytest.mark.parametrize(
    "override",
    [
        {"moments": 9},
        {"nexpmoments": 200},
        {"bandwidth": "findeminemax"},
        {"filling": "global"},
        {"chargeneutrality": True},
        {"magconfig": "cm"},
        {"method": "numerical", "kt": 0.3},
        {"jijversion": "gamma"},
        {"screening": "s"},
    ],
    ids=str,
)
def test_other_electrons_are_refused(override):
    for make in BOP, load_model, lambda name, **keys: BOP(name).set(**keys):
        with pytest.raises(ModelError, match=r"'W' means W_v2.*use 'W_v1'"):
            make("W", **override)


def test_settings_that_change_nothing_are_taken():
    atoms, same = crystal(repeat=1), {"moments": 7, "magconfig": "nm", "scftol": 1e-3}
    assert np.array_equal(BOP("W", **same).get_forces(atoms), BOP("W_v2").get_forces(atoms))


def test_exact_solution_gives_bands_and_says_where_the_energy_is():
    exact = TightBinding("W", kpts=(2, 2, 2), atoms=crystal(repeat=1))
    versioned = TightBinding("W_v2", kpts=(2, 2, 2), atoms=crystal(repeat=1))
    assert np.array_equal(exact.get_eigenvalues(), versioned.get_eigenvalues())
    with pytest.raises(PropertyNotImplementedError, match="W_v1"):
        exact.get_potential_energy()


@pytest.mark.parametrize("file", ["a.traj", "a.extxyz", "a.json"])
def test_files_hold_the_versioned_name_and_no_charges(file, tmp_path):
    atoms = attach(crystal(repeat=1), "W")
    atoms.get_forces()
    atoms.write(tmp_path / file)
    stored = read(tmp_path / file).calc
    assert "forces" in stored.results and "charges" not in stored.results
    assert atoms.calc.todict()["potential"] == "W_v2"
