"""Cells whose labels no calculation of them could have given, or which belie all the others.

Each bound is about twice the worst that good cells reach in public DFT sets of metals, which have
dimers, liquids, close encounters and wide scans of the volume.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from ase import units
from numpy.typing import NDArray

from .labels import Sample
from .neighbourhood import departures
from .rough import Cells, RoughFit, less_zeros, shares_of
from .survey import Survey

# What chemistry can add to the repulsion of the screened nuclei.
_STRONGEST_BONDS = 50.0  # eV/A
_STRONGEST_STRESS = 3.0  # eV/A^3, twice diamond's ideal strength
_DEEPEST_BINDING = 12.0  # eV/atom; tungsten's cohesive energy is under 9

_CLOSE = 0.55  # sums of radii; in closer encounters the rough potential is no witness
_WRONG_SIZE = 5.0  # a ratio of two sizes of force or of stress


def impossible_labels(samples: Sequence[Sample], surveys: Mapping[str, Survey]) -> dict[str, str]:
    """By a cell's name, what is wrong with it. These need no similar cell to be seen."""
    faults = {}
    for sample in samples:
        own = surveys[sample.name]
        if sample.forces is not None:
            force = np.abs(sample.forces).max()
            if force > _STRONGEST_BONDS + 2 * own.nuclear_force:
                faults[sample.name] = f"an impossible force of {force:.3g} eV/A"
        if sample.stress is not None:
            stress = np.abs(sample.stress).max()
            if stress > _STRONGEST_STRESS + 2 * own.nuclear_stress:
                faults[sample.name] = f"an impossible stress of {stress / units.GPa:.3g} GPa"
    if known := [sample for sample in samples if sample.energy is not None]:
        faults |= _impossible_energies(known, surveys)
    return {name: f"{name} has {fault}" for name, fault in faults.items()}


def _impossible_energies(samples: list[Sample], surveys: Mapping[str, Survey]) -> dict[str, str]:
    shares, given = shares_of(samples), np.array([sample.energy_per_atom for sample in samples])
    nuclear = np.array([surveys[sample.name].nuclear_energy for sample in samples])
    energies = less_zeros(shares, given)
    # The zeros are those of each element's usual cell, which may itself be compressed.
    too_low = less_zeros(shares, given - 2 * nuclear) + 2 * nuclear < -_DEEPEST_BINDING
    too_high = energies > _DEEPEST_BINDING + 2 * nuclear
    return {
        samples[k].name: f"an impossible energy, {_offset(energies[k])} the usual cell's"
        for k in np.flatnonzero(too_low | too_high)
    }


def _offset(energy: float) -> str:
    return f"{abs(energy):.3g} eV/atom {'above' if energy > 0 else 'below'}"


def outliers_of(cells: Cells, fit: RoughFit) -> dict[str, str]:
    """By a cell's name, what is wrong with it."""
    densities = np.array([survey.density for survey in cells.surveys])
    usual = np.median(densities)
    # Where the rough potential interpolates.
    ordinary = (cells.closest > _CLOSE) & (densities > 0.6 * usual) & (densities < 2.5 * usual)
    found = [*_stresses(cells, fit, ordinary), *_forces(cells, fit, ordinary)]
    found += _energies(cells, fit, ordinary)
    return {cells.samples[k].name: f"{cells.samples[k].name} has {fault}" for k, fault in found}


def _energies(
    cells: Cells, fit: RoughFit, ordinary: NDArray[np.bool_]
) -> Iterator[tuple[int, str]]:
    nuclear = np.array([survey.nuclear_energy for survey in cells.surveys])
    for k in np.flatnonzero(ordinary & (np.abs(fit.energy_errors) > 3 + 0.1 * nuclear)):
        yield int(k), f"an energy {_offset(fit.energy_errors[k])} what the other cells imply"
    for found in departures(cells, fit):
        for k in np.flatnonzero(found.is_gross):
            similar = cells.samples[found.nearest[k]].name
            yield (
                int(found.cells[k]),
                (f"an energy {_offset(found.energies[k])} similar cells, such as {similar}"),
            )


def _forces(cells: Cells, fit: RoughFit, ordinary: NDArray[np.bool_]) -> Iterator[tuple[int, str]]:
    given, own = cells.forces, fit.forces
    judged = ordinary & (given > 0) & np.array([len(s.atoms) > 3 for s in cells.samples])
    for k in np.flatnonzero(
        judged & (fit.force_errors > _WRONG_SIZE * (0.3 + np.minimum(given, own)))
    ):
        yield int(k), f"forces of {given[k]:.3g} eV/A, where the other cells imply {own[k]:.2g}"
    cosines = (given**2 + own**2 - fit.force_errors**2) / (2 * given * own + 1e-30)
    judged &= np.minimum(given, own) > 0.5
    # Only a potential that gets the direction right for many cells can fault it for others.
    if np.sum(judged & (cosines > 0.85)) >= max(0.4 * judged.sum(), 3):
        for k in np.flatnonzero(judged & (cosines < -0.85)):
            yield int(k), "forces that oppose those of the other cells; are they gradients?"


def _stresses(
    cells: Cells, fit: RoughFit, ordinary: NDArray[np.bool_]
) -> Iterator[tuple[int, str]]:
    given, own = np.linalg.norm([cells.stresses, fit.stresses], axis=2)
    for k in np.flatnonzero(ordinary & (given > _WRONG_SIZE * (own + 20 * units.GPa))):
        sizes = given[k] / units.GPa, own[k] / units.GPa
        yield int(k), "a stress of {:.3g} GPa, where the other cells imply {:.2g}".format(*sizes)
    # The rough potential may miss the pressure altogether, so it must be right for similar cells.
    agrees, opposes = (
        np.linalg.norm(cells.stresses - sign * fit.stresses, axis=1) < 0.25 * given
        for sign in (1, -1)
    )
    for k in np.flatnonzero(ordinary & opposes & (given > 10 * units.GPa)):
        similar = np.argsort(np.linalg.norm(cells.terms - cells.terms[k], axis=1))[:7]
        if (agrees | opposes)[similar].all() and agrees[similar].sum() >= 3:
            yield int(k), "a stress whose sign opposes that of the other cells"
