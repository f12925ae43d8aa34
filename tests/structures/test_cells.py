"""Cells of crystals and defects, which need no calculation."""

import numpy as np
import pytest
import spglib
from ase.neighborlist import neighbor_list

from pybop.structures import (
    STACKINGS,
    Crystal,
    build_crystal,
    held_screws,
    oriented_cell,
    parse_indices,
    solute,
)
from pybop.structures._prototypes import _PROTOTYPES


@pytest.mark.parametrize("name", _PROTOTYPES)
def test_structure_has_its_symmetry_and_packing(name):
    atoms = build_crystal(name, ("Ti", "Al") if _PROTOTYPES[name].minority else "W")
    cell = atoms.cell.array, atoms.get_scaled_positions(), atoms.numbers
    assert spglib.get_symmetry_dataset(cell, symprec=1e-4).number == _PROTOTYPES[name].group
    assert neighbor_list("d", atoms, 3).min() > 2.15


@pytest.mark.parametrize(
    "text", ["1/2[1-11]", "1/2 <1 -1 1>", "0.5, \u22120.5, 0.5", "1/2 -1/2 1/2"]
)
def test_spellings_of_indices(text):
    assert np.array_equal(parse_indices(text), [0.5, -0.5, 0.5])


def test_relaxed_sites_keep_the_plane_of_a_fault():
    """The prism planes of D019 have two kinds of wide gap, which are equal at the ideal sites."""
    ideal, aluminium = build_crystal("D019", ("Ti", "Al"), 16.8), []
    for change in -0.02, 0, 0.02:
        atoms = ideal.copy()
        for index in np.flatnonzero(atoms.symbols == "Ti"):
            bonds = atoms.get_distances(index, np.flatnonzero(atoms.symbols == "Al"), True, True)
            nearest = bonds[abs(bonds[:, 2]) > 1][0]
            atoms.positions[index, :2] += change * nearest[:2]
        cell, _ = oriented_cell(Crystal(atoms, "D019", 0), "1-100")
        aluminium.append(np.sort(cell.positions[cell.symbols == "Al", 1]))
    assert aluminium[0] == pytest.approx(aluminium[1], abs=0.1)
    assert aluminium[2] == pytest.approx(aluminium[1], abs=0.1)


@pytest.mark.parametrize(("name", "cubic_layers"), [("intrinsic", 1), ("I2", 2), ("extrinsic", 3)])
def test_faults_of_hcp_have_their_cubic_layers(name, cubic_layers):
    letters, count = STACKINGS["hcp"][name]
    below, above = letters[-1] + letters[:-1], letters[1:] + letters[0]
    assert all(a != b for a, b in zip(letters, above, strict=True))
    assert sum(a != b for a, b in zip(below, above, strict=True)) == count * cubic_layers


@pytest.mark.parametrize(
    ("name", "host", "formula"),
    [("Nb", "Al", "Al53NbTi54"), ("Al", None, "Al55Ti53"), ("vacancy", "Al", "Al53Ti54")],
)
def test_solute_takes_one_site_of_its_host(name, host, formula):
    compound = Crystal(build_crystal("L10", ("Ti", "Al")), "other", 0.0)
    assert solute(compound, name, host).atoms.get_chemical_formula() == formula
    assert compound.cell.get_chemical_formula() == "Al2Ti2"


def test_unstable_constants_give_no_screws():
    tungsten = Crystal(build_crystal("bcc", "W"), "bcc", 0.0)
    assert len(held_screws(tungsten, np.diag([5.0, 5, 5, 2, 2, 2]), 0.5)) == 135
    with pytest.raises(ValueError, match="constants are unstable"):
        held_screws(tungsten, np.diag([5.0, 5, 5, -2, -2, -2]), 0.5)
