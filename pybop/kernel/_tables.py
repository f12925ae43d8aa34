"""Piecewise polynomials that stand in for radial functions, to near rounding error."""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import NDArray

from ..model import Floats
from .bindings import TABLE_ORDER

_GROWTH = 1.015  # from knot to knot, before refinement
_TOLERANCE = 1e-13
_MAX_HALVINGS = 12
_MAX_INTERVALS = 5000
_SLIVER = 1e-7  # A

# Chebyshev-Lobatto points include the ends, so the table is continuous wherever the function is.
_NODES = -np.cos(np.pi * np.arange(TABLE_ORDER) / (TABLE_ORDER - 1))
_CHECKS = (_NODES[1:] + _NODES[:-1]) / 2
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))


def tabulate(
    columns: Callable[[Floats], Floats], start: float, end: float, breaks: Iterable[float]
) -> tuple[Floats, Floats]:
    """Knots, and coefficients (intervals, columns, TABLE_ORDER) in powers of t in [-1, 1].

    `columns` maps distances of any shape to (columns, *shape). Every break becomes a knot.
    """
    fixed = sorted({start, end, *(point for point in breaks if start < point < end)})
    pieces = [
        np.geomspace(low, high, 2 + int(np.log(high / low) / np.log(_GROWTH)))
        for low, high in pairwise(fixed)
    ]
    knots = np.unique(np.concatenate(pieces))
    for _ in range(_MAX_HALVINGS):
        coefficients, inexact = _interpolate(columns, knots)
        if not inexact.any() or len(knots) > _MAX_INTERVALS:
            return knots, _mended(knots, coefficients)
        knots = np.union1d(knots, (knots[:-1] + knots[1:])[inexact] / 2)
    return knots, _mended(knots, _interpolate(columns, knots)[0])


def _mended(knots: Floats, coefficients: Floats) -> Floats:
    """Two breaks that differ only by rounding, as rcut - dcut may from a spline's knot, leave an
    interval too narrow to show a slope. It gets the tangent of the nearest wide one."""
    widths = np.diff(knots)
    wide = np.flatnonzero(widths > _SLIVER)
    for sliver in np.flatnonzero(widths <= _SLIVER):
        nearest = wide[abs(wide - sliver).argmin()]
        t = (knots[sliver] + widths[sliver] / 2 - knots[nearest]) * 2 / widths[nearest] - 1
        series = coefficients[nearest].T
        coefficients[sliver] = 0
        coefficients[sliver, :, 0] = polyval(t, series)
        coefficients[sliver, :, 1] = polyval(t, polyder(series)) * widths[sliver] / widths[nearest]
    return coefficients


def _interpolate(
    columns: Callable[[Floats], Floats], knots: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """The coefficients, and for each interval whether it misses the tolerance."""
    low, high = knots[:-1, None], knots[1:, None]

    def sample(t: Floats) -> Floats:
        # Just inside the interval, so that a step at a knot is seen from the proper side.
        r = np.clip(
            low + (high - low) * (t + 1) / 2, np.nextafter(low, high), np.nextafter(high, 0)
        )
        return columns(r).swapaxes(0, 1)

    values = sample(_NODES)
    coefficients = (values - values[..., :1]) @ _FIT.T
    coefficients[..., 0] += values[..., 0]
    error = coefficients @ np.vander(_CHECKS, TABLE_ORDER, increasing=True).T - sample(_CHECKS)
    scale = np.maximum(1, np.abs(values).max(axis=-1, keepdims=True))
    return coefficients, (np.abs(error) > _TOLERANCE * scale).any(axis=(1, 2))


def look_up(knots: Floats, coefficients: Floats, r: Floats) -> tuple[Floats, Floats]:
    """Values and slopes of a table, each (distances, columns), for distances within its knots."""
    interval = np.searchsorted(knots, r, side="right") - 1
    scale = 2 / np.diff(knots)[interval, None]
    t = (r - knots[interval])[:, None] * scale - 1
    series = np.moveaxis(coefficients[interval], -1, 0)
    values = polyval(t, series, tensor=False)
    slopes = polyval(t, polyder(series), False)
    return np.asarray(values, float), slopes * scale
