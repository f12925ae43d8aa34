"""Exact tight binding, the local electronic structure, and the map of environments."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene
from ase.calculators.calculator import CalculationFailed, PropertyNotImplementedError, SCFError
from ase.units import Bohr
from helpers import (
    alloy,
    alloy_model,
    assert_derivatives,
    attach,
    canonical_model,
    crystal,
    iron,
    pashov_model,
    sheared,
    sp_model,
)
from scipy.integrate import trapezoid

from pybop import BOP
from pybop.electronic import LocalElectrons, TightBinding, map_descriptors
from pybop.materials import build_crystal, transformation_path
from pybop.model import ModelError, load_model


def rattled(atoms):
    atoms.rattle(0.05, seed=3)
    return sheared(atoms)


CASES = {
    "d": (rattled(crystal(repeat=1)), canonical_model(3.7, 0.4, 4.3)),
    "sp": (rattled(bulk("C", a=3.57)), sp_model()),
    "p-d": (rattled(build_crystal("B2", ("Ti", "Al"))), pashov_model()),
}


@pytest.mark.parametrize(
    ("atoms", "model", "settings"),
    [
        *((*case, {}) for case in CASES.values()),
        (alloy(1), alloy_model(), {"chargeneutrality": True}),
        (iron(1), "Fe_Madsen2011", {}),
    ],
    ids=[*CASES, "neutral", "magnetic"],
)
def test_tight_binding_forces_and_stress(atoms, model, settings):
    TightBinding(model, kpts=(3, 4, 3), smearing=0.2, scftol=1e-10, atoms=atoms, **settings)
    assert_derivatives(atoms, directions=1)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(
    "settings", [{"bopkernel": "none"}, {"method": "numerical", "kt": 0.3}], ids=["analytic", "kT"]
)
def test_bop_converges_to_tight_binding(name, settings):
    atoms, model = CASES[name]
    model = model.with_settings(bandwidth="beerpettifor", **settings)
    exact = TightBinding(model, kpts=(14, 14, 14)).get_potential_energy(atoms)

    def error(moments):
        return abs(BOP(model, moments=moments).get_potential_energy(atoms) / exact - 1)

    few, some, many = (np.mean([error(least + k) for k in range(4)]) for least in (2, 8, 17))
    assert few > some > many
    assert many < min(few / 10, 2e-3)


def test_supercell_equals_k_points():
    atoms = alloy(1)
    small = TightBinding(alloy_model(), kpts=(3, 3, 3)).get_potential_energy(atoms)
    large = TightBinding(alloy_model(), kpts=(1, 1, 1)).get_potential_energy(atoms.repeat(3))
    assert large == pytest.approx(27 * small, abs=1e-6)


def bands(potential, atoms, *kpts, mesh=(4, 4, 4)):
    calculator = TightBinding(potential, kpts=np.where(atoms.pbc, mesh, 1).tolist())
    path = atoms.cell.bandpath("G", npoints=1, pbc=atoms.pbc)
    path._kpts = np.array(kpts, dtype=float)
    return calculator.band_structure(path, atoms)


@pytest.mark.parametrize(
    ("potential", "width", "gap", "sheet", "chain_gap"),
    [
        ("C_Urban2012", 20.154, 5.812, (-19.503, -6.786, -4.410, -4.410), 0.873),
        ("C_Urban2012_plain", 21.439, 7.472, (-18.314, -6.782, -1.306, -1.306), 0.836),
    ],
)
def test_urban_carbon(potential, width, gap, sheet, chain_gap):
    """Values of an independent program, from the tables of A. Urban's thesis."""
    gamma = bands(potential, bulk("C", a=6.715 * Bohr), (0, 0, 0)).energies[0, 0]
    assert (gamma[3] - gamma[0], gamma[4] - gamma[3]) == pytest.approx((width, gap), abs=1e-3)
    layer = graphene(a=4.648 * Bohr, vacuum=6)
    gamma, corner = bands(potential, layer, (0, 0, 0), (1 / 3, 1 / 3, 0)).energies[0]
    assert gamma[:4] - corner[3] == pytest.approx(sheet, abs=1e-3)
    chain = Atoms("C2", [(0, 0, 0), (2.369 * Bohr, 0, 0)], cell=[4.85 * Bohr, 9, 9], pbc=(1, 0, 0))
    edge = bands(potential, chain, (0.5, 0, 0)).energies[0, 0]
    assert edge[4] - edge[3] == pytest.approx(chain_gap, abs=1e-3)


@pytest.mark.parametrize(
    ("potential", "depths"),
    [("Ti_Urban2012", (-5.29, -5.12, -5.46)), ("Ti_Urban2012_vacuum", (-5.08, -4.91, -5.23))],
)
def test_urban_titanium(potential, depths):
    cells = [
        bulk("Ti", "fcc", a=7.765 * Bohr),
        bulk("Ti", "bcc", a=6.143 * Bohr),
        bulk("Ti", "hcp", a=5.544 * Bohr, c=8.803 * Bohr),
    ]
    found = [bands(potential, atoms, (0, 0, 0), mesh=(10, 10, 10)) for atoms in cells]
    # The reference is good to 0.1 eV, because of its mesh.
    assert [b.energies.min() - b.reference for b in found] == pytest.approx(depths, abs=0.1)


def test_band_path_of_ase():
    atoms = bulk("W", a=3.166)
    structure = TightBinding("W_Cak2014", atoms=atoms).band_structure(
        atoms.cell.bandpath("GHNG", 30)
    )
    assert structure.energies.shape == (1, 30, 5)
    assert len(np.unique(structure.energies[0, 0].round(8))) == 2  # e_g and t_2g


def test_refusals():
    titanium = bulk("Ti", "fcc", a=4.1)
    with pytest.raises(PropertyNotImplementedError, match="has no repulsion"):
        TightBinding("Ti_Urban2012").get_forces(titanium)
    with pytest.raises(ModelError, match="has overlap or crystal-field terms"):
        BOP("Ti_Urban2012").get_potential_energy(titanium)
    with pytest.raises(CalculationFailed, match="not positive definite"):
        TightBinding("Ti_Urban2012").get_fermi_level(bulk("Ti", "fcc", a=2.6))
    with pytest.raises(ModelError, match="screening: 'True' is not supported"):
        BOP("W_Cak2014", screening=True)
    with pytest.raises(ModelError, match="kpts: needs three"):
        TightBinding("W_Cak2014", kpts=(2, 0, 2))
    with pytest.raises(ModelError, match="smearing: 0 is outside"):
        TightBinding("W_Cak2014", smearing=0)
    with pytest.raises(ValueError, match="but pbc is"):
        TightBinding("W_Cak2014", kpts=(2, 2, 2)).get_potential_energy(Atoms("W"))
    with pytest.raises(ValueError, match="over exact tight binding's limit"):
        TightBinding("W_Cak2014").get_potential_energy(crystal(repeat=11))
    with pytest.raises(ValueError, match="too close"):
        TightBinding("W_Cak2014").get_potential_energy(Atoms("W2"))
    with pytest.raises(SCFError, match="self-consistency failed"):
        TightBinding(alloy_model(), kpts=(2, 2, 2), scfsteps=2).get_potential_energy(alloy(1))
    with pytest.raises(TypeError, match="needs a BOP calculator"):
        LocalElectrons(titanium)


@pytest.mark.parametrize("settings", [{}, {"method": "numerical", "kt": 0.01}])
def test_dos_holds_each_atom_s_electrons(settings):
    atoms = attach(alloy((2, 1, 1)), alloy_model(), **settings)
    local = LocalElectrons(atoms)
    occupied = np.linspace(-12, local.fermi_level, 20000)
    electrons = trapezoid(local.dos(occupied).sum(axis=(1, 2)), occupied)
    free = [alloy_model().element(symbol).electrons for symbol in atoms.symbols]
    assert electrons == pytest.approx(free - local.charges, abs=2e-3)


def test_exact_dos_holds_every_state():
    grid = np.linspace(-14, 14, 1000)
    dos = TightBinding(alloy_model(), kpts=(3, 3, 3)).get_dos(grid, alloy(1))
    assert trapezoid(dos.sum(axis=1), grid) == pytest.approx([10, 10])


def test_bond_orders_of_a_dimer():
    model = canonical_model(3.3, 0.5, 3.0, moments=14, method="numerical", kt=0.005)
    model = model.with_settings(bandwidth="beerpettifor")
    orders = LocalElectrons(Atoms("W2", [(0, 0, 0), (1, 1, 1.5)]), BOP(model)).bond_orders.orders
    found = [orders[name][0] for name in ("ddSigma", "ddPi", "ddDelta")]
    assert found == pytest.approx([1, -2, 0], abs=1e-3)


def test_bond_orders_give_the_response_to_the_integrals():
    model, atoms = load_model("W_Cak2014", scftol=1e-9), crystal()
    bonds, (bond,) = LocalElectrons(atoms, BOP(model)).bond_orders, model.bonds
    name, function = bond.integrals[1]

    def energy(factor):
        scaled = replace(function, parameters=np.multiply(function.parameters, [factor] + [1] * 6))
        changed = replace(bond, integrals={**dict(bond.integrals), name: scaled})
        return BOP(replace(model, bonds=[changed])).get_potential_energy(atoms)

    integrals = bond._integral_at(function, np.linalg.norm(bonds.vectors, axis=1))
    response = (energy(1.0001) - energy(0.9999)) / 2e-4
    assert 2 * bonds.orders[name] @ integrals == pytest.approx(response, rel=1e-6)


def test_map_ignores_scale_and_marks_lone_atoms():
    atoms = crystal(repeat=3, vacancy=True)
    descriptors = map_descriptors(atoms)
    atoms.set_cell(atoms.cell * 1.7, scale_atoms=True)
    assert map_descriptors(atoms) == pytest.approx(descriptors, abs=1e-9)
    atoms.pbc = False
    lone = np.isnan(map_descriptors(atoms + Atoms("W", [(-30, 0, 0)]))[:, 0])
    assert lone.nonzero()[0].tolist() == [len(atoms)]
    with pytest.raises(ValueError, match="atoms 0 and 1 coincide"):
        map_descriptors(Atoms("W2"))
    with pytest.raises(ValueError, match="shells must be one of"):
        map_descriptors(atoms, "f")


@pytest.mark.parametrize(
    ("path", "p", "name"),
    [
        ("tetragonal", 2**0.5, "fcc"),
        ("trigonal", 2, "sc"),
        ("trigonal", 4, "fcc"),
        ("hexagonal", 1, "bcc"),
        ("hexagonal", 2**0.5, "hcp"),
        ("orthorhombic", 2, "bcc"),
    ],
)
def test_path_passes_through_its_structures(path, p, name):
    on_path, expected = transformation_path(path, "W", p), build_crystal(name, "W")
    assert map_descriptors(on_path)[0] == pytest.approx(map_descriptors(expected)[0], abs=1e-6)
