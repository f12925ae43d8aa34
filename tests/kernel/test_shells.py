"""Any mix of s, p and d shells, and the other ways from a chain to an energy."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest
from ase import Atoms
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
from scipy.spatial.transform import Rotation

from pybop import BOP
from pybop.electronic import LocalElectrons, TightBinding
from pybop.kernel import available_instruction_sets
from pybop.model import Bond, Cutoff, Element, Function, Model, Settings, write_models
from pybop.model._parameters import INTEGRALS

LEVELS, ELECTRONS = {"s": -1.5, "p": 1.2, "d": 0.0}, {"s": 0.9, "p": 2.1, "d": 4.4}
PAIRS = [("s", "s"), ("p", "d"), ("sp", "s"), ("sd", "p"), ("pd", "sp"), ("spd", "d"), ("spd",) * 2]
NUMERICAL = {"method": "numerical", "kt": 0.2}


def mixed_model(first, second, **settings):
    """W and Mo with these shells, and seeded integrals."""
    rng = np.random.default_rng(5)
    elements = [
        Element(
            symbol=symbol,
            shells=shells,
            electrons=sum(map(ELECTRONS.get, shells)),
            levels=[LEVELS[shell] + offset for shell in shells],
        )
        for symbol, shells, offset in (("W", first, 0), ("Mo", second, 0.3))
    ]
    bonds = []
    for a, b in combinations_with_replacement(elements, 2):
        integrals = {
            name: Function("shiftedexponential", (rng.uniform(0.4, 1.2) * (-1) ** m, 3, 2.7))
            for name, (l1, l2, m) in INTEGRALS.items()
            if name[0] in a.shells and name[1] in b.shells and (a is not b or l1 <= l2)
        }
        bonds.append(Bond(symbols=(a.symbol, b.symbol), integrals=integrals, rcut=3.9, dcut=0.9))
    settings = Settings(**{"bandwidth": "smooth", "scftol": 1e-10, **settings})
    return Model(name="mixed", elements=elements, bonds=bonds, settings=settings)


def cell():
    return sheared(alloy((2, 1, 1)))


@pytest.mark.parametrize("shells", PAIRS, ids="-".join)
def test_forces_promotion_and_rotation(shells):
    atoms = attach(cell(), mixed_model(*shells))
    energy = atoms.get_potential_energy()
    assert bool(atoms.calc.get_energy_terms()["promotion"]) == (max(map(len, shells)) > 1)
    assert_derivatives(atoms, directions=1)
    turn = Rotation.random(random_state=1).as_matrix()
    atoms.set_cell(atoms.cell @ turn, scale_atoms=True)
    assert atoms.get_potential_energy() == pytest.approx(energy, abs=1e-9)


@pytest.mark.parametrize("shells", PAIRS, ids="-".join)
def test_moments_are_those_of_the_dense_hamiltonian(shells):
    atoms, model = alloy(), mixed_model(*shells, scfsteps=0)
    atoms.pbc = False
    exact = TightBinding(model, atoms=atoms)
    local = LocalElectrons(atoms, BOP(model))
    traces = np.einsum("asl,asln->n", local.states / 2, local.moments)
    assert traces == pytest.approx([np.sum(exact.get_eigenvalues() ** n) for n in range(10)])


@pytest.mark.parametrize("shells", PAIRS, ids="-".join)
def test_instruction_sets_agree(shells, monkeypatch):
    forces = []
    for name in available_instruction_sets():
        monkeypatch.setenv("PYBOP_SIMD", name)
        forces.append(attach(alloy(), mixed_model(*shells)).get_forces())
    assert abs(np.array(forces) - forces[0]).max() < 1e-8


@pytest.mark.parametrize(
    "settings", [{}, {"chargeneutrality": True, **NUMERICAL}], ids=["analytic", "numerical"]
)
def test_lammps_equals_ase(lmp, tmp_path, settings):
    write_models(tmp_path / "mixed.bx", mixed_model("spd", "p", scftol=1e-7, **settings))
    lmp.load(alloy()).use(tmp_path / "mixed.bx").record()
    lmp("velocity all create 600 1\nfix 1 all nve\nrun 9").check(dynamics=True)


@pytest.mark.parametrize("settings", [{}, NUMERICAL], ids=["analytic", "numerical"])
def test_charge_neutrality(settings):
    atoms = attach(cell(), alloy_model(), chargeneutrality=True, scftol=1e-10, **settings)
    assert abs(atoms.get_charges()).max() < 1e-9
    assert_derivatives(atoms, directions=1)


def test_neutrality_is_the_limit_of_a_large_jii():
    model = alloy_model().with_settings(**NUMERICAL)
    stiff = replace(model, elements=[replace(element, jii=300) for element in model.elements])
    neutral = attach(cell(), model, chargeneutrality=True).get_potential_energy()
    assert -0.02 < attach(cell(), stiff).get_potential_energy() - neutral < 0
    assert attach(cell(), model).get_potential_energy() - neutral < -0.1


@pytest.mark.parametrize("moments", [8, 9])
@pytest.mark.parametrize("bandwidth", ["beerpettifor", "smooth"])
def test_numerical_forces_are_the_gradient_of_the_free_energy(moments, bandwidth):
    model = mixed_model("sp", "d", moments=moments, bandwidth=bandwidth, **NUMERICAL)
    assert_derivatives(attach(cell(), model), directions=1)


def test_numerical_method_is_exact_for_a_dimer():
    dimer, model = Atoms("W2", [(0, 0, 0), (1, 1, 2)]), alloy_model()
    settings = {"moments": 14, "bandwidth": "beerpettifor", **NUMERICAL}
    exact = TightBinding(model, **settings).get_potential_energy(dimer)
    assert BOP(model, **settings).get_potential_energy(dimer) == pytest.approx(exact, abs=1e-6)


def test_smooth_band_has_no_kinks():
    """Along the Bain path, a kink shows as a spike in the differences of the stress."""

    model = with_bond(canonical_model(4.4, 1.8, 4.2), cutoffversion=Cutoff("binomial", (3, 3)))

    def roughness(bandwidth):
        calculator, stresses = BOP(model, bandwidth=bandwidth), []
        for ratio in np.linspace(0.9, 1.5, 600):
            atoms = crystal(repeat=1, rattle=0)
            atoms.set_cell(atoms.cell * [1, 1, ratio] / ratio ** (1 / 3), scale_atoms=True)
            stresses.append(calculator.get_stress(atoms)[2])
        return np.abs(np.diff(stresses, 3)).max()

    assert roughness("smooth") < roughness("findeminemax") / 10


@pytest.mark.parametrize(
    ("first", "second", "deviation"),
    [
        (Cutoff("binomial", (2, 2)), Cutoff("power", (2.454, 3.398)), 0.0060),
        (Cutoff("binomial", (1, 1)), Cutoff("cosine"), 0.0100),
    ],
)
def test_cut_offs_that_pashov_compares(first, second, deviation):
    r = np.linspace(1, 2, 1001)
    difference = first.apply(np.ones_like, r, 2, 1) - second.apply(np.ones_like, r, 2, 1)
    assert abs(difference).max() == pytest.approx(deviation, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "parameters", "at_two"),
    [
        ("shiftedexponential", (3, 2, 4), 3 * np.e),
        ("screenedexponential", (3, 2, 8, 3, 4), 3 * np.e - 3),
        ("polynomial", (3, 0.5, 2), 6.75),
        ("exponential_e", (3, 0.25, 2), 3 / np.e),
        ("exp_quadratic", (3, 1, 2, 2.5), 3),
        ("exp_quadratic_bounded", (3, 1, 2, 2.5, 1.9, 0.3), 3),
        ("exp_quadratic_bounded", (3, 1, 0, 2.5, 2.5, 0.02), 3 * np.exp(0.02)),
        ("pp_screenedpowerfraction", (3, 4), 2 * np.e),
        ("pp_yukawa", (4, 0.5), 2 / np.e),
        ("pp_osc", (1, 2, 5, 3), 25),
        ("pp_spline", (2, 5, 4, 1), 16),
    ],
)
def test_value_of_a_form(name, parameters, at_two):
    assert Function(name, parameters)(2.0) == pytest.approx(at_two)
