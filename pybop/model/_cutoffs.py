"""The ways to take a function to zero over a window. Most are from D. Pashov's thesis, ch. III."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ._errors import ModelError, suggestion
from ._values import Floats

_MAX_ORDER = 20
_FIT_WIDTH, _FIT_DEGREE = 0.05, 12  # share of the distance, for derivatives at a window's start


def binomial_window(x: Floats, left: float, right: float) -> Floats:
    """From 1 to 0, with `left` derivatives that vanish at x = 0 and `right` at x = 1."""
    series = [math.comb(int(right) + i, i) for i in range(int(left) + 1)]
    window: Floats = (1 - x) ** (right + 1) * np.polynomial.polynomial.polyval(x, series)
    return window


def quintic_tail(
    inner: Floats, r: Floats, start: float, end: float, at_start: tuple[float, float, float]
) -> Floats:
    """Take `inner` to zero between start and end, given its value and two derivatives at start."""
    value, slope, curvature = at_start
    h = end - start
    t = np.clip((r - start) / h, 0, 1)
    second = 6 * value + 3 * h * slope + h * h * curvature / 2
    tail = (1 - t) ** 3 * (value + (3 * value + h * slope) * t + second * t * t)
    return np.where(r <= start, inner, tail)


_WINDOWS: dict[str, Callable[..., Floats]] = {
    "cosine": lambda x: np.sin(np.pi / 2 * (1 - x)) ** 2,
    "binomial": binomial_window,
    "power": lambda x, left, right: (1 - x**left) ** right,
}
_COUNTS = {"cosine": (0,), "step": (0,), "augmentative": (0,), "binomial": (2, 3), "power": (2, 3)}


@dataclass(frozen=True)
class Cutoff:
    """The shape of a cut-off, as in the keys `cutoffversion` and `cutoff2version`.

    Args:
        name: The shape, such as "cosine".
        parameters: Its numbers, if it takes any.
    """

    name: str = "cosine"
    parameters: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name.lower())
        object.__setattr__(self, "parameters", tuple(map(float, self.parameters)))
        if self.name not in _COUNTS:
            raise ModelError(
                f"'{self.name}' is not supported{suggestion(self.name, _COUNTS)}; "
                f"choose from {', '.join(_COUNTS)}"
            )
        if len(self.parameters) not in _COUNTS[self.name]:
            counts = " or ".join(map(str, _COUNTS[self.name]))
            raise ModelError(f"{self.name} takes {counts} parameters, not {len(self.parameters)}")
        for order in self.parameters[:2]:
            if not 1 <= order <= _MAX_ORDER or (self.name == "binomial" and order % 1):
                kind = "whole numbers" if self.name == "binomial" else "numbers"
                raise ModelError(f"{self.name} needs orders that are {kind} from 1 to {_MAX_ORDER}")

    def apply(
        self, function: Callable[[Floats], Floats], r: Floats, end: float, width: float
    ) -> Floats:
        """The values of a function, with this cut-off.

        Args:
            function: Gives the uncut values at an array of distances.
            r: The distances, in A.
            end: The distance from which the result is zero, in A.
            width: The width before `end` over which it is taken to zero, in A.
        """
        start = end - width
        if width == 0 or self.name == "step":
            return np.where(r < end, function(r), 0.0)
        if self.name == "augmentative":
            span = (1 - _FIT_WIDTH) * start, start
            series = np.polynomial.Chebyshev.interpolate(function, _FIT_DEGREE, span)
            value = float(function(np.array(start)))
            at_start = value, float(series.deriv()(start)), float(series.deriv(2)(start))
            return quintic_tail(function(r), r, start, end, at_start)

        def window(distances: Floats) -> Floats:
            x = np.clip((distances - start) / width, 0, 1)
            return _WINDOWS[self.name](x, *self.parameters[:2])

        norm = window(np.array(self.parameters[2])) if self.parameters[2:] else 1
        return np.where(r < end, function(r) * window(r) / norm, 0.0)
