"""A crystal's numbers bear the same names, whatever cell it came in."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, make_supercell
from ase.calculators.emt import EMT
from ase.spacegroup import crystal as from_group

from pybop import BOP
from pybop.materials import Crystal, build_crystal, compute_properties, find_crystal, marks
from pybop.materials._bulk import elasticity, lattice
from pybop.structures import (
    COMPOUNDS,
    ELEMENTAL,
    _planar_defects,
    _point_defects,
    constant_names,
    conventional_cell,
    deformed,
    distinct_axes,
    free_strains,
    is_same_cell,
    primitive_cell,
)

PAIRS = list(combinations_with_replacement("123456", 2))
CUBIC = {"C11", "C12", "C44"}
UNIAXIAL = CUBIC | {"C13", "C33", "C66"}
ORTHORHOMBIC = UNIAXIAL | {"C22", "C23", "C55"}


def disguised(atoms, seed=0):
    """A turned, shifted and skewed supercell, whose first element stays the first."""
    rng = np.random.default_rng(seed)
    other = make_supercell(primitive_cell(atoms), [(1, 1, 0), (0, 1, 0), (1, 0, 2)])
    other = other[rng.permutation(len(other))]
    other = other[np.argsort(other.numbers != atoms.numbers[0], kind="stable")]
    other.rotate(rng.uniform(20, 160), rng.normal(size=3), rotate_cell=True)
    other.positions += rng.normal(size=3)
    return other


@pytest.mark.parametrize("name", [*ELEMENTAL, *COMPOUNDS])
def test_named_structure_is_found_in_any_cell(name):
    atoms = build_crystal(name, ("Ti", "Al") if name in COMPOUNDS else "W")
    for given in atoms, disguised(atoms), disguised(atoms, 1):
        cell, found = conventional_cell(given)
        assert found == name and is_same_cell(cell, atoms)


def test_relaxed_sites_and_the_order_of_the_elements_do_not_hide_a_structure():
    sites = [(0.84, 0.68, 1 / 4), (1 / 3, 2 / 3, 1 / 4)]
    atoms = from_group(["Ti", "Al"], sites, spacegroup=194, cellpar=[5.7, 5.7, 4.6, 90, 90, 120])
    cell, name = conventional_cell(disguised(atoms)[::-1])
    assert name == "D019" and is_same_cell(cell, atoms)


def test_other_structure_of_the_same_space_group_gets_no_name():
    salt = bulk("NaCl", "rocksalt", a=5.6)
    cell, name = conventional_cell(disguised(salt))
    assert (name, len(cell)) == (None, 8) and cell.cell.array == pytest.approx(5.6 * np.eye(3))
    chains = Atoms("W2", [(0, 0, 0), (0, 0, 2.2)], cell=[3, 3, 4.4, 90, 90, 120], pbc=True)
    assert conventional_cell(chains)[1] is None
    stacked = from_group(
        "W", [(1 / 3, 2 / 3, 1 / 16)], spacegroup=194, cellpar=[3, 3, 8, 90, 90, 120]
    )
    assert len(stacked) == len(build_crystal("dhcp", "W")) and not conventional_cell(stacked)[1]


def test_disordered_alloy_keeps_its_own_axes():
    alloy = bulk("W", cubic=True).repeat((4, 3, 2))
    alloy.symbols = np.random.default_rng(0).choice(["W", "Mo", "Ta"], len(alloy))
    turned = alloy.copy()
    turned.rotate(40, (1, 2, 3), rotate_cell=True)
    assert is_same_cell(conventional_cell(turned)[0], alloy)


def test_antiferromagnet_keeps_its_moments():
    atoms = bulk("Cr", cubic=True)
    atoms.set_initial_magnetic_moments([1, -1])
    cell, _ = conventional_cell(disguised(atoms))
    assert sorted(cell.get_initial_magnetic_moments()) == [-1, 1]


@pytest.mark.parametrize(
    ("moments", "mark"), [((2, 2), "fitted"), ((0, 0), "predicted"), ((2, -2), "predicted")]
)
def test_only_the_fitted_magnetic_state_is_marked_as_fitted(moments, mark):
    iron = build_crystal("bcc", "Fe")
    iron.set_initial_magnetic_moments(moments)
    assert marks(Crystal(iron, "bcc", 0.0), BOP("Fe_spin"), ["C11"]) == {"C11": mark}


@pytest.mark.parametrize(
    ("group", "shape", "constants", "axes", "shapes"),
    [
        (200, (4, 4, 4, 90, 90, 90), CUBIC, "a", 0),
        (175, (4, 4, 4, 90, 90, 120), UNIAXIAL, "ac", 1),
        (164, (4, 4, 4, 90, 90, 120), UNIAXIAL | {"C14"}, "ac", 1),
        (147, (4, 4, 4, 90, 90, 120), UNIAXIAL | {"C14", "C15"}, "ac", 1),
        (123, (4, 4, 4, 90, 90, 90), UNIAXIAL, "ac", 1),
        (83, (4, 4, 4, 90, 90, 90), UNIAXIAL | {"C16"}, "ac", 1),
        (47, (4, 4, 4, 90, 90, 90), ORTHORHOMBIC, "abc", 2),
        (10, (4, 5, 6, 90, 100, 90), ORTHORHOMBIC | {"C15", "C25", "C35", "C46"}, "abc", 3),
        (2, (4, 5, 6, 80, 100, 95), {f"C{i}{j}" for i, j in PAIRS}, "abc", 5),
    ],
)
def test_constants_are_those_of_the_laue_class(group, shape, constants, axes, shapes):
    """As in J. F. Nye, Physical Properties of Crystals, with C66 also where it follows from C11
    and C12. The axes have equal lengths where they can, which is no symmetry."""
    sites = [(0.11, 0.27, 0.37), (0.31, 0.07, 0.19)]
    atoms = from_group(["W", "Mo"], sites, spacegroup=group, cellpar=shape)
    atoms = deformed(atoms, np.eye(3) + np.diag([2e-5, 0, -1e-5]))  # the rest of a relaxation
    assert set(constant_names(atoms)) == constants
    assert ("".join(distinct_axes(atoms)), len(free_strains(atoms)) - 1) == (axes, shapes)


def test_equal_values_hide_no_constant_and_no_axis(monkeypatch):
    isotropic = np.diag([100.0] * 3 + [50.0] * 3) + np.pad(np.full((3, 3), 80.0), (0, 3))
    monkeypatch.setattr(elasticity, "elastic_constants", lambda *_: isotropic)
    compound = Crystal(build_crystal("L10", ("Cu", "Au")), "other", 0.0)
    assert elasticity._elastic(compound, EMT()).keys() == UNIAXIAL | {"bulk_modulus"}
    assert lattice._lattice(compound, EMT())["c_over_a"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "symbols"),
    [("fcc", "Cu"), ("hcp", "Cu"), pytest.param("L10", ("Cu", "Au"), marks=pytest.mark.slow)],
)
def test_report_is_the_same_from_any_cell(name, symbols, monkeypatch):
    monkeypatch.setattr(_planar_defects, "_FAULT_SPACING", 8.0)
    monkeypatch.setattr(_point_defects, "_SITES", 16)
    monkeypatch.setattr(_planar_defects, "_SLAB", 8.0)
    atoms = build_crystal(name, symbols, 13)
    rough = disguised(deformed(atoms, np.diag([1.01, 1, 0.97])))
    rough.rattle(0.005)
    crystals = [find_crystal(EMT(), given) for given in (atoms, rough)]
    assert [crystal.structure for crystal in crystals] == [name.replace("L10", "other")] * 2
    named, given = (compute_properties(crystal, EMT()).values for crystal in crystals)
    assert given == pytest.approx(named, rel=1e-3, abs=1e-4)
