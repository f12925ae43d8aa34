"""Symmetric tilt boundaries of cubic crystals."""

from collections.abc import Iterator
from functools import partial

from ase.calculators.calculator import BaseCalculator

from ..._output import Ledger, collecting, progress
from ...structures import BOUNDARIES, Crystal, tilt_boundaries
from .._study.records import J_PER_SQUARE_METRE, Property, Quantity
from .._tools.relaxation import NoResult, formation_energy


def properties(crystal: Crystal) -> Iterator[Property]:
    for sigma, boundary in BOUNDARIES.get(crystal.structure, {}).items():
        words = "Σ3 twin boundary" if sigma == 3 else f"Σ{sigma}({boundary.plane}) boundary"
        yield Property(
            f"boundary/{sigma}",
            f"Sigma{sigma}({boundary.plane}) boundary",
            partial(_boundary, sigma),
            [Quantity(f"boundary_sigma{sigma}", J_PER_SQUARE_METRE, words, f"γ_{{Σ{sigma}}}")],
        )


def _boundary(sigma: int, crystal: Crystal, calculator: BaseCalculator) -> float:
    """The lowest of the starts that converge."""
    ends: list[tuple[float, Ledger]] = []
    for start in tilt_boundaries(crystal, BOUNDARIES[crystal.structure][sigma]):
        try:
            with collecting() as ledger:
                ends.append((formation_energy(start, crystal, calculator), ledger))
        except NoResult as error:
            progress.warning("  one start is left out: %s", error)
    if not ends:
        raise NoResult("none of the boundary's starting structures converged")
    energy, ledger = min(ends, key=lambda end: end[0])
    ledger.hand_on()
    return energy
