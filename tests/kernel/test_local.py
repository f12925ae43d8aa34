"""Local models: each atom is filled to its own electron count, and one sweep is exact."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.calculator import CalculationFailed
from helpers import (
    alloy,
    alloy_model,
    assert_derivatives,
    attach,
    crystal,
    diamond,
    iron,
    liquid,
    local,
    pashov_model,
    sheared,
    slope,
    sp_model,
    titanium_aluminide,
)

from pybop.electronic import LocalElectrons

CASES = {
    "d": (sheared(crystal(vacancy=True)), "W_v1"),
    "one thin cell": (sheared(crystal(repeat=1)), "W_v1"),
    "environment": (crystal(repeat=(2, 1, 1)), "W_Cak2014"),
    "alloy": (alloy((2, 1, 1)), alloy_model()),
    "sp": (diamond(), sp_model()),
    "pd": (titanium_aluminide(), pashov_model()),
}


@pytest.mark.parametrize("moments", [4, 5, 6, 7])
@pytest.mark.parametrize("case", CASES)
def test_derivatives(case, moments):
    atoms, potential = CASES[case]
    assert_derivatives(attach(atoms, local(potential, moments)))


def test_energy_is_that_of_each_density_of_states_filled_to_its_own_count():
    model = local("W_v1")
    atoms = attach(liquid(cells=2), model)
    energies = np.linspace(-25, 25, 200001)
    dos = LocalElectrons(atoms).dos(energies)[:, 0, 0]
    step = energies[1] - energies[0]
    counts, sums = (np.cumsum(values, axis=1) * step for values in (dos, dos * energies))
    electrons = model.elements[0].electrons
    expected = sum(np.interp(electrons, *rows) for rows in zip(counts, sums, strict=True))
    levels = [np.interp(electrons, row, energies) for row in counts]
    assert atoms.calc.get_energy_terms()["bond"] == pytest.approx(expected, abs=1e-5)
    assert atoms.calc.get_fermi_level() == pytest.approx(np.mean(levels), abs=1e-3)


@pytest.mark.parametrize(("atoms", "potential"), [(bulk("W"), "W_v1"), (bulk("C"), sp_model())])
def test_perfect_crystal_is_as_with_one_fermi_level(atoms, potential):
    model = local(potential)
    shared = attach(atoms, model, filling="global").get_potential_energy()
    assert attach(atoms, model).get_potential_energy() == pytest.approx(shared, abs=1e-9)


@pytest.mark.parametrize("moments", [4, 5, 7])
def test_energy_of_an_atom_ends_with_its_paths(moments):
    atoms = attach(crystal(repeat=(12, 1, 1), rattle=0.03), local("W_v1", moments))
    before = atoms.get_potential_energies()
    atoms.positions[0] += 0.05
    changed = abs(atoms.get_potential_energies() - before) > 1e-12
    reach = abs(atoms.get_distances(0, changed.nonzero()[0], mic=True, vector=True)[:, 0]).max()
    assert reach == pytest.approx(moments // 2 * 3.166, abs=0.2)


@pytest.mark.parametrize("case", ["d", "alloy", "pd"])
@pytest.mark.parametrize("moments", [4, 5, 6, 7])
@pytest.mark.parametrize("threads", [2, 5])
def test_tiles_give_what_the_whole_does(case, moments, threads, monkeypatch):
    unit, potential = CASES[case]
    model = local(potential, moments)
    bonds = [
        replace(bond, repulsions=[(n, f) for n, f in bond.repulsions if f.name[:4] != "env_"])
        for bond in model.bonds
    ]
    atoms = attach(unit.repeat((9, 2, 1)), replace(model, bonds=bonds))
    atoms.rattle(0.05, seed=4)
    whole = atoms.copy()
    whole.calc = attach(atoms, atoms.calc.model).calc
    LocalElectrons(whole)
    monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
    for name in "energies", "forces", "stresses":
        expected = whole.calc.get_property(name, whole)
        assert atoms.calc.get_property(name, atoms) == pytest.approx(expected, abs=1e-9)


def test_system_of_several_tiles_for_each_thread():
    model, unit = local("W_v1", 4), crystal(rattle=0.05)
    atoms, expected = attach(unit.repeat((12, 12, 11)), model), attach(unit, model).get_forces()
    assert abs(atoms.get_forces().reshape(-1, *expected.shape) - expected).max() < 1e-10


def test_error_in_a_tile_names_the_atoms(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    atoms = attach(crystal(repeat=(6, 2, 2)), local("W_v1"))
    atoms.positions[41] = atoms.positions[40] + 0.01
    with pytest.raises(CalculationFailed, match="atoms 40 and 41 are too close"):
        atoms.get_forces()


@pytest.mark.parametrize("moments", [5, 7])
@pytest.mark.parametrize(
    "structure", [crystal(repeat=3, rattle=0.15), liquid()], ids=["hot", "melt"]
)
def test_mode_fast_is_mixed_precision(structure, moments):
    exact, fast = (attach(structure, local("W_v1", moments), mode=m) for m in ("exact", "fast"))
    assert 1e-8 < np.sqrt(np.mean((fast.get_forces() - exact.get_forces()) ** 2)) < 5e-4


@pytest.mark.parametrize("seed", range(10))
def test_random_atoms_cannot_fail(seed):
    rng = np.random.default_rng(seed)
    edge = rng.uniform(5, 14)
    atoms = Atoms("Mo6W6", rng.uniform(0, edge, (12, 3)), cell=[edge] * 3, pbc=True)
    model = local(alloy_model()).with_settings(rmin=0.1)
    bonds = [replace(bond, repulsions=()) for bond in model.bonds]
    atoms = attach(atoms, replace(model, bonds=bonds))
    move = rng.normal(size=(12, 3))

    def energy(h):
        moved = atoms.copy()
        moved.positions += h * move
        return atoms.calc.get_potential_energy(moved)

    assert -np.sum(atoms.get_forces() * move) == pytest.approx(slope(energy, 1e-5), rel=1e-5)


@pytest.mark.parametrize("electrons", [0, 10])
def test_empty_or_full_band_is_as_with_one_fermi_level(electrons):
    model = local("W_v1")
    model = replace(model, elements=[replace(model.elements[0], electrons=electrons)])
    atoms = attach(crystal(repeat=1), model)
    shared = attach(atoms, model, filling="global", scfsteps=0)
    assert atoms.get_potential_energy() == pytest.approx(shared.get_potential_energy(), abs=1e-9)
    assert atoms.get_forces() == pytest.approx(shared.get_forces(), abs=1e-6)


def test_starting_moments_get_a_warning():
    with pytest.warns(UserWarning, match="is local and has no spin"):
        assert not attach(iron(1), local("Fe_Madsen2011")).get_magnetic_moments().any()


@pytest.mark.parametrize(
    ("atoms", "model"),
    [
        (sheared(crystal(repeat=1)), local("W_v1", 7)),
        (crystal(repeat=(4, 2, 2)), local("W_v1", 4)),
        (diamond(), local(sp_model(), 5)),
        (titanium_aluminide(), local(pashov_model(), 6)),
        (iron((2, 1, 1)), local("Fe_Madsen2011", 5).with_settings(filling="global", scfsteps=0)),
    ],
    ids=["thin", "two threads", "sp", "pd", "spin"],
)
def test_jacobians_of_the_chains(atoms, model, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    atoms, rng = attach(atoms, model), np.random.default_rng(2)
    move, strain = rng.normal(size=(len(atoms), 3)), rng.normal(size=(3, 3))

    def chains(h):
        changed = atoms.copy()
        changed.set_cell(atoms.cell @ (np.eye(3) + h * strain), scale_atoms=True)
        changed.positions += h * move
        found = LocalElectrons(changed, atoms.calc)
        values = np.zeros((*found.a.shape[:3], model.settings.moments))
        values[..., ::2], values[..., 1::2] = found.a, found.b[..., 1:]
        return values

    numerical, expected = slope(chains, 2e-5), chains(0)
    values, by_position, by_strain = atoms.calc._kernel.engine.chain_jacobians(0, len(atoms))
    assert values == pytest.approx(expected, abs=1e-10)
    found = np.tensordot(by_position, move) + np.tensordot(by_strain, strain)
    assert found == pytest.approx(numerical, abs=1e-6)


def test_jacobians_need_an_inspected_structure():
    atoms = attach(crystal(repeat=1), local("W_v1"))
    LocalElectrons(atoms)
    with pytest.raises(IndexError, match="no atoms 1 to 2"):
        atoms.calc._kernel.engine.chain_jacobians(1, 2)
    atoms.rattle(0.01)
    atoms.get_forces()
    with pytest.raises(ValueError, match="not one with bonds"):
        atoms.calc._kernel.engine.chain_jacobians(0, 2)
