"""A rough potential, fitted in a moment to the cells of one set of elements.

It is a witness to whether their labels agree with one another. It is wrong by a fifth or more in
the forces, so only gross disagreement means anything. Bad labels hardly move it, since a cell
counts the less the worse it fits (Cauchy's loss, by reweighted least squares).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...model import Floats
from .labels import Sample
from .survey import Survey

_REWEIGHTINGS = 12
_RIDGE = 1e-3  # per eV^2 of a coefficient; it settles those that the data leave open


@dataclass(frozen=True)
class Cells:
    """Samples with the same elements, as arrays whose first axis runs over them."""

    samples: Sequence[Sample]
    surveys: Sequence[Survey]
    terms: Floats  # (cells, terms), per atom
    shares: Floats  # (cells, elements)
    energies: Floats  # eV/atom; NaN without that label
    stresses: Floats  # (cells, 6); NaN without that label
    closest: Floats  # as in a survey
    force_products: Floats  # as in a survey; zero without that label

    @classmethod
    def of(cls, samples: Sequence[Sample], surveys: Sequence[Survey]) -> "Cells":
        products = np.array([survey.force_products for survey in surveys])
        products[[sample.forces is None for sample in samples]] = 0
        return cls(
            samples=samples,
            surveys=surveys,
            terms=np.array([survey.energy for survey in surveys]),
            shares=shares_of(samples),
            energies=np.array([sample.energy_per_atom for sample in samples]),
            stresses=np.array(
                [np.full(6, np.nan) if s.stress is None else s.stress for s in samples]
            ),
            closest=np.array([survey.closest for survey in surveys]),
            force_products=products,
        )

    @property
    def forces(self) -> Floats:
        """The root mean square of each cell's label, in eV/A."""
        return np.sqrt(self.force_products[:, -1, -1])


def shares_of(samples: Sequence[Sample]) -> Floats:
    """(cells, elements)"""
    kinds = np.unique(np.concatenate([sample.atoms.numbers for sample in samples]))
    return np.array([(s.atoms.numbers == kinds[:, None]).mean(axis=1) for s in samples])


@dataclass(frozen=True)
class RoughFit:
    zeros: Floats  # (elements), in eV/atom
    energy_errors: Floats  # (cells), the label less the potential in eV/atom; NaN without a label
    force_errors: Floats  # (cells), root mean squares in eV/A
    forces: Floats  # (cells), the root mean squares of the potential's own
    stresses: Floats  # (cells, 6), its own
    # (cells, 6, terms): how they change as the coefficients move by what the labels leave open
    stress_doubts: Floats


def fit_roughly(cells: Cells, energy_factor: float = 1.0) -> RoughFit:
    """To the forces, and to the energies times `energy_factor`."""
    size, known = cells.terms.shape[1], np.isfinite(cells.energies)
    design = np.hstack([cells.terms, cells.shares])[known]
    energies = energy_factor * cells.energies[known]
    force_scales = np.hypot(0.03, 0.3 * cells.forces)
    energy_scales = 0.03 * (1 + cells.forces[known])
    # Zeros say nothing where symmetry demands them, and elsewhere they are placeholders.
    counted = cells.forces > 0
    force_errors = np.zeros(len(known))
    errors = less_zeros(cells.shares[known], energies)
    for _ in range(_REWEIGHTINGS):
        by_forces = counted / (force_scales**2 + force_errors**2)
        by_energy = 0.3 / (energy_scales**2 + errors**2)
        products = np.tensordot(by_forces, cells.force_products, 1)
        normal, wanted = design.T * by_energy @ design, design.T * by_energy @ energies
        normal[:size, :size] += products[:-1, :-1] + _RIDGE * np.eye(size)
        wanted[:size] += products[:-1, -1]
        solution = _solved(normal, wanted)
        errors = energies - design @ solution
        force_errors = _root_of_form(cells.force_products, np.append(solution[:size], -1))
    energy_errors = np.full(len(known), np.nan)
    energy_errors[known] = errors
    own = _root_of_form(cells.force_products, np.append(solution[:size], 0))
    stresses = np.array([survey.stress for survey in cells.surveys])
    # With the zeros of energy eliminated, this is the inverse of the coefficients' covariance.
    coupling = normal[:size, size:]
    precision = normal[:size, :size] - coupling @ np.linalg.pinv(normal[size:, size:]) @ coupling.T
    stiffness, modes = np.linalg.eigh(precision)
    doubts = stresses @ (modes / np.sqrt(np.maximum(stiffness, _RIDGE)))
    return RoughFit(
        solution[size:], energy_errors, force_errors, own, stresses @ solution[:size], doubts
    )


def less_zeros(shares: Floats, energies: Floats) -> Floats:
    """Energies per atom, less the zero of each element that leaves the least absolute values."""
    left = np.ones(len(energies))
    for _ in range(40):
        weighted = shares.T / np.maximum(np.abs(left), 0.01)
        left = energies - shares @ _solved(weighted @ shares, weighted @ energies)
    return left


def _solved(normal: Floats, wanted: Floats) -> Floats:
    """Normal equations, which may be singular, and whose unknowns differ much in size."""
    scales = np.sqrt(np.diag(normal)) + 1e-100
    scaled = np.linalg.lstsq(normal / np.outer(scales, scales), wanted / scales, rcond=1e-13)[0]
    solution: Floats = scaled / scales
    return solution


def _root_of_form(products: Floats, vector: Floats) -> Floats:
    roots: Floats = np.sqrt(np.maximum(products @ vector @ vector, 0))
    return roots
