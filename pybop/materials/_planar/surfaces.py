"""Free surfaces, and the traction of a rigid cleavage."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from ase import units
from ase.calculators.calculator import BaseCalculator
from scipy.signal import find_peaks

from ..._output import collecting, note, point_of
from ...structures import (
    CLEAVAGES,
    SURFACES,
    Crystal,
    cleaved,
    is_hexagonal,
    surface,
)
from .._report.charts import lines_of
from .._study.records import GPA, J_PER_SQUARE_METRE, NO_UNIT, Chart, Curve, Property, Quantity
from .._tools.relaxation import formation_of

TRACTION_HUMP = 0.01  # of the highest traction; a smaller one does not count
_GAPS = np.arange(0, 5, 0.05)  # A
_TRACTIONS = Chart(
    "cleavage",
    "Rigid cleavage",
    lines_of(("gap", "gap (Å)"), ("traction", "traction (GPa)"), "({})"),
)


def properties(crystal: Crystal) -> Iterator[Property]:
    for plane in SURFACES["hcp" if is_hexagonal(crystal) else crystal.structure]:
        yield Property(
            f"surface/{plane}",
            f"surface {plane}",
            formation_of(surface, plane),
            [
                Quantity(
                    f"surface_{plane}", J_PER_SQUARE_METRE, f"({plane}) surface", f"γ_{{({plane})}}"
                )
            ],
            is_default=True,
        )
    for plane in CLEAVAGES.get(crystal.structure, ()):
        quantities = [
            Quantity(f"cleavage_{name}_{plane}", unit, words, symbol, follows_from=("cleavage",))
            for name, unit, words, symbol in [
                ("strength", GPA, f"cleavage strength of ({plane})", "σ_{c}"),
                ("humps", NO_UNIT, f"maxima of the traction on ({plane})", ""),
            ]
        ]
        measure, curve = partial(cleavage, plane), Curve(_TRACTIONS, plane)
        yield Property(f"cleavage/{plane}", f"cleavage {plane}", measure, quantities, [curve])


def cleavage(plane: str, crystal: Crystal, calculator: BaseCalculator) -> dict[str, Any]:
    cells = cleaved(crystal, plane, _GAPS)
    energies, evidence = [], []
    for atoms in cells:
        with collecting() as ledger:
            energies.append(calculator.get_potential_energy(atoms))
        # The stress is that across the gap; the two halves are under no pressure.
        evidence.append(replace(ledger.total, pressures=None))
    tractions = np.gradient(energies, _GAPS, edge_order=2) / (cells[0].cell.area(1) * units.GPa)
    peaks, _ = find_peaks(tractions, prominence=TRACTION_HUMP * tractions.max())
    for index, own in enumerate(evidence):
        near = range(max(index - 1, 0), index + 2)  # the tractions that this energy enters
        note(own, f"cleavage_humps_{plane}", *(point_of(f"cleavage {plane}", k) for k in near))
        if index <= tractions.argmax() + 1:
            note(own, f"cleavage_strength_{plane}")
    return {
        f"cleavage_strength_{plane}": float(tractions.max()),
        f"cleavage_humps_{plane}": len(peaks),
        f"cleavage {plane}": {"gap": _GAPS.tolist(), "traction": tractions.tolist()},
    }
