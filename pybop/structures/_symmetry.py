"""What a crystal's symmetry leaves free: its strains, its axes and its elastic constants."""

import warnings
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import spglib
from ase import Atoms
from ase.constraints import FixSymmetry
from ase.geometry import minkowski_reduce
from ase.stress import voigt_6_to_full_3x3_strain
from matscipy.elasticity import Voigt_6x6_to_full_3x3x3x3
from numpy.typing import NDArray
from scipy.linalg import orth, orthogonal_procrustes

from ..calculator import collinear_moments
from ..model import Floats

SYMMETRY_TOLERANCE = 1e-3  # A
_VOIGT = (0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)
_ROUNDING = 1e-6


def kinds_of(atoms: Atoms) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Atoms of one kind share their element and their starting moment. Returns the first atom of
    each kind, and each atom's kind. Kinds count from 0 in the order in which they appear."""
    labels = np.column_stack([atoms.numbers, collinear_moments(atoms)])
    _, firsts, kinds = np.unique(labels, axis=0, return_index=True, return_inverse=True)
    return np.sort(firsts), np.argsort(np.argsort(firsts))[kinds.ravel()]


def symmetry_of(atoms: Atoms) -> Any:
    """spglib's dataset, whose types are the kinds."""
    cell: Any = atoms.cell.array, atoms.get_scaled_positions(), kinds_of(atoms)[1]
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # spglib's own
        return spglib.get_symmetry_dataset(cell, symprec=SYMMETRY_TOLERANCE)


def _point_group(atoms: Atoms) -> tuple[Floats, Floats]:
    """Its operations on columns of Cartesian components, and the cell's vectors with the rounding
    errors taken out of their lengths and angles."""
    cell, on_indices = atoms.cell.array, np.unique(symmetry_of(atoms).rotations, axis=0)
    metric = np.mean(on_indices.transpose(0, 2, 1) @ cell @ cell.T @ on_indices, axis=0)
    exact = np.linalg.cholesky(metric)  # with a along x, and b in the plane of x and y
    if abs(exact - cell).max() > 10 * SYMMETRY_TOLERANCE:
        exact = exact @ orthogonal_procrustes(exact, cell)[0]
    return exact.T @ on_indices @ np.linalg.inv(exact.T), exact


def free_strains(atoms: Atoms) -> Floats:
    """(strains, 3, 3): those that keep the symmetry, each of norm 1. A cubic crystal has one, and
    a hexagonal one has two."""
    rotations = _point_group(atoms)[0]
    strains = voigt_6_to_full_3x3_strain(np.eye(6)) - np.eye(3)
    kept = np.einsum("rai,rbj,sij->sab", rotations, rotations, strains).reshape(6, 9)
    return np.asarray(orth(kept.T, _ROUNDING).T.reshape(-1, 3, 3))


def alike_axes(atoms: Atoms) -> NDArray[np.bool_]:
    """(3, 3): which of the cell's vectors the symmetry turns into each other."""
    rotations, cell = _point_group(atoms)
    turned = np.einsum("rij,aj->rai", rotations, cell)[:, :, None]
    misses = np.minimum(abs(turned - cell).max(axis=3), abs(turned + cell).max(axis=3))
    return np.asarray(misses.min(axis=0) < _ROUNDING)


def distinct_axes(atoms: Atoms) -> dict[str, int]:
    """Of a, b and c, those that are no copy of an earlier one, with their rows in the cell."""
    alike = alike_axes(atoms)
    return {axis: row for row, axis in enumerate("abc") if not alike[row, :row].any()}


def constant_names(atoms: Atoms) -> list[str]:
    """The elastic constants that the symmetry makes neither zero nor a copy of an earlier one.
    They are read off a tensor that has this symmetry and no accident."""
    rotations = _point_group(atoms)[0]
    random = np.random.default_rng(0).uniform(1, 2, (6, 6))
    tensor = Voigt_6x6_to_full_3x3x3x3(random + random.T)
    turned = np.einsum("rai,rbj,rck,rdl,ijkl->abcd", *[rotations] * 4, tensor, optimize=True)
    sizes = {"": 0.0}
    for i, j in combinations_with_replacement(range(6), 2):
        size = abs(turned[(*_VOIGT[i], *_VOIGT[j])]) / len(rotations)
        if min(abs(size - earlier) for earlier in sizes.values()) > _ROUNDING:
            sizes[f"C{i + 1}{j + 1}"] = size
    return list(sizes)[1:]


def primitive_cell(atoms: Atoms) -> Atoms:
    """The smallest cell, in the orientation of `atoms`."""
    labels = np.column_stack([atoms.numbers, collinear_moments(atoms)])
    kinds, kind_of = np.unique(labels, axis=0, return_inverse=True)
    given: Any = atoms.cell.array, atoms.get_scaled_positions(), kind_of.ravel()
    found: Any = spglib.standardize_cell(given, to_primitive=True, no_idealize=True, symprec=1e-3)
    cell, scaled, kind_of = found
    numbers, moments = kinds[kind_of].T
    primitive = Atoms(numbers.astype(int), scaled @ cell, magmoms=moments, pbc=True)
    primitive.cell = minkowski_reduce(cell)[0]
    return primitive


def keeping_symmetry(atoms: Atoms) -> Atoms:
    """For a structure that may be a saddle point, from which rounding errors would let it slide."""
    atoms = atoms.copy()
    atoms.set_constraint(FixSymmetry(atoms, symprec=1e-3))
    return atoms
