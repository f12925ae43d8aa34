"""Symmetries, awkward cells, and agreement among the kernel's code paths."""

from itertools import product

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, make_supercell
from helpers import alloy, alloy_model, attach, crystal, sheared
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from pybop.kernel import available_instruction_sets
from pybop.model import ModelError

seeds = st.integers(0, 2**31)
few = settings(max_examples=6)


def evaluate(atoms, **keywords):
    atoms = attach(atoms, alloy_model(), scftol=1e-10, **keywords)
    atoms.get_potential_energy()
    return atoms


def random_cell(seed):
    return evaluate(sheared(alloy((2, 1, 1), rattle=0.1, seed=seed)))


def assert_same(atoms, original, order=slice(None)):
    energies = original.get_potential_energies()[order]
    assert atoms.get_potential_energies() == pytest.approx(energies, abs=1e-8)
    assert atoms.get_forces() == pytest.approx(original.get_forces()[order], abs=1e-8)
    assert atoms.get_charges() == pytest.approx(original.get_charges()[order], abs=1e-8)


@few
@given(seeds, st.sampled_from([1, -1]))
def test_rotation_and_reflection(seed, handedness):
    original = random_cell(seed)
    turn = handedness * Rotation.random(random_state=seed).as_matrix()
    turned = evaluate(
        Atoms(original.symbols, original.positions @ turn, cell=original.cell @ turn, pbc=True)
    )
    assert turned.get_potential_energy() == pytest.approx(
        original.get_potential_energy(), abs=1e-10
    )
    assert turned.get_forces() == pytest.approx(original.get_forces() @ turn, abs=1e-8)
    stress = turn.T @ original.get_stress(voigt=False) @ turn
    assert turned.get_stress(voigt=False) == pytest.approx(stress, abs=1e-9)


@few
@given(seeds)
def test_translation_and_unwrapped_positions(seed):
    original, rng = random_cell(seed), np.random.default_rng(seed)
    moved = original.copy()
    moved.positions += rng.normal(size=3) * 50 + rng.integers(-900, 900, (4, 3)) @ moved.cell
    assert_same(evaluate(moved), original)


@few
@given(seeds, st.permutations(range(4)))
def test_permutation(seed, order):
    original = random_cell(seed)
    assert_same(evaluate(original[order]), original, order)


@few
@given(seeds, st.tuples(*[st.integers(1, 2)] * 3))
def test_replication(seed, repeat):
    original = random_cell(seed)
    larger = evaluate(original.repeat(repeat))
    assert_same(larger, original, np.tile(range(4), np.prod(repeat)))
    assert larger.get_stress() == pytest.approx(original.get_stress(), abs=1e-9)


def test_one_atom_cell():
    primitive = evaluate(sheared(bulk("W", a=3.166)))
    larger = evaluate(make_supercell(primitive, [[2, 1, 0], [0, 2, 0], [1, 0, 1]]))
    assert_same(larger, primitive, [0] * 4)
    assert larger.get_stress() == pytest.approx(primitive.get_stress(), abs=1e-9)


def test_strongly_skewed_and_left_handed_cell():
    original = random_cell(0)
    skewed = original.copy()
    skewed.cell = np.array([[1, 0, 0], [-730, 7, -1], [45, -1, 0]]) @ original.cell
    assert np.linalg.det(skewed.cell) < 0
    assert_same(evaluate(skewed), original)
    assert evaluate(skewed).get_stress() == pytest.approx(original.get_stress(), abs=1e-9)


@pytest.mark.parametrize("pbc", list(product([True, False], repeat=3)))
def test_open_directions_equal_vacuum(pbc):
    atoms = sheared(alloy((2, 1, 2)))
    padded, no_vectors = atoms.copy(), atoms.copy()
    padded.cell = atoms.cell * np.where(pbc, 1, 6)[:, None]
    atoms.pbc = no_vectors.pbc = pbc
    no_vectors.cell = atoms.cell * np.array(pbc)[:, None]
    no_vectors.positions -= 40
    assert_same(evaluate(atoms), evaluate(padded))
    assert_same(evaluate(no_vectors), evaluate(padded))


def test_per_atom_energies_and_charges_are_conserved():
    """The total is summed by term, and so apart from the atoms' own energies."""
    atoms = random_cell(1)
    energy = pytest.approx(atoms.get_potential_energy(), abs=1e-12)
    assert atoms.get_potential_energies().sum() == energy
    assert abs(atoms.get_charges().sum()) < 1e-11 < abs(atoms.get_charges()).min()


@pytest.mark.parametrize("name", available_instruction_sets()[1:])
@pytest.mark.parametrize("moments", [6, 9])
def test_instruction_set_equals_portable(name, moments, monkeypatch):
    results = []
    for choice in name, "portable":
        monkeypatch.setenv("PYBOP_SIMD", choice)
        results.append(evaluate(sheared(alloy(vacancy=True)), moments=moments))
        assert results[-1].calc._kernel.instruction_set == choice
    assert_same(*results)
    assert results[0].get_stresses() == pytest.approx(results[1].get_stresses(), abs=1e-10)


def test_atoms_with_more_bonds_than_two_vectors_hold(monkeypatch):
    dense = crystal("W", (2, 1, 1), rattle=0.02)
    dense.set_cell(dense.cell * 0.8, scale_atoms=True)
    default = evaluate(dense, moments=5)
    monkeypatch.setenv("PYBOP_SIMD", "portable")
    assert default.get_forces() == pytest.approx(evaluate(dense, moments=5).get_forces(), abs=1e-8)


def test_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("PYBOP_SIMD", "mmx")
    with pytest.raises(ModelError, match=r"PYBOP_SIMD.*portable.*not mmx"):
        evaluate(crystal())


def test_threads_agree_and_repeat_exactly(monkeypatch):
    atoms = alloy(3, vacancy=True)
    serial = evaluate(atoms)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    first, second = evaluate(atoms), evaluate(atoms)
    assert_same(first, serial)
    assert not np.array_equal(first.get_forces(), serial.get_forces()), "no threads were used"
    assert np.array_equal(first.get_forces(), second.get_forces())


def test_paths_left_out_by_default_are_negligible():
    atoms = crystal("W", 3, rattle=0.05)
    default, all_paths = attach(atoms, scfsteps=0), attach(atoms, scfsteps=0, scftol=1e-30)
    assert not np.array_equal(default.get_forces(), all_paths.get_forces()), "none was left out"
    assert default.get_forces() == pytest.approx(all_paths.get_forces(), abs=2e-8)
    assert default.get_potential_energy() == pytest.approx(
        all_paths.get_potential_energy(), abs=1e-10
    )
