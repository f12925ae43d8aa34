"""Judging a curve by its shape. The energy has one well, the pressure rises all the way in, and
the traction of a cleavage has one peak."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from ase import units
from ase.calculators.calculator import CalculationFailed
from scipy.signal import find_peaks

from ..materials import TRACTION_HUMP
from ..model import Floats
from ._bench import Bench
from ._curves import Curve
from ._findings import Bounds, Fault, Findings, Trace

# The least humps that count as faults. Smaller ones occur in DFT's curves too.
_CRYSTAL_HUMP, _ATOM_HUMP = 0.02, 0.05  # eV/atom, and eV
_PRESSURE_HUMP = 2.0  # GPa
_SLACK = 2  # points on each side of the bottom that a fit leaves free, so that it can move
_X_TITLES = {
    "volume": ("volume over the usual one", "of the usual volume"),
    "dimer": ("distance (A)", "A"),
    "approach": ("height (A)", "A"),
    "cleavage": ("gap (A)", "A"),
}


@dataclass(frozen=True)
class _Valley:
    """A quantity, matrix @ energies, which should fall towards one point and rise after it."""

    quantity: str
    unit: str
    x: Floats
    matrix: Floats
    bottom: int
    tolerance: float
    sign: int = 1  # -1: it is the negative of that which should
    growth: float = 1.0  # the least factor from one point to the one before, in a fit


def judge(bench: Bench, curve: Curve, findings: Findings) -> None:
    energies = _energies(bench, curve, findings)
    known = np.flatnonzero(np.isfinite(energies))
    if len(known) < 2 * _SLACK + 2:
        return
    cells, energies = [curve.cells[k] for k in known], energies[known]
    title, x_unit = _X_TITLES[curve.part]
    for valley in _valleys(curve, curve.x[known], energies):
        y = valley.matrix @ energies
        peaks, sizes = find_peaks(valley.sign * y, prominence=valley.tolerance)
        for k, peak in enumerate(peaks):
            size, ends = sizes["prominences"][k], (sizes["left_bases"][k], sizes["right_bases"][k])
            far = max(ends, key=lambda end: abs(end - valley.bottom))
            text = _describe(valley, y, peak, far, size, x_unit)
            findings.faults.append(Fault(curve.name, text, [cells[peak], cells[far]]))
        if (
            valley.quantity == "energy"
            and curve.part != "approach"
            and y.argmin() == len(peaks) == 0
        ):
            text = f"hole: the energy falls all the way in, to {valley.x[0]:.2f} {x_unit}"
            findings.faults.append(Fault(curve.name, text, cells[:1]))
        findings.shapes.append(Bounds(curve.name, cells, *_inequalities(valley), valley.tolerance))
        if valley.quantity != "pressure" or len(peaks):
            axes = title, f"{valley.quantity} ({valley.unit})"
            panel = f"{curve.owner} {curve.part}"
            if valley.quantity == "pressure":
                panel = f"{curve.owner} pressure"
            elif curve.part == "dimer":
                panel = "dimers"
            label = curve.label or curve.owner
            findings.traces.append(Trace(panel, label, valley.x, y, axes, list(peaks)))


def _energies(bench: Bench, curve: Curve, findings: Findings) -> Floats:
    """NaN where there is none, which is a fault too. From the far end in, since levels that
    start from those of a crushed cell may not converge."""
    energies, cause = np.full(len(curve.cells), np.nan), ""
    for k in reversed(range(len(energies))):
        try:
            energies[k] = bench.calculator.get_potential_energy(curve.cells[k])
        except CalculationFailed as error:
            cause = cause or str(error)
    if len(lost := curve.x[np.isnan(energies)]):
        place = f"from {lost[0]:.2f} to {lost[-1]:.2f} {_X_TITLES[curve.part][1]}"
        text = f"no energy at {len(lost)} points {place}: {cause}"
        findings.faults.append(Fault(curve.name, text, []))
    return energies


def _valleys(curve: Curve, x: Floats, energies: Floats) -> Iterator[_Valley]:
    each, cell = np.eye(len(x)), curve.cells[0]
    slopes, between = np.diff(each, axis=0) / np.diff(x)[:, None], (x[1:] + x[:-1]) / 2
    if curve.part == "cleavage":
        matrix = slopes / (cell.cell.area(1) * units.GPa)
        tractions = matrix @ energies
        tolerance = TRACTION_HUMP * max(tractions.max(), 10)
        yield _Valley("traction", "GPa", between, matrix, int(tractions.argmax()), tolerance, -1)
        return
    within = (curve.well[0] <= x) & (x <= curve.well[1])
    bottom = int(np.where(within, energies, np.inf).argmin())
    if curve.part != "volume":
        yield _Valley("energy", "eV", x, each - each[-1], bottom, _ATOM_HUMP)
        return
    yield _Valley("energy", "eV/atom", x, each / len(cell), bottom, _CRYSTAL_HUMP)
    matrix = -slopes[:bottom] * curve.x[0] / (cell.get_volume() * units.GPa)
    if bottom > 2:
        # A fit keeps the bulk modulus above the pressure; in a free electron gas it is 5/3 of it.
        parts = between[:bottom], matrix, bottom + _SLACK, _PRESSURE_HUMP
        yield _Valley("pressure", "GPa", *parts, growth=curve.x[1] / curve.x[0])


def _describe(valley: _Valley, y: Floats, peak: int, far: int, size: float, x_unit: str) -> str:
    """`far` is the lowest point beyond the hump, seen from the bottom."""
    hump, beyond = (f"{valley.x[k]:.2f} {x_unit}" for k in (peak, far))
    if valley.quantity == "traction":
        return f"spurious hump: the traction dips by {size:.1f} GPa at {hump}"
    if valley.quantity == "pressure":
        top = f"{y[peak]:.0f} GPa at {hump}"
        return f"spurious hump: on compression, the pressure falls by {size:.0f} GPa from {top}"
    if far == 0:
        return f"hole: the energy falls again, by {y[peak] - y[0]:.2f} {valley.unit}, inside {hump}"
    if far == len(y) - 1 or abs(y[far] - y[-1]) < valley.tolerance / 10:
        return f"spurious hump: a barrier of {size:.2f} {valley.unit} at {hump}"
    return f"false minimum at {beyond}, behind a hump of {size:.2f} {valley.unit} at {hump}"


def _inequalities(valley: _Valley) -> tuple[Floats, Floats]:
    """One for each step: it leads uphill, away from the bottom."""
    steps = valley.sign * (valley.growth * valley.matrix[1:] - valley.matrix[:-1])
    sides = np.arange(len(steps)) + 0.5 - valley.bottom
    rows = (np.sign(sides)[:, None] * steps)[abs(sides) > _SLACK]
    return rows, np.zeros(len(rows))
