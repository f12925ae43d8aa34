"""The ideal strength: the first peak of stress as a perfect crystal is pulled or sheared."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import BaseCalculator

from ..._output import Ledger, collecting
from ...structures import SLIPS, Crystal, deformed, keeping_symmetry, oriented_cell
from .._report.charts import lines_of
from .._study.records import GPA, Chart, Curve, Property, Quantity
from .._tools.relaxation import NoResult, relax

# The planes that are pulled apart.
TENSIONS = {"bcc": ("100", "110", "111"), "fcc": ("100", "110", "111"), "hcp": ("0001",)}
_STEPS = 0.01, 0.002  # of strain: up to the peak, and then again near it
_MOST_STRAIN = 0.8
_LEAST_STRESS = 1e-3  # GPa
_NORMAL, _SHEAR = 1, 3  # Voigt's yy and yz
_TENSION = Chart(
    "tension",
    "Tension, up to the ideal strength",
    lines_of(("strain", "strain"), ("stress", "stress (GPa)"), "along ⟨{}⟩"),
)
_SHEARING = Chart(
    "shear",
    "Shear, up to the ideal strength",
    lines_of(("strain", "shear strain"), ("stress", "stress (GPa)"), "on ({})"),
)


def properties(crystal: Crystal) -> Iterator[Property]:
    for plane in TENSIONS.get(crystal.structure, ()):
        yield Property(
            f"tension/{plane}",
            f"ideal strength {plane}",
            partial(tensile_strength, plane),
            [Quantity(f"ideal_strength_{plane}", GPA, f"ideal strength along ⟨{plane}⟩", "σ_{id}")],
            [Curve(_TENSION, plane)],
        )
    for plane in SLIPS.get(crystal.structure, ()):
        words = f"ideal shear strength on ({plane})"
        yield Property(
            f"shear/{plane}",
            f"ideal shear strength {plane}",
            partial(shear_strength, plane),
            [Quantity(f"ideal_shear_strength_{plane}", GPA, words, "τ_{id}")],
            [Curve(_SHEARING, plane)],
        )


def tensile_strength(plane: str, crystal: Crystal, calculator: BaseCalculator) -> dict[str, Any]:
    peak, curve = _load(oriented_cell(crystal, plane)[0], calculator, _NORMAL, 1)
    return {f"ideal_strength_{plane}": peak, f"tension {plane}": curve}


def shear_strength(plane: str, crystal: Crystal, calculator: BaseCalculator) -> dict[str, Any]:
    """Along the plane's slip, in the easier of its two senses."""
    atoms, _ = oriented_cell(crystal, plane, SLIPS[crystal.structure][plane])
    senses: list[tuple[float, dict[str, list[float]], Ledger]] = []
    for sense in 1, -1:
        with collecting() as ledger:
            senses.append((*_load(atoms, calculator, _SHEAR, sense), ledger))
    peak, curve, ledger = min(senses, key=lambda found: found[0])
    ledger.hand_on()
    return {f"ideal_shear_strength_{plane}": peak, f"shear {plane}": curve}


def _load(
    atoms: Atoms, calculator: BaseCalculator, component: int, sense: int
) -> tuple[float, dict[str, list[float]]]:
    """The peak in GPa, and the curve up to it. The other five stresses are relaxed, within the
    symmetry that the load leaves."""
    free = [int(other != component) for other in range(6)]
    cells, strains, stresses = [atoms], [0.0], [0.0]
    for step in _STEPS:
        if len(cells) > 1:  # the peak may lie just before the last point
            del cells[-1], strains[-1], stresses[-1]
        while True:
            deformation = np.eye(3)
            if component == _NORMAL:
                deformation[1, 1] += step / (1 + strains[-1])
            else:
                deformation[1, 2] = sense * step
            start = keeping_symmetry(deformed(cells[-1], deformation))
            with collecting() as ledger:
                atoms, _ = relax(start, calculator, 2e-4, free)
                del atoms.constraints
                stress = float(sense * calculator.get_stress(atoms)[component] / units.GPa)
            if stress < max(stresses[-1], _LEAST_STRESS):
                break  # past the peak, the crystal may have jumped anywhere
            ledger.hand_on()
            cells.append(atoms)
            strains.append(strains[-1] + step)
            stresses.append(stress)
            if strains[-1] > _MOST_STRAIN:
                raise NoResult(f"the stress has no peak up to a strain of {_MOST_STRAIN:g}")
    if len(cells) == 1:
        raise NoResult("the crystal is unstable under the first step of this strain")
    return stresses[-1], {"strain": strains, "stress": stresses}
