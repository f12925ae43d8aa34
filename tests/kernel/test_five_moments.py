"""The sweep of five moments, its floor in lanes, and its precisions, against the general code."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms, units
from ase.md.langevin import Langevin
from ase.md.verlet import VelocityVerlet
from ase.neighborlist import neighbor_list
from ase.optimize import FIRE
from helpers import (
    alloy,
    alloy_model,
    assert_derivatives,
    attach,
    crystal,
    heat,
    liquid,
    local,
    sheared,
    with_bond,
)
from learned_models import random_network

from pybop.electronic import LocalElectrons
from pybop.kernel import available_instruction_sets, stages
from pybop.model import Cutoff, load_model

pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")

MODEL = with_bond(local(alloy_model(), 5), repulsions=(), cutoffversion=Cutoff("binomial", (2, 2)))


def half_molybdenum(atoms):
    atoms.symbols[::2] = "Mo"
    return atoms


CELLS = {
    "crystal": sheared(alloy(3, vacancy=True)),
    "thin": sheared(alloy(1)),
    "liquid": half_molybdenum(liquid()),
    "cluster": half_molybdenum(Atoms("W16", crystal().positions)) + Atoms("W", [(30, 0, 0)]),
    "dimer": Atoms("WMo", [(0, 0, 0), (1.5, 1.2, 1.4)]),
}


@pytest.fixture(params=available_instruction_sets())
def instructions(request, monkeypatch):
    monkeypatch.setenv("PYBOP_SIMD", request.param)


@pytest.mark.usefixtures("instructions")
@pytest.mark.parametrize("cell", CELLS)
def test_chains_are_those_of_the_general_sweep(cell):
    atoms = attach(CELLS[cell], MODEL)
    LocalElectrons(atoms)
    engine = atoms.calc._kernel.engine
    found, general = stages.local_stages(engine)["chains"], engine.chain_jacobians(0, len(atoms))[0]
    assert found["a"] == pytest.approx(general[..., ::2], abs=1e-11)
    assert found["b"][..., 1:] == pytest.approx(general[..., 1::2], abs=1e-11)


@pytest.mark.usefixtures("instructions")
@pytest.mark.parametrize("cell", CELLS)
def test_derivatives(cell):
    assert_derivatives(attach(CELLS[cell], MODEL), directions=1)


@pytest.mark.usefixtures("instructions")
@pytest.mark.parametrize("order", [5, 16, 32, 33])
@pytest.mark.parametrize("electrons", [0, 0.02, 4.6, 9.97, 10])
def test_floor_in_lanes_is_the_general_one(electrons, order):
    """An evaluation that keeps the spectra takes the general code."""
    elements = [replace(MODEL.elements[0], electrons=electrons), MODEL.elements[1]]
    model = replace(MODEL, elements=elements).with_settings(nexpmoments=order)
    lanes, general = (attach(CELLS["cluster"], model) for _ in range(2))
    LocalElectrons(general)
    assert lanes.get_forces() == pytest.approx(general.get_forces(), abs=1e-9)
    energies = general.get_potential_energies()
    assert lanes.get_potential_energies() == pytest.approx(energies, abs=1e-11)
    if 0 < electrons < 10:  # else the level is anywhere near the edge of the band
        assert lanes.calc.get_fermi_level() == pytest.approx(general.calc.get_fermi_level())


def test_more_bonds_than_a_mask_has_bits():
    """Such a cell goes to the general sweep, which must give the same."""
    atoms, model = crystal(repeat=1, rattle=0.02), with_bond(MODEL, rcut=6.9, dcut=1.0)

    def scaled(factor):
        own = attach(atoms, model)
        own.set_cell(factor * atoms.cell, scale_atoms=True)
        return own

    edge = 6.9 / np.sort(neighbor_list("d", atoms, 8))[2 * 64]  # where a 65th bond begins
    sides = [scaled(edge * (1 + step)) for step in (1e-9, -1e-9)]
    assert [np.bincount(neighbor_list("i", a, 6.9)).max() > 64 for a in sides] == [False, True]
    assert sides[0].get_stress() == pytest.approx(sides[1].get_stress(), abs=1e-7)
    assert_derivatives(scaled(0.95 * edge), directions=1)


@pytest.mark.parametrize("distance", [2.5, 3.6, 4.2, 4.29])
def test_delicate_chain_is_repeated_in_double_precision(distance):
    """With a weak bond between unlike levels, b_2 is a small difference of large moments."""
    elements = [MODEL.elements[0], replace(MODEL.elements[1], levels=[-3.0])]
    model, atoms = replace(MODEL, elements=elements), Atoms("WMo", [(0, 0, 0), (0, 0, distance)])
    exact, fast = (attach(atoms, model, mode=mode).get_forces() for mode in ("exact", "fast"))
    assert np.linalg.norm(fast - exact) < 2e-5 * np.linalg.norm(exact)


def test_network_on_a_floor_that_the_sweep_lacks():
    """It then takes one atom at a time, within the general sweep."""
    network = random_network("W")
    elements = [replace(network.elements[0], shells="sd", levels=(3.0, 0.0))]
    shortest = dict(network.bonds[0].integrals)["ddSigma"]
    integrals = (*network.bonds[0].integrals, ("ssSigma", shortest), ("sdSigma", shortest))
    bonds = [replace(network.bonds[0], integrals=integrals)]
    model = replace(network, elements=elements, bonds=bonds)
    assert_derivatives(attach(sheared(crystal(vacancy=True)), model), 1e-6, directions=1)


def precision_of(atoms):
    exact = attach(atoms, atoms.calc.model, mode="exact", scftol=1e-12).get_forces()
    error = abs(atoms.get_forces() - exact).max()
    return "double" if error < 1e-9 else "mixed" if error < 1e-4 else "wrong"


@pytest.mark.parametrize("thermostat", [False, True])
@pytest.mark.parametrize(("keywords", "in_steps"), [({}, "mixed"), ({"mode": "exact"}, "double")])
def test_only_time_steps_are_in_mixed_precision(keywords, in_steps, thermostat):
    atoms = heat(attach(crystal(), random_network("W"), **keywords), 1000)
    assert precision_of(atoms) == "double"
    bath = {
        "temperature_K": 1000,
        "friction": 0.01,
        "rng": np.random.default_rng(0),
        "fixcm": False,
    }
    (Langevin(atoms, units.fs, **bath) if thermostat else VelocityVerlet(atoms, units.fs)).run(3)
    assert precision_of(atoms) == in_steps
    for direction in np.eye(len(atoms), 3), atoms.get_velocities():  # of finite differences
        atoms.positions += 1e-4 * direction
        assert precision_of(atoms) == "double"
    FIRE(atoms, logfile=None).run(steps=3)
    assert precision_of(atoms) == "double"


def test_self_consistent_model_stays_exact_without_a_mode():
    atoms = heat(attach(crystal(), load_model("W_v1", moments=5, scftol=1e-12)), 1000)
    VelocityVerlet(atoms, units.fs).run(8)
    assert precision_of(atoms) == "double"
