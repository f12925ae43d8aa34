"""Structures far from a crystal: results stay finite, converged and continuous."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bcc100, bcc110, bcc111
from ase.calculators.calculator import CalculationFailed
from helpers import WITH_ENERGIES, alloy, alloy_model, attach, crystal, liquid, with_bond

from pybop import BOP
from pybop.model import load_model


def assert_converged(atoms, sweeps=60):
    convergence = atoms.calc.get_convergence(atoms)
    assert convergence["residual"] <= 1e-6
    assert convergence["sweeps"] <= sweeps
    assert np.isfinite(atoms.get_forces()).all()
    assert atoms.get_charges().sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("name", WITH_ENERGIES)
def test_lone_atom_has_no_energy(name):
    atoms = attach(Atoms(load_model(name).symbols[0]), name, magconfig="nm")
    # The kernel sums the polynomial, and subtracts the same sum as Python found it. The terms'
    # sizes add up to less than 20 eV, so each sum is right to 20 eV times 2.2e-16.
    assert abs(atoms.get_potential_energy()) <= (1e-14 if atoms.calc.model.learned else 0)
    assert not atoms.get_forces().any()


def test_lone_atom_leaves_a_crystal_as_it_is():
    slab = bcc110("W", (2, 2, 2), a=3.166, vacuum=12)
    both = attach(slab + Atoms("W", [(0, 0, 1)]))
    assert both.get_potential_energy() == pytest.approx(
        attach(slab).get_potential_energy(), abs=1e-10
    )
    assert both.get_charges()[-1] == 0


def assert_continuous(atoms, distances, place):
    """Each step in energy must be the work of the forces, to the trapezoid rule's bound."""
    energies, forces = [], []
    for distance in distances:
        atoms.positions[-1] = place(distance)
        assert_converged(atoms, sweeps=200)
        energies.append(atoms.get_potential_energy())
        forces.append(atoms.get_forces()[-1, 2])
    work = (np.array(forces[1:]) + forces[:-1]) / 2 * np.diff(distances)
    bound = abs(np.diff(forces)) * np.diff(distances) + 1e-3
    assert (abs(np.diff(energies) + work) < bound).all()
    return energies


@pytest.mark.parametrize("symbols", ["Re2", "MoW"])
def test_dimer_parts_smoothly(symbols, mode):
    # Cak's step at r2cut is the file's own, so the alloy gets a taper there.
    model = "Re_Jenke2018" if symbols == "Re2" else with_bond(alloy_model(), d2cut=0.5)
    atoms = attach(Atoms(symbols), model, mode=mode)
    energies = assert_continuous(atoms, np.arange(2, 6.1, 0.01), lambda r: (0, 0, r))
    assert min(energies) < -1
    assert energies[-1] == 0


def test_atom_pulled_from_a_surface(mode):
    slab = bcc110("W", (2, 2, 2), a=3.166, vacuum=15)
    slab.rattle(0.03)
    model = with_bond(load_model("W_Cak2014"), d2cut=0.5)
    atoms = attach(slab + Atoms("W"), model, mode=mode)
    heights = [*np.arange(2.3, 5.1, 0.02), 10]
    energies = assert_continuous(atoms, heights, lambda h: slab.positions[-1] + (0.3, 0.2, h))
    assert energies[-1] == pytest.approx(attach(slab, model).get_potential_energy(), abs=1e-9)


@pytest.mark.parametrize("length", [3, 4, 7])
@pytest.mark.parametrize("periodic", [False, True])
def test_linear_chain(length, periodic, mode):
    positions = [(0, 0, 2.5 * k + 0.05 * (k % 3)) for k in range(length)]
    chain = Atoms(f"W{length}", positions, cell=[0, 0, 2.5 * length], pbc=(0, 0, periodic))
    assert_converged(attach(chain, mode=mode))


@pytest.mark.parametrize("name", WITH_ENERGIES)
def test_atoms_pushed_together_repel_or_are_named(name):
    symbol = load_model(name).symbols[0]
    calculator, energies = BOP(name, magconfig="nm"), []
    try:
        for distance in np.arange(2.6, 0, -0.05):
            dimer = Atoms([symbol] * 2, [(0, 0, 0), (0, 0, distance)])
            energies.append(calculator.get_potential_energy(dimer))
    except CalculationFailed as error:
        assert "atoms 0 and 1" in str(error)
    bottom = np.argmin(energies)
    assert energies[bottom] > -20
    assert (np.diff(energies[bottom:]) > -0.3).all()
    assert energies[-1] > energies[bottom] + 0.5


def test_hole_is_fenced_unless_the_user_moves_the_fence():
    dimer = Atoms("Cr2", [(0, 0, 0), (0, 0, 1.2)])
    with pytest.raises(CalculationFailed, match=r"atoms 0 and 1 are too close.*only above 1\.42 A"):
        attach(dimer, "Cr_Lin2014").get_potential_energy()
    assert attach(dimer, "Cr_Lin2014", rmin=1).get_forces()[1, 2] < 0


def test_hole_is_fenced_between_atoms_whose_far_dimer_has_no_energy():
    """With levels so unlike, a weak bond leaves a state outside the estimated band."""
    model = load_model("Cr_Lin2014")
    (chromium,), (bond,) = model.elements, model.bonds
    elements = chromium, replace(chromium, symbol="Mo", levels=(4.0,))
    bonds = bond, bond._between("Cr", "Mo"), bond._between("Mo", "Mo")
    dimer = Atoms("CrMo", [(0, 0, 0), (0, 0, 1.2)])
    with pytest.raises(CalculationFailed, match="atoms 0 and 1 are too close"):
        attach(dimer, replace(model, elements=elements, bonds=bonds)).get_potential_energy()


def interstitial(direction):
    atoms = crystal("W", 3, rattle=0.02)
    offset = 1.1 * np.array(direction) / np.linalg.norm(direction)
    atoms += Atoms("W", [atoms.positions[0] + offset])
    atoms.positions[0] -= offset
    return atoms


def surface(build):
    atoms = build("W", (2, 2, 6), a=3.166, vacuum=8)
    atoms.rattle(0.05)
    return atoms


@pytest.mark.parametrize(
    ("atoms", "potential"),
    [
        pytest.param(liquid("W"), "W_Cak2014", id="liquid W"),
        pytest.param(liquid("Re"), "Re_Jenke2018", id="liquid Re"),
        pytest.param(liquid("Ta", seed=1), "Ta_Lin2014", id="liquid Ta"),
        *(pytest.param(surface(f), "W_Cak2014", id=f.__name__) for f in (bcc100, bcc110, bcc111)),
        pytest.param(interstitial((1, 1, 1)), "W_Cak2014", id="111 dumbbell"),
        pytest.param(interstitial((1, 1, 0)), "W_Cak2014", id="110 dumbbell"),
        pytest.param(alloy(3), alloy_model(), id="alloy"),
    ],
)
def test_self_consistency_converges(atoms, potential):
    assert_converged(attach(atoms, potential))


def test_sweeps_do_not_grow_with_length():
    sweeps = []
    for length in 8, 80:
        atoms = crystal("W", (length, 1, 1), rattle=0.05)
        atoms.symbols[:length] = "Mo"
        sweeps.append(attach(atoms, alloy_model()).calc.get_convergence(atoms)["sweeps"])
    assert sweeps[1] <= sweeps[0] + 3


@pytest.mark.parametrize("seed", range(12))
def test_random_cluster(seed):
    rng = np.random.default_rng(seed)
    positions = np.zeros((1, 3))
    while len(positions) < 2 + seed:
        step = rng.normal(size=3)
        new = rng.choice(positions) + step * rng.uniform(2.3, 4.4) / np.linalg.norm(step)
        if np.linalg.norm(positions - new, axis=1).min() > 2.3:
            positions = np.vstack([positions, new])
    assert_converged(attach(Atoms(f"W{len(positions)}", positions)), sweeps=250)


@pytest.mark.parametrize("pbc", [(0, 0, 0), (0, 0, 1), (1, 1, 1)])
@pytest.mark.parametrize("far", [(1e4, 1e4, 0), (1e7, 0, 0)])
def test_wide_and_flat_structure(far, pbc):
    def with_a_stray_atom(position):
        atoms = crystal(repeat=(2, 2, 1)) + Atoms("W", [position])
        atoms.cell, atoms.pbc = np.array([2, 2, 0]) * position + (30, 30, 3.166), pbc
        return attach(atoms, scftol=1e-9)

    wide, narrow = with_a_stray_atom(far), with_a_stray_atom((20, 20, 0))
    assert wide.get_forces() == pytest.approx(narrow.get_forces(), abs=1e-7)
