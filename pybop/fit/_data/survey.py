"""One look at the geometry of a cell, for all that is asked of the data before a fit.

It gives the terms of a rough potential, which is linear in its coefficients: a pair function and a
few embedding functions. Distances are in units of the sum of two covalent radii, so the same terms
serve any elements.
"""

from dataclasses import dataclass

import numpy as np
from ase import Atoms
from ase.data import covalent_radii
from numpy.typing import NDArray
from scipy import sparse

from ...calculator import PairList
from ...kernel import COINCIDENT
from ...model import Floats
from .labels import Sample

_REACH = 1.8  # to the third neighbours of bcc
_SMALLEST_RADIUS = 0.7  # A; with its own radius, hydrogen would see no other molecule
_WIDTH = 0.1
_CENTRES = np.arange(0.6, 1.65, _WIDTH)
_DECAYS = np.array([2.0, 4.5, 9.0])  # of two densities, and of a repulsion
_BULK_DENSITY = 14.0  # about what either density is in a metal
SHELLS = slice(0, len(_CENTRES))  # among the terms
REPULSION = len(_CENTRES) + len(_DECAYS) - 1


@dataclass(frozen=True)
class Survey:
    """The last axis of an array runs over the terms."""

    energy: Floats  # (terms), per atom
    stress: Floats  # (6, terms); zero unless the cell is periodic
    # (terms + 1, terms + 1): mean products of the terms' forces, and lastly of the cell's label.
    force_products: Floats
    closest: float  # the shortest distance, in sums of radii
    nuclear_energy: float  # eV/atom, of the screened nuclei alone
    nuclear_force: float  # eV/A, the most on any atom if no two forces cancelled
    nuclear_stress: float  # eV/A^3, the sum of its three normal parts
    density: float  # of neighbours; about 1 in a metal
    spin: tuple[float, float]  # per atom: the sum of the moments' sizes, and the size of their sum
    fingerprint: Floats  # the same for a cell that is turned, moved or listed in another order


def survey(sample: Sample) -> Survey:
    atoms, size = sample.atoms, len(sample.atoms)
    radii = np.maximum(covalent_radii[atoms.numbers], _SMALLEST_RADIUS)
    try:
        ends, vectors = PairList(2 * _REACH * radii.max(), skin=0).within_cutoff(atoms)
    except ValueError as error:
        raise ValueError(f"{sample.name}: {error}") from None
    distances, units = np.linalg.norm(vectors, axis=1), radii[ends].sum(axis=1)
    if distances.min(initial=1) < COINCIDENT:
        raise ValueError(f"{sample.name}: two atoms coincide")
    near = distances < _REACH * units
    ends, vectors, distances, units = ends[near], vectors[near], distances[near], units[near]
    numbers = atoms.numbers[ends]

    values, slopes = _radial_functions(distances / units)
    energies, slopes, densities = _terms(atoms, ends, values, slopes / units[:, None])
    directions = vectors / distances[:, None]
    forces = _pair_forces(ends, directions, size) @ slopes
    label = np.zeros(3 * size) if sample.forces is None else sample.forces
    forces = np.column_stack([forces, label])
    strains = vectors[:, [0, 1, 2, 1, 0, 0]] * directions[:, [0, 1, 2, 2, 2, 1]]
    volume = atoms.get_volume() if atoms.pbc.all() else np.inf
    nuclear, repulsion = _screened_nuclei(numbers, distances)
    moments = atoms.get_initial_magnetic_moments() if sample.magmoms is None else sample.magmoms
    spin = np.abs(moments).sum(), np.linalg.norm(moments.sum(axis=0))
    return Survey(
        energy=energies / size,
        stress=strains.T @ slopes / volume,
        force_products=forces.T @ forces / (3 * size),
        closest=float((distances / units).min(initial=_REACH)),
        nuclear_energy=float(nuclear.sum() / size),
        nuclear_force=float(np.bincount(ends.ravel(), repulsion.repeat(2), size).max()),
        nuclear_stress=float(repulsion @ distances / volume),
        density=float(densities[:, 0].mean() / _BULK_DENSITY),
        spin=(float(spin[0] / size), float(spin[1] / size)),
        fingerprint=np.concatenate(
            [
                energies[SHELLS],
                (np.diff(numbers, axis=1)[:, 0] ** 2) ** 0.25 @ values[:, SHELLS],
                np.sqrt(densities).sum(axis=0),
                spin,
            ]
        ),
    )


def _radial_functions(x: Floats) -> tuple[Floats, Floats]:
    """Gaussians and exponentials (pairs, functions) that end smoothly, and their slopes."""
    offsets = (x[:, None] - _CENTRES) / _WIDTH
    values = np.exp(np.hstack([-(offsets**2) / 2, np.outer(1 - x, _DECAYS)]))
    rates = np.hstack([-offsets / _WIDTH, np.broadcast_to(-_DECAYS, (len(x), len(_DECAYS)))])
    left = (1 - (x / _REACH) ** 6)[:, None]
    window_slope = -12 * left * (x**5 / _REACH**6)[:, None]
    return values * left**2, values * (rates * left**2 + window_slope)


def _terms(
    atoms: Atoms, ends: NDArray[np.int32], values: Floats, slopes: Floats
) -> tuple[Floats, Floats, Floats]:
    """Their energies (terms), their slopes (pairs, terms), and the densities (atoms, 2)."""
    own = slice(SHELLS.stop, REPULSION)
    densities: Floats = np.column_stack(
        [np.bincount(ends.ravel(), column.repeat(2), len(atoms)) for column in values[:, own].T]
    ).astype(float)  # without any pair, bincount gives integers
    energies, all_slopes = [values.sum(axis=0)], [slopes]
    relative = densities / _BULK_DENSITY + 1e-9
    for power in 0.5, 2:
        energies.append(_BULK_DENSITY * (relative**power).sum(axis=0))
        all_slopes.append((power * relative ** (power - 1))[ends].sum(axis=1) * slopes[:, own])
    # An alloy's pairs differ by whether they are unlike, and by how heavy they are.
    kinds = np.unique(atoms.numbers)
    if len(kinds) > 1:
        ranks = np.searchsorted(kinds, atoms.numbers)[ends] / (len(kinds) - 1)
        for factor in ranks[:, 0] != ranks[:, 1], ranks.mean(axis=1):
            energies.append(factor @ values[:, 1::2])
            all_slopes.append(factor[:, None] * slopes[:, 1::2])
    return np.concatenate(energies), np.hstack(all_slopes), densities


def _pair_forces(ends: NDArray[np.int32], directions: Floats, size: int) -> sparse.csc_array:
    """Turns the slope of each pair's energy into the forces (3 * atoms)."""
    rows = 3 * ends.repeat(3, axis=1) + np.tile(np.arange(3), 2)
    entries = np.hstack([directions, -directions]).ravel(), rows.ravel()
    return sparse.csc_array((*entries, 6 * np.arange(len(ends) + 1)), shape=(3 * size, len(ends)))


def _screened_nuclei(numbers: NDArray[np.int64], distances: Floats) -> tuple[Floats, Floats]:
    """Each pair's energy and force, by Ziegler, Biersack and Littmark's universal function."""
    heights, decays = [0.18175, 0.50986, 0.28022, 0.02817], [3.1998, 0.94229, 0.4029, 0.20162]
    exponents = np.outer(distances * (numbers**0.23).sum(axis=1) / 0.4685, decays)
    parts = np.exp(-exponents) * heights * (14.4 * numbers.prod(axis=1) / distances)[:, None]
    return parts.sum(axis=1), (parts * (1 + exponents)).sum(axis=1) / distances
