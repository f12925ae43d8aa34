"""The learned terms in the kernel, against their plain formulas and against differences."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.calculator import PropertyNotImplementedError
from ase.neighborlist import neighbor_list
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
    sp_model,
    titanium_aluminide,
)
from learned_models import scaled, with_random_terms

from pybop import ExtrapolationWarning
from pybop.electronic import LocalElectrons, TightBinding
from pybop.kernel import available_instruction_sets
from pybop.materials._dislocation.surface import with_skin
from pybop.model import RadialBasis, learned_energies, load_model

pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")

NO_FADE = {"fade": (1e8, 1e9)}
LARGEST = {
    "radial": RadialBasis(6, 3.3, 24),
    "angular": RadialBasis(4.6, 3, 24),
    "degree": 8,
    "channels": 12,
    "inputs": 48,
    "cubic_inputs": 24,
    "graded_inputs": 15,
}
SMALLEST = {
    "radial": RadialBasis(3, 2, 1),
    "angular": RadialBasis(3.5, 2, 1),
    "degree": 0,
    "channels": 1,
    "inputs": 1,
    "cubic_inputs": 0,
    "graded_inputs": 1,
}


def weakened(model, factor=0.2):
    """So that the random terms leave the levels a minimum."""
    return scaled(model, linear=factor, polynomial=factor)


def fading_over(model, atoms):
    """With some of these atoms before the fade, most within it, and some beyond."""
    grades = attach(atoms, model).calc.get_extrapolation_grades(atoms)
    return replace(model, learned=replace(model.learned, fade=np.quantile(grades, [0.1, 0.9])))


def self_consistent(potential):
    base = load_model(potential, moments=6, nexpmoments=40, bandwidth="smooth", scftol=1e-10)
    return weakened(with_random_terms(base, **NO_FADE))


CASES = {
    "d": (sheared(crystal(vacancy=True)), with_random_terms(local("W_v1"), **NO_FADE)),
    "thin": (sheared(crystal(repeat=1)), with_random_terms(local("W_v1", 4), **NO_FADE)),
    "melt": (liquid(), with_random_terms(local("W_v1", 5), **NO_FADE)),
    "largest": (crystal(), with_random_terms(local("W_v1", 6), **NO_FADE, **LARGEST)),
    "smallest": (crystal(), with_random_terms(local("W_v1", 2), **NO_FADE, **SMALLEST)),
    "alloy": (alloy((5, 2, 2)), with_random_terms(local(alloy_model(), 5), **NO_FADE)),
    "sp": (diamond(), with_random_terms(local(sp_model(), 5), **NO_FADE)),
    "pd": (titanium_aluminide(), with_random_terms(local(pashov_model(), 5), **NO_FADE)),
    "self-consistent": (alloy((2, 1, 1)), self_consistent(alloy_model())),
    "spin": (iron((2, 1, 1)), self_consistent("Fe_Madsen2011")),
}


def by_the_formulas(atoms):
    model, found = atoms.calc.model.subset(atoms.symbols), LocalElectrons(atoms)
    chains = np.zeros((*found.a.shape[:3], model.settings.moments))
    chains[..., ::2], chains[..., 1::2] = found.a, found.b[..., 1:]
    first, second, vectors = neighbor_list("ijD", atoms, model.learned.cutoff)
    elements = np.array([model.symbols.index(symbol) for symbol in atoms.symbols])
    return learned_energies(model, elements, chains, np.c_[first, second], vectors)


@pytest.mark.parametrize("instructions", available_instruction_sets())
@pytest.mark.parametrize("case", CASES)
def test_energy_and_grade_follow_the_formulas(case, instructions, monkeypatch):
    monkeypatch.setenv("PYBOP_SIMD", instructions)
    structure, model = CASES[case]
    atoms = attach(structure, fading_over(model, structure) if case == "melt" else model)
    learned, grades = atoms.calc.get_energy_terms(atoms)["learned"], atoms.calc._details["grades"]
    energies, expected = by_the_formulas(atoms)
    assert abs(energies.sum()) > 0.01
    assert learned == pytest.approx(energies.sum(), rel=1e-9)
    assert grades == pytest.approx(expected, rel=1e-9)


def test_energy_of_each_atom():
    atoms = attach(*CASES["alloy"])
    floor = attach(atoms, replace(atoms.calc.model, learned=None)).get_potential_energies()
    assert atoms.get_potential_energies() - floor == pytest.approx(by_the_formulas(atoms)[0])


@pytest.mark.parametrize("instructions", available_instruction_sets())
@pytest.mark.parametrize("case", CASES)
def test_derivatives(case, instructions, monkeypatch):
    monkeypatch.setenv("PYBOP_SIMD", instructions)
    assert_derivatives(attach(*CASES[case]), tolerance=1e-6, directions=1)


@pytest.mark.parametrize("part", ["chain", "radial", "three-body", "polynomial"])
def test_derivatives_of_each_term(part):
    atoms, model = CASES["d"]
    chain, radial = model.settings.moments - 1, model.learned.radial.size
    kinds = np.digitize(range(len(model.learned.elements[0].linear)), [chain, chain + radial])
    linear = np.array(["chain", "radial", "three-body"])[kinds] == part
    model = scaled(model, linear=linear, polynomial=part == "polynomial")
    bare = attach(atoms, replace(model, learned=None))
    assert abs(attach(atoms, model).get_forces() - bare.get_forces()).max() > 1e-3
    assert_derivatives(attach(atoms, model))


def test_derivatives_through_the_fade():
    atoms, model = CASES["melt"]
    assert_derivatives(attach(atoms, fading_over(model, atoms)), tolerance=1e-6)


def test_only_the_floor_is_left_beyond_the_fade():
    atoms, model = CASES["d"]
    faded = attach(atoms, replace(model, learned=replace(model.learned, fade=(1e-4, 1e-3))))
    floor = attach(atoms, replace(model, learned=None))
    assert faded.get_potential_energy() == floor.get_potential_energy()
    assert faded.get_forces() == pytest.approx(floor.get_forces(), abs=1e-12)


@pytest.mark.parametrize("case", ["self-consistent", "spin"])
def test_terms_join_the_search_for_the_levels(case):
    atoms = attach(*CASES[case])
    floor = attach(atoms, replace(atoms.calc.model, learned=None))
    assert abs(atoms.calc.get_levels(atoms) - floor.calc.get_levels(floor)).max() > 1e-4


@pytest.mark.parametrize("case", ["d", "melt", "alloy", "largest", "pd"])
@pytest.mark.parametrize("instructions", available_instruction_sets())
def test_mode_fast(case, instructions, monkeypatch):
    monkeypatch.setenv("PYBOP_SIMD", instructions)
    exact, fast = (attach(*CASES[case], mode=mode).get_forces() for mode in ("exact", "fast"))
    assert 0 < np.linalg.norm(fast - exact) < 2e-4 * np.linalg.norm(exact)


@pytest.mark.parametrize("case", ["melt", "alloy", "self-consistent"])
def test_threads(case, monkeypatch):
    atoms, model = CASES[case]
    atoms = atoms.repeat((1, 1, max(1, 40 // len(atoms))))
    expected = attach(atoms, model).get_stresses()
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert attach(atoms, model).get_stresses() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("case", ["d", "largest", "self-consistent"])
def test_lone_atom_has_no_energy(case):
    assert attach(Atoms("W"), CASES[case][1]).get_potential_energy() == pytest.approx(0, abs=1e-12)


def assert_smooth(atoms, move, places):
    """The work of the forces along the path must be the change of the energy, at every step."""
    energies, slopes = [], []
    for place in places:
        moved = atoms.copy()
        moved.positions += place * move
        energies.append(atoms.calc.get_potential_energy(moved))
        slopes.append(-np.sum(atoms.calc.get_forces(moved) * move))
    work = np.diff(places) * np.convolve(slopes, [0.5, 0.5], "valid")
    assert np.ptp(energies) > 1e-3
    assert np.diff(energies) == pytest.approx(work, abs=2e-5)
    assert abs(np.diff(slopes, 2)).max() < 0.01, "the force jumps"
    return energies


@pytest.mark.parametrize("host", [Atoms("W"), crystal(repeat=1)], ids=["dimer", "cluster"])
def test_parting_atom_is_smooth(host):
    model, host = CASES["d"][1], Atoms(host.symbols, host.positions)
    top = host.positions[host.positions[:, 2].argmax()]
    atoms, move = attach(host + Atoms("W", [top]), model), np.zeros((len(host) + 1, 3))
    move[-1, 2] = 1
    energies = assert_smooth(atoms, move, np.arange(3, 6, 0.004))
    assert energies[-1] == pytest.approx(attach(host, model).get_potential_energy(), abs=1e-12)


@pytest.mark.parametrize("axis", [0, 2])
def test_chain_is_smooth_as_it_passes_through_straight(axis):
    atoms = attach(Atoms("W4", np.outer([0, 2.5, 5.1, 7.5], np.eye(3)[axis])), CASES["d"][1])
    move = np.outer([0, 1, -0.5, 0], [0, 1, 0])
    assert_smooth(atoms, move, np.arange(-40, 41) * 0.004)
    assert abs(atoms.get_forces()[:, 1]).max() < 1e-12


def test_one_warning_when_atoms_leave_the_data():
    atoms, model = CASES["d"]
    grades = attach(atoms, model).calc.get_extrapolation_grades(atoms)
    atoms = attach(atoms, scaled(model, grade_matrix=0.99 / grades.max()))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        atoms.get_forces()
        assert not caught
        for _ in range(2):
            atoms.set_cell(0.9 * atoms.cell, scale_atoms=True)
            grades = atoms.calc.get_extrapolation_grades(atoms)
            assert grades.max() > 1
            assert [warning.category for warning in caught] == [ExtrapolationWarning]
    assert "is outside the data" in str(caught[0].message)


def test_twins_of_a_surface_skin_have_the_same_terms():
    atoms, model = CASES["self-consistent"]
    doubled, twin_of = with_skin(model, 0)
    marked = attach(atoms, doubled)
    marked.symbols[::3] = [twin_of[symbol] for symbol in atoms.symbols[::3]]
    assert marked.get_forces() == pytest.approx(attach(atoms, model).get_forces(), abs=1e-7)


@pytest.mark.parametrize(
    "model", [local("W_v1"), self_consistent("W_v1")], ids=["local", "learned"]
)
def test_tight_binding_gives_bands_but_no_energy(model):
    atoms = crystal(repeat=1)
    exact = TightBinding(model, kpts=(2, 2, 2), atoms=atoms)
    assert np.ptp(exact.get_eigenvalues()) > 1
    with pytest.raises(PropertyNotImplementedError, match="use BOP for it"):
        atoms.get_potential_energy()


def test_no_grade_without_learned_terms():
    with pytest.raises(PropertyNotImplementedError, match="has no learned terms"):
        attach(crystal(), "W_v1").calc.get_extrapolation_grades(crystal())
