"""Stacking faults, stable and unstable."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from ase.calculators.calculator import BaseCalculator
from scipy.interpolate import CubicSpline

from ...structures import (
    SLIPS,
    STACKINGS,
    Crystal,
    is_hexagonal,
    oriented_cell,
    prism_fault,
    shifted,
    slip_of,
    stacking_fault,
)
from .._report.charts import draw_gammas, lines_of
from .._study.records import J_PER_SQUARE_METRE, Chart, Curve, Property, Quantity, Results
from .._tools.relaxation import formation_energy, formation_of

_GAMMA_POINTS = 8  # along each edge of a gamma surface
_SLIP = Chart(
    "slip",
    "Generalised stacking faults",
    lines_of(("share", "share of the slip vector"), ("energy", "energy (J/m²)"), "({})"),
)
_GAMMA = Chart("gamma", "Gamma surfaces", draw_gammas)


def properties(crystal: Crystal) -> Iterator[Property]:
    for plane in SLIPS.get(crystal.structure, ()):
        words = f"unstable fault on ({plane})"
        yield Property(
            f"slip/{plane}",
            f"slip {plane}",
            partial(_slip, plane),
            [Quantity(f"unstable_fault_{plane}", J_PER_SQUARE_METRE, words, "γ_{us}")],
            [Curve(_SLIP, plane)],
            is_default=True,
        )
    for name in STACKINGS.get(crystal.structure, ()):
        yield _fault(name, formation_of(stacking_fault, name), is_default=True)
    if crystal.structure == "hcp":
        yield _fault("prism", formation_of(prism_fault), is_default=False)
    for plane in SLIPS.get(crystal.structure, ["0001" if is_hexagonal(crystal) else "111"]):
        measure, curve = partial(_gamma_surface, plane), Curve(_GAMMA, plane)
        yield Property(f"gamma/{plane}", f"gamma surface {plane}", measure, (), [curve])


def _fault(name: str, measure: Callable[..., float], is_default: bool) -> Property:
    energy = Quantity(f"fault_{name}", J_PER_SQUARE_METRE, f"{name} stacking fault", "γ_{sf}")
    return Property(f"fault/{name}", f"fault {name}", measure, [energy], is_default=is_default)


def _slip(plane: str, crystal: Crystal, calculator: BaseCalculator) -> Results:
    slip, shares = slip_of(crystal, plane), np.linspace(0, 1, 9)
    cells = [shifted(crystal, plane, share * slip) for share in shares]
    energies = [formation_energy(cell, crystal, calculator) for cell in cells]
    peak = CubicSpline(shares, energies, bc_type="clamped")(np.linspace(0, 1, 201)).max()
    return {
        f"unstable_fault_{plane}": float(peak),
        f"slip {plane}": {"share": shares.tolist(), "energy": energies},
    }


def _gamma_surface(plane: str, crystal: Crystal, calculator: BaseCalculator) -> Results:
    unit, axes = oriented_cell(crystal, plane)
    steps = np.moveaxis(np.indices([_GAMMA_POINTS + 1] * 2), 0, -1) / _GAMMA_POINTS
    shifts = steps @ unit.cell[[0, 2]]
    energies = [
        [formation_energy(shifted(crystal, plane, s @ axes), crystal, calculator) for s in row]
        for row in shifts[:-1, :-1]
    ]
    closed = np.pad(energies, (0, 1), mode="wrap").tolist()
    curve = {"x": shifts[..., 2].tolist(), "y": shifts[..., 0].tolist(), "energy": closed}
    return {f"gamma {plane}": curve}
