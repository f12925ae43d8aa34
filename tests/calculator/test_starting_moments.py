"""A magnetic potential states its starting moments, and they apply where the user gives none."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.io import read
from helpers import attach

from pybop import BOP, MagnetismWarning
from pybop.electronic import TightBinding
from pybop.model import (
    ModelError,
    find_potential,
    load_model,
    read_model,
    shipped_potentials,
    starting_moments,
    write_models,
)


def iron(moments=None):
    atoms = bulk("Fe", a=2.84, cubic=True)
    atoms.set_initial_magnetic_moments(None)
    atoms.set_initial_magnetic_moments(moments)
    return atoms


@pytest.mark.parametrize("name", shipped_potentials())
def test_every_magnetic_potential_states_them(name):
    model = load_model(name)
    stated = [bool(moment) for moment in starting_moments(model).values()]
    assert stated == [bool(element.stoner) for element in model.elements]


@pytest.mark.filterwarnings("error::pybop.MagnetismWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: BOP("Fe_spin"),
        lambda: BOP("Fe_Madsen2011", magconfig="ncm"),
        lambda: TightBinding("Fe_Madsen2011", kpts=(6, 6, 6)),
    ],
)
def test_atoms_without_moments_are_ferromagnetic(make):
    bare = iron()
    found = make().get_property("magmoms", bare)
    assert np.linalg.norm(found) > 2.5 and not bare.has("initial_magmoms")
    assert found == pytest.approx(make().get_property("magmoms", iron([2.6, 2.6])), abs=1e-3)


def test_zeros_mean_no_spin():
    calculator = BOP("Fe_spin")
    magnetic = calculator.get_potential_energy(iron())
    with pytest.warns(MagnetismWarning, match="non-magnetic"):
        without = calculator.get_potential_energy(iron([0, 0]))
    assert without == BOP("Fe_spin", magconfig="nm").get_potential_energy(iron()) > magnetic + 0.5
    assert calculator.get_potential_energy(iron()) == pytest.approx(magnetic)


@pytest.mark.parametrize("file", ["a.bx", "a.extxyz", "a.traj"])
@pytest.mark.parametrize("moments", [None, [0, 0]])
def test_files_tell_zeros_from_none(file, moments, tmp_path):
    iron(moments).write(tmp_path / file)
    assert read(tmp_path / file).has("initial_magmoms") == (moments is not None)


@pytest.mark.filterwarnings("error::pybop.MagnetismWarning")
@pytest.mark.parametrize("name", ["Fe", "Fe_v2"])
def test_potential_without_spin_passes_over_the_moments_of_bulk(name):
    atoms = bulk("Fe", cubic=True).repeat(2)
    assert atoms.get_initial_magnetic_moments().all()
    assert BOP(name).get_potential_energy(atoms[:2]) == BOP(name).get_potential_energy(
        Atoms("Fe2", atoms.positions[:2], cell=atoms.cell, pbc=True)
    )
    BOP(name).get_forces(atoms + Atoms("Fe", [(1.43, 1.43, 0)]))


@pytest.mark.parametrize("moments", [[2.3, -2.3], [1, 1], [(2.3, 0, 0), (0, 2.3, 0)]])
def test_potential_without_spin_warns_of_a_state_that_was_chosen(moments):
    with pytest.warns(MagnetismWarning, match="has no spin"):
        attach(iron(moments), "Fe_v2").get_forces()


@pytest.mark.parametrize("moments", [[2.3, -2.3], [(2.3, 0, 0), (0, 2.3, 0)]])
def test_plain_name_of_the_ferromagnet_refuses_other_states(moments):
    with pytest.raises(ValueError, match=r"parallel moments; use 'Fe_spin'"):
        attach(iron(moments), "Fe").get_forces()
    with pytest.raises(ModelError, match="use 'Fe_spin'"):
        BOP("Fe", magconfig="nm")


def test_they_survive_writing_and_change_no_checkpoint(tmp_path):
    model = load_model("Fe_Madsen2011")
    write_models(tmp_path / "own.bx", model)
    assert read_model(tmp_path / "own.bx") == model
    without = replace(model, elements=[replace(model.elements[0], magmom=0)])
    assert without != model
    with warnings.catch_warnings(action="ignore"):
        assert not attach(iron(), without).get_magnetic_moments().any()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("2.3", "expected 'Fe 2.3'"),
        ("Co 1.2", "no 'atom = Co'"),
        ("Fe 2,3", "decimal point"),
        ("Fe 2; fe 3", "twice"),
        ("Fe 23", "cannot hold 23"),
    ],
)
def test_bad_note_names_its_line(text, complaint, tmp_path):
    original = find_potential("Fe_Madsen2011").read_text()
    (tmp_path / "own.bx").write_text(original.replace("MAGMOM: Fe 2.3", f"MAGMOM: {text}"))
    with pytest.raises(ModelError, match=rf"line \d+: PYBOP-MAGMOM: .*{complaint}"):
        read_model(tmp_path / "own.bx")
