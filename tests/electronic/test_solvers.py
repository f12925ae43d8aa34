"""The kernel polynomial method, the Fermi operator expansion and embedding, beside
diagonalisation."""

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.calculator import PropertyNotImplementedError
from ase.io import write
from helpers import (
    alloy,
    alloy_model,
    assert_derivatives,
    crystal,
    diamond,
    iron,
    sheared,
    sp_model,
)
from scipy.integrate import trapezoid
from scipy.special import expit

from pybop import BOP
from pybop.electronic import EmbeddedRegion, TightBinding, kpm_dos
from pybop.model import ModelError, load_model
from pybop.structures import at_volume

GAMMA = {"kpts": (1, 1, 1), "smearing": 0.1}
FIXED = load_model("W_Cak2014", scfsteps=0)
GRID = np.linspace(-14, 14, 2801)
CASES = {
    "tungsten": (load_model("W_Cak2014"), sheared(crystal(repeat=(2, 1, 1))), (2, 3, 2)),
    "alloy": (alloy_model(), alloy(), (1, 1, 1)),
    "iron": (load_model("Fe_Madsen2011"), at_volume(iron((2, 1, 1)), 16), (1, 2, 2)),
    "sp": (sp_model(), diamond(), (1, 2, 2)),
    "neutral": (alloy_model().with_settings(chargeneutrality=True), alloy((2, 1, 1)), (1, 2, 2)),
}


def electrons_of(dos, fermi_level):
    return trapezoid(dos * expit((fermi_level - GRID) / 0.1), GRID).sum(axis=1)


def test_kernel_polynomials_converge_to_diagonalisation():
    atoms, chosen = crystal(repeat=3, vacancy=True), [7, 0, 30]
    exact = TightBinding(FIXED, **GAMMA)
    wanted, errors = FIXED.elements[0].electrons - exact.get_charges(atoms)[chosen], []
    for order in 100, 400, 1600:
        dos = kpm_dos(atoms, chosen, GRID, BOP(FIXED), order)
        assert dos.min() > -1e-12 and trapezoid(dos, GRID) == pytest.approx(10, abs=2e-3)
        errors.append(abs(electrons_of(dos, exact.get_fermi_level()) - wanted).max())
    assert errors[2] < errors[1] / 3 < errors[0] / 9 and errors[2] < 1e-3


def test_kernel_polynomials_have_the_levels_of_the_potential():
    atoms = iron(3, vacancy=True)
    atoms.calc = BOP("Fe_v2_spin")
    dos = kpm_dos(atoms, [0, 9], GRID)
    assert trapezoid(dos, GRID) == pytest.approx(5, abs=1e-3)
    centres = trapezoid(dos * GRID, GRID) / 5
    assert centres.mean(axis=1) == pytest.approx(atoms.calc.get_levels()[[0, 9]], abs=1e-3)
    splittings = atoms.calc.model.elements[0].stoner * atoms.get_magnetic_moments()[[0, 9]]
    assert centres[:, 1] - centres[:, 0] == pytest.approx(splittings, abs=0.1)


def test_dos_command_for_chosen_atoms(pybop):
    write("cell.extxyz", atoms := crystal(repeat=3))
    report = pybop("dos", "W_v2", "--structure", "cell.extxyz", "--atoms", 3, 1, "--order", 50)
    energies = np.array(report["energies"]) + BOP("W_v2").get_fermi_level(atoms)
    assert report["atoms"] == [3, 1]
    assert np.array(report["dos"]) == pytest.approx(
        kpm_dos(atoms, [3, 1], energies, BOP("W_v2"), 50), abs=1e-6
    )
    assert "structure file" in pybop("dos", "W_v2", "--atoms", 0, fails=True)
    assert "--atoms" in pybop("dos", "W_v2", "--order", 9, fails=True)


@pytest.mark.parametrize("name", CASES)
def test_fermi_expansion_equals_diagonalisation(name):
    model, atoms, kpts = CASES[name]
    exact, fermi = (
        TightBinding(model, kpts=kpts, smearing=0.3, scftol=1e-8, solver=solver)
        for solver in ("diagonalisation", "fermi")
    )
    for key in "energy", "free_energy", "forces", "stress", "charges", "magmoms":
        assert fermi.get_property(key, atoms) == pytest.approx(
            exact.get_property(key, atoms), abs=1e-5
        )
    assert fermi.get_dos(GRID, width=0.4) == pytest.approx(exact.get_dos(GRID, width=0.4), abs=1e-6)


def test_fermi_expansion_converges_with_its_order_and_its_radius():
    atoms = crystal(repeat=4, vacancy=True)
    keys = {"kpts": (1, 1, 1), "smearing": 1}
    exact = TightBinding(FIXED, **keys).get_forces(atoms)

    def error(**more):
        return abs(
            TightBinding(FIXED, solver="fermi", **keys, **more).get_forces(atoms) - exact
        ).max()

    assert error(order=40) < error(order=20) / 30 < error(order=10) / 100
    assert error(radius=12) < 1e-5 and error(radius=8) < error(radius=5) / 3


def test_fermi_expansion_gives_its_own_gradient():
    atoms = sheared(alloy((2, 1, 1)))
    keys = {"kpts": (1, 2, 2), "smearing": 0.3, "scftol": 1e-10}
    atoms.calc = TightBinding(alloy_model(), solver="fermi", **keys)
    assert_derivatives(atoms, tolerance=1e-6, directions=1)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"solver": "lanczos"}, "solver: 'lanczos' is unknown"),
        ({"radius": 6}, "go with solver='fermi'"),
        ({"solver": "fermi", "radius": 21}, "outside the range 0 to 20 A"),
        ({"solver": "fermi", "radius": 3}, "below the bonds' cut-off"),
        ({"solver": "fermi", "order": 1.5}, "no whole number"),
        ({"solver": "fermi", "smearing": 1e-3}, "terms; raise it"),
    ],
)
def test_bad_expansion(keys, complaint):
    with pytest.raises(ModelError, match=complaint):
        TightBinding(FIXED, kpts=(1, 1, 1), **keys).get_forces(crystal(repeat=1))


def test_what_the_expansion_cannot_do():
    fermi = TightBinding(FIXED, solver="fermi", atoms=crystal(repeat=1), **GAMMA)
    with pytest.raises(PropertyNotImplementedError, match="no eigenvalues"):
        fermi.band_structure()
    with pytest.raises(ValueError, match="resolve no less than"):
        fermi.get_dos(GRID, width=0.01)
    with pytest.raises(ValueError, match="overlap or crystal fields"):
        TightBinding("C_Urban2012", solver="fermi").get_charges(diamond())
    canted = Atoms(crystal("Fe", 1), magmoms=[(0, 0, 2), (2, 0, 0)])
    with pytest.raises(ValueError, match="collinear moments only"):
        TightBinding("Fe_v2_spin", solver="fermi", **GAMMA).get_charges(canted)
    with pytest.raises(ValueError, match="collinear"), pytest.warns(UserWarning):
        kpm_dos(canted, [0], GRID, BOP("Fe_v2_spin"))


def test_embedding_converges_to_diagonalisation():
    atoms, region = crystal(repeat=4, vacancy=True), [8, 0, 1]
    exact, errors = TightBinding(FIXED, kpts=(1, 1, 1), smearing=0.2), []
    keys = {"smearing": 0.2, "fermi_level": exact.get_fermi_level(atoms)}
    for levels in 4, 16, 60:
        found = EmbeddedRegion(atoms, region, BOP(FIXED), levels=levels, **keys)
        errors.append(abs(found.forces - exact.get_forces(atoms)[region]).max())
    assert errors[1] < errors[0] / 5 and errors[2] < 1e-9
    assert found.charges == pytest.approx(exact.get_charges(atoms)[region], abs=1e-9)
    assert found.dos(GRID) == pytest.approx(exact.get_dos(GRID)[region], abs=1e-8)


@pytest.mark.parametrize("name", ["alloy", "iron", "sp"])
def test_region_of_all_atoms_is_self_consistent_tight_binding(name):
    model, atoms, _ = CASES[name]
    exact, calculator = TightBinding(model, kpts=(1, 1, 1), smearing=0.3, scftol=1e-9), BOP(model)
    # The two programs' scales differ by the mean of Jii q.
    jii = np.array([model.element(symbol).jii for symbol in atoms.symbols])
    level = exact.get_fermi_level(atoms) + np.mean(jii * calculator.get_charges(atoms))
    found = EmbeddedRegion(atoms, range(len(atoms)), calculator, smearing=0.3, fermi_level=level)
    assert found.forces == pytest.approx(exact.get_forces(atoms), abs=1e-4)
    assert (abs(found.magnetic_moments).max() > 1) == (name == "iron")
    assert found.magnetic_moments == pytest.approx(exact.get_magnetic_moments(atoms), abs=1e-4)


@pytest.mark.parametrize(
    ("region", "keys", "complaint"),
    [
        ([], {}, "one or more atoms"),
        ([0.5], {}, "one or more atoms"),
        ([16], {}, "no atom 16"),
        ([1, 1], {}, "chosen twice"),
        ([0], {"levels": 0}, "levels: 0"),
        ([0], {"smearing": 300}, "smearing: 300"),
    ],
)
def test_bad_region(region, keys, complaint):
    with pytest.raises(ValueError, match=complaint):
        EmbeddedRegion(crystal(), region, BOP(FIXED), **keys)


def test_what_a_region_cannot_do():
    with pytest.raises(TypeError, match="needs a BOP"):
        EmbeddedRegion(crystal(), [0])
    with pytest.raises(PropertyNotImplementedError, match="gives no forces"):
        _ = EmbeddedRegion(crystal(), [0], BOP("W_v2")).forces
    with pytest.raises(ValueError, match="too many to hold"):
        EmbeddedRegion(crystal(repeat=11), range(300), BOP("W_v2_light"))
