"""Forces and stress against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bcc110
from helpers import (
    alloy,
    alloy_model,
    assert_derivatives,
    attach,
    canonical_model,
    crystal,
    sheared,
    with_bond,
)

from pybop.model import Function, load_model, shipped_potentials

TIGHT = {"scftol": 1e-10}
REPULSIONS = {
    "pp_exponential": ("pair", (900, 2.9)),
    "pp_sum7exp": ("pair", (6e4, 4.7, 0.86, -3, 0.5, 2)),
    "pp_spline4": ("pair", (-0.3, 1.4, -2.9, 7.3, 4.5, 4, 3.3, 3.1)),
    "pp_spline5": ("pair", (-0.6, 1.3, 2.7, 1.6, 15, 4.4, 4.1, 3.15, 2.8, 2.6)),
    "pp_powerfraction": ("pair", (2.9, 80, 4, 1.5)),
    "emb_sqrt_gaussian": ("embedding", (-2.4, 0.14)),
    "env_Yukawa": ("environment", (22, 1, 2, 110, 2, 1.5, 0, 5)),
    "env_ClosedShell": ("environment", (25370, 13, 0.52, 300, 10, 1, 1.106, 1.39, 3.1652)),
}


def small_cell(symbol="W"):
    return sheared(crystal(symbol, (2, 1, 1), rattle=0.1))


@pytest.mark.parametrize("name", REPULSIONS)
def test_repulsion_alone(name):
    term, parameters = REPULSIONS[name]
    repulsions = {1: Function(name, parameters)}
    model = with_bond(load_model("W_Cak2014"), integrals={}, repulsions=repulsions, d2cut=0.9)
    atoms = attach(small_cell(), model)
    assert [key for key, value in atoms.calc.get_energy_terms(atoms).items() if value] == [term]
    assert_derivatives(atoms)


@pytest.mark.parametrize("jii", [0, 3], ids=["bond", "bond and ionic"])
def test_electronic_terms_alone_at_fixed_levels(jii):
    model = canonical_model(4.2, 1.0, 4.3, {"jii": jii}, scfsteps=0)
    atoms = attach(small_cell(), model)
    assert bool(atoms.calc.get_energy_terms(atoms)["ionic"]) == bool(jii)
    assert_derivatives(atoms)


@pytest.mark.parametrize("name", shipped_potentials())
def test_self_consistent_total(name):
    symbol = load_model(name).symbols[0]
    assert_derivatives(attach(small_cell(symbol), name, magconfig="nm", **TIGHT), directions=1)


@pytest.mark.parametrize("moments", range(2, 21))
def test_every_number_of_moments(moments):
    atoms = sheared(crystal("W", 1, rattle=0.05))
    atoms.symbols[0] = "Mo"
    model = with_bond(alloy_model(), rcut=3.6, dcut=0.7)
    assert_derivatives(attach(atoms, model, moments=moments, **TIGHT), directions=1)


@pytest.mark.parametrize(
    "bandwidth",
    ["findeminemax", "averaged", "gershgorin", "azero", "lowest", "highest", "avgan_maxbn"],
)
@pytest.mark.parametrize("moments", [8, 9])
def test_every_bandwidth(bandwidth, moments):
    model = canonical_model(4.2, 1.0, 4.3, bopkernel="none", bandwidth=bandwidth, moments=moments)
    assert_derivatives(attach(small_cell(), model, **TIGHT), directions=1)


def test_alloy_with_charge_transfer():
    atoms = attach(sheared(alloy(vacancy=True)), alloy_model(), **TIGHT)
    assert abs(atoms.get_charges()).max() > 0.1
    assert_derivatives(atoms, directions=1)


def test_alloy_whose_pairs_have_different_slots():
    model = alloy_model()
    embeddings = [Function("emb_sqrt_gaussian", (-2.4 + k, 0.14)) for k in range(3)]
    slots = zip(model.bonds, (4, 4, 5), embeddings, strict=True)
    bonds = [replace(bond, repulsions=(*bond.repulsions, (slot, f))) for bond, slot, f in slots]
    assert_derivatives(attach(alloy((2, 1, 1)), replace(model, bonds=bonds), **TIGHT))


@pytest.mark.parametrize("height", [3.0, 4.15, 4.3])
def test_atom_fading_from_a_surface(height):
    atoms = bcc110("W", (1, 2, 3), a=3.166, vacuum=8)
    atoms.rattle(0.05)
    atoms += Atoms("W", [atoms.positions[-1] + (0.1, 0.2, height)])
    assert_derivatives(attach(atoms, **TIGHT), tolerance=2e-6, directions=1)


def test_chain_that_nearly_ends():
    """A dimer's chain ends at b_6, and a far third atom opens it again."""
    atoms = Atoms("W3", [(0, 0, 0), (0.1, 0.2, 2.4), (0.5, 0.3, 6.74)])
    atoms = attach(atoms, moments=15, scfsteps=0)
    atoms.get_potential_energy()
    b = atoms.calc._kernel.engine.spectra()[1][0, 0, 0]
    assert 0 < b[6] < 0.01 * b[1]
    assert_derivatives(atoms, tolerance=2e-6)


def test_levels_that_converge_onto_a_kink():
    """Two of the a_n of one atom of this crooked chain tie for the band's edge."""
    atoms = Atoms("W5", [(0, 0, 2.5 * k) for k in range(5)])
    atoms.rattle(0.3, seed=2)
    atoms = attach(atoms, **TIGHT)
    atoms.get_potential_energy()
    a = np.sort(atoms.calc._kernel.engine.spectra()[0][:, 0, 0])
    assert min((a[:, 1] - a[:, 0]).min(), (a[:, -1] - a[:, -2]).min()) < 1e-7
    assert_derivatives(atoms, tolerance=2e-5)
