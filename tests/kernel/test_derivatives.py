"""Forces and stress against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bcc110
from helpers import (
    WITH_ENERGIES,
    alloy,
    alloy_model,
    assert_derivatives,
    attach,
    canonical_model,
    crystal,
    sheared,
    with_bond,
)

from pybop.model import Cutoff, Function, load_model
from pybop.model._settings import BANDWIDTHS

TIGHT = {"scftol": 1e-10}
REPULSIONS = {
    "pp_exponential": ("pair", (900, 2.9)),
    "pp_sum7exp": ("pair", (6e4, 4.7, 0.86, -3, 0.5, 2)),
    "pp_sum_exp": ("pair", (6e4, 4.7, 0.86, -3, 0.5, 2)),
    "pp_spline4": ("pair", (-0.3, 1.4, -2.9, 7.3, 4.5, 4, 3.3, 3.1)),
    "pp_spline5": ("pair", (-0.6, 1.3, 2.7, 1.6, 15, 4.4, 4.1, 3.15, 2.8, 2.6)),
    "pp_powerfraction": ("pair", (2.9, 80, 4, 1.5)),
    "pp_spline6": ("pair", (-0.6, 1.3, 2.7, 1.6, 15, 2, 4.4, 4.1, 3.15, 2.8, 2.6, 2.9)),
    "pp_spline": ("pair", (-0.6, 1.3, 4.4, 3.0)),
    "pp_powerlaw": ("pair", (0.4, -8, 2.7)),
    "pp_shiftedexponential": ("pair", (0.4, 8, 2.7)),
    "pp_screenedpowerfraction": ("pair", (3.4, 2)),
    "pp_yukawa": ("pair", (900, 2.4)),
    "pp_osc": ("pair", (0.1, 0.3, 2.9, -0.02)),
    "pp_zbl": ("pair", (74, 74, 1.0, 3.3)),
    "emb_power_gaussian": ("embedding", (0.1, 2.9, 0.8, -1.5, 1.7)),
    "emb_own_gaussian": ("embedding", (0.1, 2.9, 0.8, -1.5, 1.7)),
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


@pytest.mark.parametrize(
    "function",
    [
        Function("exponential_e", (-30, 1.1, 1.05)),
        Function("shiftedexponential", (-1.5, 4, 2.7)),
        Function("screenedexponential", (-1.5, 4, 2, 3, 2.7)),
        Function("polynomial", (-0.3, 4.6, 2)),
        Function("sum_exp", (-25, 1.2, 0.9, -0.05, 0.002, 5.8)),
        Function("exp_quadratic", (-1.5, 1.2, 0.3, 2.7)),
        Function("exp_quadratic_bounded", (-1.5, 1.2, 0.3, 2.7, 3.0, 0.4)),
        Function("exp_polynomial", (27.2, 0.529, 8, 0.8, -3, 0.1)),
    ],
    ids=lambda function: function.name,
)
def test_form_of_a_bond_integral(function):
    model = canonical_model(4.2, 1.0, 4.3, bandwidth="smooth")
    model = with_bond(model, integrals={**dict(model.bonds[0].integrals), "ddSigma": function})
    assert_derivatives(attach(small_cell(), model, **TIGHT), directions=1)


@pytest.mark.parametrize(
    "cutoff",
    [Cutoff("augmentative"), Cutoff("binomial", (2, 3)), Cutoff("power", (2.45, 3.4, 2.9))],
    ids=lambda cutoff: cutoff.name,
)
def test_family_of_cut_offs(cutoff):
    changes = {"dcut": 1.8, "d2cut": 2.2, "cutoffversion": cutoff, "cutoff2version": cutoff}
    model = with_bond(load_model("W_Cak2014"), **changes)
    assert_derivatives(attach(small_cell(), model, **TIGHT), directions=1)


@pytest.mark.parametrize("jii", [0, 3], ids=["bond", "bond and ionic"])
def test_electronic_terms_alone_at_fixed_levels(jii):
    model = canonical_model(4.2, 1.0, 4.3, {"jii": jii}, scfsteps=0)
    atoms = attach(small_cell(), model)
    assert bool(atoms.calc.get_energy_terms(atoms)["ionic"]) == bool(jii)
    assert_derivatives(atoms)


@pytest.mark.parametrize("name", WITH_ENERGIES)
@pytest.mark.filterwarnings("ignore:.*is local and has no spin")
def test_self_consistent_total(name):
    symbol = "W" if name.startswith("Metals") else load_model(name).symbols[0]
    assert_derivatives(attach(small_cell(symbol), name, magconfig="nm", **TIGHT), directions=1)


@pytest.mark.parametrize("moments", range(2, 21))
def test_every_number_of_moments(moments):
    atoms = sheared(crystal("W", 1, rattle=0.05))
    atoms.symbols[0] = "Mo"
    model = with_bond(alloy_model(), rcut=3.6, dcut=0.7)
    assert_derivatives(attach(atoms, model, moments=moments, **TIGHT), directions=1)


@pytest.mark.parametrize("bandwidth", BANDWIDTHS)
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
