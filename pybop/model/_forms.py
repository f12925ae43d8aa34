"""The functional forms, each a short function of distance that registers its name.

A form takes the distances `r` and the parameters of its line, in their order. It returns one
array, or one per part for a many-body repulsion. docs/file-format.md has the formulas.
"""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ._cutoffs import binomial_window, quintic_tail
from ._errors import ModelError, ModelWarning
from ._means import Parameters, mean_of_nuclei, mean_of_oscillators, mean_of_splines, mean_of_terms
from ._registry import Kind, form
from ._values import Floats


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise ModelError(complaint)


def _check_tail(p: Parameters) -> None:
    _require(0 < p[6] < p[7], f"the tail must start above 0 and before its end, not {p[6:8]}")


def _check_exponential(p: Parameters) -> None:
    _require(not any(p[2:]), "a third parameter other than 0 has no known meaning")


def _none(_: Parameters) -> Sequence[int]:
    return ()


def _sum_of_terms(per_term: int) -> dict[str, Any]:
    """The traits of a sum whose terms have so many parameters each, the height first."""
    return {
        "linear": lambda p: range(0, len(p), per_term),
        "mean": partial(mean_of_terms, per_term=per_term),
    }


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
    return scale * np.power(r / length, power)


@form("shiftedexponential", Kind.INTEGRAL)
@form("pp_shiftedexponential", Kind.PAIR)
def _shifted_exponential(r: Floats, scale: float, decay: float, length: float) -> Floats:
    return _exponential(r / length - 1, scale, decay)


@form("screenedexponential", Kind.INTEGRAL)
def _screened_exponential(
    r: Floats, scale: float, decay: float, onset: float, power: float, length: float
) -> Floats:
    rise: Floats = -np.expm1(-onset * (r / length) ** power)
    return _shifted_exponential(r, scale, decay, length) * rise


@form("polynomial", Kind.INTEGRAL, breaks=lambda p: p[1:2])
def _polynomial(r: Floats, scale: float, root: float, power: float) -> Floats:
    return scale * np.power(r - root, power)


@form("exp_quadratic", Kind.INTEGRAL, range(4, 25, 4), **_sum_of_terms(4))
def _exp_quadratic(r: Floats, *p: float) -> Floats:
    scale, decay, bend, length = np.reshape(p, (-1, 4)).T
    x = r[..., None] - length
    terms = scale * np.exp(-x * (decay + bend * x))
    return np.asarray(terms.sum(axis=-1))


def _check_bounded(p: Parameters) -> None:
    _require(min(p[4:]) > 0, "the distance at which it levels off and the width must be positive")


@form("exp_quadratic_bounded", Kind.INTEGRAL, (6,), breaks=lambda p: p[4:5], check=_check_bounded)
def _exp_quadratic_bounded(r: Floats, *p: float) -> Floats:
    """Levels off inside `start`. Self-consistent levels run away beside a very large integral."""
    start, width = p[4:]
    inside = np.maximum(start - r, 0)
    return _exp_quadratic(r + inside - width * np.tanh(inside / width), *p[:4])


@form("exp_polynomial", Kind.INTEGRAL, (6, 7, 8), breaks=lambda p: (p[1] * p[2],))
def _exp_polynomial(r: Floats, *p: float) -> Floats:
    """Urban's form: P(x) exp(-alpha x), less its Taylor series to second order about its end."""
    energy_unit, length_unit, end, decay, *coefficients = p
    x, factor = r / length_unit, np.polynomial.Polynomial(coefficients)
    value: Floats = factor(x) * np.exp(-decay * x)
    for order, factorial in enumerate((1, 1, 2)):
        value = value - factor(end) * np.exp(-decay * end) * (x - end) ** order / factorial
        factor = factor.deriv() - decay * factor
    return np.where(x < end, energy_unit * value, 0.0)


@form("exponential_e", Kind.INTEGRAL, (3,))
@form("sum7exp", Kind.INTEGRAL, range(3, 22, 3), longer="sum_exp", **_sum_of_terms(3))
@form("sum_exp", Kind.INTEGRAL, range(3, 43, 3), **_sum_of_terms(3))
@form("pp_sum7exp", Kind.PAIR, range(3, 22, 3), longer="pp_sum_exp", **_sum_of_terms(3))
@form("pp_sum_exp", Kind.PAIR, range(3, 43, 3), **_sum_of_terms(3))
def _sum_exp(r: Floats, *triples: float) -> Floats:
    scale, decay, power = np.reshape(triples, (-1, 3)).T
    terms = scale * np.exp(-decay * r[..., None] ** power)
    return np.asarray(terms.sum(axis=-1))


@form("screenedpowerlaw", Kind.INTEGRAL, (6, 7))
def _gsp(r: Floats, scale: float, r0: float, rc: float, n: float, m: float, nc: float) -> Floats:
    """Goodwin, Skinner and Pettifor's form, which despite the name has no screening."""
    decay: Floats = np.exp(m * (np.divide(r0, rc) ** nc - (r / rc) ** nc))
    return scale * np.power(r0 / r, n) * decay


@form("screenedpowerlaw_polynom5", Kind.INTEGRAL, (8,), breaks=lambda p: p[6:], check=_check_tail)
def _gsp_with_tail(r: Floats, *p: float) -> Floats:
    _, _, rc, n, m, nc, start, end = p
    value = float(_gsp(np.array(start), *p[:6]))
    decay = m * nc * np.divide(start, rc) ** nc
    log_slope = -(n + decay) / start
    log_curvature = (n - (nc - 1) * decay) / start**2
    at_start = value, value * log_slope, value * (log_slope**2 + log_curvature)
    return quintic_tail(_gsp(r, *p[:6]), r, start, end, at_start)


_SPLINE: dict[str, Any] = {
    "breaks": lambda p: p[len(p) // 2 :],
    "linear": lambda p: range(len(p) // 2),
    "mean": mean_of_splines,
    "longer": "pp_spline",
}


@form("pp_spline4", Kind.PAIR, (8,), **_SPLINE)
@form("pp_spline5", Kind.PAIR, (10,), **_SPLINE)
@form("pp_spline6", Kind.PAIR, (12,), **_SPLINE)
@form("pp_spline", Kind.PAIR, range(2, 61, 2), **_SPLINE)
def _cubic_spline(r: Floats, *p: float) -> Floats:
    scale, knot = np.reshape(p, (2, -1))
    terms = scale * np.maximum(knot - r[..., None], 0) ** 3
    return np.asarray(terms.sum(axis=-1))


@form("pp_powerfraction", Kind.PAIR, breaks=lambda p: p[:1], linear=lambda p: (1,))
def _powerfraction(r: Floats, end: float, scale: float, above: float, below: float) -> Floats:
    return np.where(r < end, scale * np.abs(end - r) ** above / r**below, 0.0)


@form("pp_screenedpowerfraction", Kind.PAIR, breaks=lambda p: p[:1], linear=lambda p: (1,))
def _screened_powerfraction(r: Floats, end: float, scale: float) -> Floats:
    return _powerfraction(r, end, scale, 3, 1) * np.exp(end - r)


@form("pp_yukawa", Kind.PAIR)
def _pair_yukawa(r: Floats, scale: float, decay: float) -> Floats:
    return _exponential(r, scale, decay) / r


@form("pp_osc", Kind.PAIR, linear=lambda p: (0, 1, 3), mean=mean_of_oscillators)
def _oscillator(r: Floats, offset: float, spring: float, length: float, slope: float) -> Floats:
    return offset + spring * (r - length) ** 2 + slope * r


def _check_zbl(p: Parameters) -> None:
    _require(min(p[:2]) > 0, "the nuclear charges must be positive")
    _require(0 <= p[2] < p[3], f"the taper must start before its end, not {p[2:]}")


@form(
    "pp_zbl", Kind.PAIR, breaks=lambda p: p[2:], linear=_none, check=_check_zbl, mean=mean_of_nuclei
)
def _zbl(r: Floats, first: float, second: float, start: float, end: float) -> Floats:
    """The universal screened repulsion of Ziegler, Biersack and Littmark, tapered to zero."""
    x = r * (first**0.23 + second**0.23) / 0.46850
    terms = (0.18175, 3.19980), (0.50986, 0.94229), (0.28022, 0.40290), (0.02817, 0.20162)
    screening = np.sum([_exponential(x, *term) for term in terms], axis=0)
    taper = binomial_window(np.clip((r - start) / (end - start), 0, 1), 2, 2)
    energy: Floats = 14.399645 * first * second / r * screening * taper
    return energy


def _check_power_gaussian(p: Parameters) -> None:
    _require(p[0] >= 0 and p[2] > 0, "the weight and the width must be positive")
    _require(len(p) == 3 or p[4] > 0, "the power must be positive")


_POWER_GAUSSIAN: dict[str, Any] = {
    "outer": lambda p: (0, p[3], p[4]) if p[3:] else None,
    "linear": lambda p: range(3, len(p) - 1),
    "check": _check_power_gaussian,
}


@form("emb_power_gaussian", Kind.EMBEDDING, (3, 5), own_twin="emb_own_gaussian", **_POWER_GAUSSIAN)
@form("emb_own_gaussian", Kind.OWN_EMBEDDING, (5,), **_POWER_GAUSSIAN)
def _shell_density(r: Floats, weight: float, centre: float, width: float) -> Floats:
    return weight * np.exp(-(((r - centre) / width) ** 2))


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
    "emb_sqrt_gaussian",
    Kind.EMBEDDING,
    (2, 5),
    outer=lambda p: (0, -1, 0.5),
    linear=_none,
    check=_check_gaussian,
)
def _gaussian_density(r: Floats, scale: float, decay: float) -> Floats:
    return scale**2 * np.exp(-decay * r**2)


def _check_yukawa(p: Parameters) -> None:
    _require(p[3] >= 0 and p[5] > 0, "C (parameter 4) and m (parameter 6) must be positive")
    _require(p[6] == 0, "a seventh parameter other than 0 has no known meaning")


@form(
    "env_Yukawa",
    Kind.ENVIRONMENT,
    (8,),
    outer=lambda p: (p[2], 1, 1 / p[5]),
    check=_check_yukawa,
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
        return quintic_tail(_exponential(x, height, decay), x, start, end, at_start)

    return tailed(density, density_decay), tailed(scale, scale_decay), x - core
