"""The functional forms, each a short function of distance that registers its name.

A form takes the distances `r` and the parameters of its line, in their order. It returns one
array, or one per part for a many-body repulsion. docs/file-format.md has the formulas.
"""

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._errors import ModelError, ModelWarning, suggestion

Floats = NDArray[np.float64]
Parameters = tuple[float, ...]
Radial = TypeVar("Radial", bound=Callable[..., Any])


class Kind(Enum):
    INTEGRAL = "bond integral"
    PAIR = "pair repulsion"
    EMBEDDING = "embedding"  # returns the density; U_i = factor * density^power
    ENVIRONMENT = "environment"  # returns density, amplitude and range; see docs/theory.md


@dataclass(frozen=True)
class Form:
    name: str
    kind: Kind
    radial: Callable[..., Any]
    counts: Sequence[int]
    # Distances at which the form is not smooth.
    breaks: Callable[[Parameters], Sequence[float]] = lambda p: ()
    # The distance below which the form is unknown.
    floor: Callable[[Parameters], float] = lambda p: 0.0
    # Turns a summed density into offset + factor * density^power: (offset, factor, power).
    outer: Callable[[Parameters], tuple[float, float, float]] = lambda p: (0.0, 1.0, 1.0)
    check: Callable[[Parameters], None] = lambda p: None


FORMS: dict[str, Form] = {}

# Named in public files, but with a formula or a range that no source states in full.
_UNKNOWN = (
    "emb_root_sum7gaussian",
    "emb_powerlaw_exp",
    "emb_sqrt_polynom3",
    "emb_sqrt_spline2",
    "emb_powerlaw_gsp",
    "emb_powerlaw_gsp_hc",
    "emb_polynom4_gsp",
    "env_yukawa_polynom",
    "pp_reduced_tb",
    "pp_polynom4",
    "screenedpowerlaw_polynom5mod",
)


def find_form(name: str) -> Form:
    if name.lower() in FORMS:
        return FORMS[name.lower()]
    if name.lower() in _UNKNOWN:
        raise ModelError(f"the function '{name}' is not supported: its definition is not public")
    raise ModelError(f"unknown function '{name}'{suggestion(name, FORMS)}")


def form(
    name: str, kind: Kind, counts: Sequence[int] = (), **traits: Any
) -> Callable[[Radial], Radial]:
    """Register a form; it takes as many parameters as its signature unless `counts` says."""

    def register(radial: Radial) -> Radial:
        own = (len(inspect.signature(radial).parameters) - 1,)
        FORMS[name.lower()] = Form(name, kind, radial, counts or own, **traits)
        return radial

    return register


def cosine_cutoff(r: Floats, cutoff: float, width: float) -> Floats:
    if width == 0:
        return (r < cutoff).astype(np.float64)
    return np.sin(np.pi / 2 * np.clip((cutoff - r) / width, 0, 1)) ** 2


def _quintic_tail(
    inner: Floats, r: Floats, start: float, end: float, at_start: tuple[float, float, float]
) -> Floats:
    """Take `inner` to zero between start and end, given its value and two derivatives at start."""
    value, slope, curvature = at_start
    h = end - start
    t = np.clip((r - start) / h, 0, 1)
    second = 6 * value + 3 * h * slope + h * h * curvature / 2
    tail = (1 - t) ** 3 * (value + (3 * value + h * slope) * t + second * t * t)
    return np.where(r <= start, inner, tail)


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise ModelError(complaint)


def _check_tail(p: Parameters) -> None:
    _require(0 < p[6] < p[7], f"the tail must start above 0 and before its end, not {p[6:8]}")


def _check_exponential(p: Parameters) -> None:
    _require(not any(p[2:]), "a third parameter other than 0 has no known meaning")


@form("exponential", Kind.INTEGRAL)
@form("pp_exponential", Kind.PAIR, (2, 3), check=_check_exponential)
def _exponential(r: Floats, scale: float, decay: float) -> Floats:
    return scale * np.exp(-decay * r)


@form("exponential_inwardcos", Kind.INTEGRAL, floor=lambda p: p[2])
def _inwardcos(r: Floats, scale: float, decay: float, _inner: float, _width: float) -> Floats:
    return _exponential(r, scale, decay)


@form("powerlaw", Kind.INTEGRAL)
@form("pp_powerlaw", Kind.PAIR)
def _powerlaw(r: Floats, scale: float, power: float, length: float) -> Floats:
    return scale * (r / length) ** power


@form("exponential_e", Kind.INTEGRAL, (3,))
@form("sum7exp", Kind.INTEGRAL, range(3, 22, 3))
@form("sum_exp", Kind.INTEGRAL, range(3, 22, 3))
@form("pp_sum7exp", Kind.PAIR, range(3, 22, 3))
def _sum_exp(r: Floats, *triples: float) -> Floats:
    scale, decay, power = np.reshape(triples, (-1, 3)).T
    terms: Floats = scale * np.exp(-decay * r[..., None] ** power)
    return terms.sum(axis=-1)


@form("screenedpowerlaw", Kind.INTEGRAL, (6, 7))
def _gsp(r: Floats, scale: float, r0: float, rc: float, n: float, m: float, nc: float) -> Floats:
    """Goodwin, Skinner and Pettifor's form, which despite the name has no screening."""
    decay: Floats = np.exp(m * (np.divide(r0, rc) ** nc - (r / rc) ** nc))
    return scale * (r0 / r) ** n * decay


@form("screenedpowerlaw_polynom5", Kind.INTEGRAL, (8,), breaks=lambda p: p[6:], check=_check_tail)
def _gsp_with_tail(r: Floats, *p: float) -> Floats:
    _, _, rc, n, m, nc, start, end = p
    value = float(_gsp(np.array(start), *p[:6]))
    decay = m * nc * np.divide(start, rc) ** nc
    log_slope = -(n + decay) / start
    log_curvature = (n - (nc - 1) * decay) / start**2
    at_start = value, value * log_slope, value * (log_slope**2 + log_curvature)
    return _quintic_tail(_gsp(r, *p[:6]), r, start, end, at_start)


@form("pp_spline4", Kind.PAIR, (8,), breaks=lambda p: p[4:])
@form("pp_spline5", Kind.PAIR, (10,), breaks=lambda p: p[5:])
def _cubic_spline(r: Floats, *p: float) -> Floats:
    scale, knot = np.reshape(p, (2, -1))
    terms: Floats = scale * np.maximum(knot - r[..., None], 0) ** 3
    return terms.sum(axis=-1)


@form("pp_powerfraction", Kind.PAIR, breaks=lambda p: p[:1])
def _powerfraction(r: Floats, end: float, scale: float, above: float, below: float) -> Floats:
    return np.where(r < end, scale * np.abs(end - r) ** above / r**below, 0.0)


def _check_gaussian(p: Parameters) -> None:
    _require(p[2:] in ((), (2, 1, 1)), "further parameters other than 2 1 1 have no known meaning")
    if p[0] > 0 or p[2:]:
        warnings.warn(
            "emb_sqrt_gaussian with a positive first parameter, or with five, has not been "
            "compared with BOPfox; it is taken as -sqrt(sum p1^2 exp(-p2 r^2))",
            ModelWarning,
            stacklevel=2,
        )


@form(
    "emb_sqrt_gaussian", Kind.EMBEDDING, (2, 5), outer=lambda p: (0, -1, 0.5), check=_check_gaussian
)
def _gaussian_density(r: Floats, scale: float, decay: float) -> Floats:
    return scale**2 * np.exp(-decay * r**2)


def _check_yukawa(p: Parameters) -> None:
    _require(p[3] >= 0 and p[5] > 0, "C (parameter 4) and m (parameter 6) must be positive")
    _require(p[6] == 0, "a seventh parameter other than 0 has no known meaning")


@form(
    "env_Yukawa", Kind.ENVIRONMENT, (8,), outer=lambda p: (p[2], 1, 1 / p[5]), check=_check_yukawa
)
def _yukawa(r: Floats, *p: float) -> tuple[Floats, Floats, Floats]:
    scale, core, _, density, decay = p[:5]
    return _exponential(r, density, decay), scale / r, r / 2 - core


def _check_closed_shell(p: Parameters) -> None:
    _require(p[5] == 1, "a sixth parameter other than 1 has no known meaning")
    _require(p[3] >= 0 and p[8] > 0, "g (parameter 4) and a (parameter 9) must be positive")
    _check_tail(p)


@form(
    "env_ClosedShell",
    Kind.ENVIRONMENT,
    (9,),
    breaks=lambda p: (p[6] * p[8], p[7] * p[8]),
    check=_check_closed_shell,
)
def _closed_shell(r: Floats, *p: float) -> tuple[Floats, Floats, Floats]:
    scale, scale_decay, core, density, density_decay, _, start, end, length = p
    x = r / length

    def tailed(height: float, decay: float) -> Floats:
        value = height * np.exp(-decay * start)
        at_start = value, -decay * value, decay**2 * value
        return _quintic_tail(_exponential(x, height, decay), x, start, end, at_start)

    return tailed(density, density_decay), tailed(scale, scale_decay), x - core
