"""What filling states with electrons needs: damping factors, a contour and the free atoms."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..model import Element, Floats, Settings

# The trapezoid rule on z = pi kT sinh(u + i pi / 4), midway between the real axis and the poles of
# the Fermi function, has an error of exp(-pi^2 / (2 step)).
_CONTOUR_STEP = 0.16
_CONTOUR_ENDS = -1e14, 50  # eV below the Fermi level, and kT above it


def damping(settings: Settings) -> Floats:
    """The factors on the expansion's coefficients."""
    if settings.method == "numerical":
        return np.ones(1)
    order = settings.expansion_order
    if settings.bopkernel == "none":
        return np.ones(order + 1)
    period = order + 2
    n = np.arange(1, period)
    angle = np.pi * n / period
    jackson: Floats = (period - n) * np.cos(angle) + np.sin(angle) / np.tan(np.pi / period)
    return jackson / float(jackson[0])


def contour(kt: float | None) -> NDArray[np.complex128]:
    """Rows of a point z - mu and three weights. Im sum(weight G(z)) integrates a density of states
    times, in turn, the Fermi function, its slope in mu and the grand potential of a state."""
    if kt is None:
        return np.zeros((0, 4), dtype=complex)
    low, high = np.arcsinh(np.divide(_CONTOUR_ENDS, [kt, 1]) * np.sqrt(2) / np.pi)
    u = np.arange(low, high + _CONTOUR_STEP, _CONTOUR_STEP) + 0.25j * np.pi
    x, weight = np.pi * np.sinh(u), -kt * np.cosh(u) * _CONTOUR_STEP
    below = x.real < 0
    small = np.exp(np.where(below, x, -x))
    occupation = np.where(below, 1, small) / (1 + small)
    slope = small / (1 + small) ** 2 / kt
    potential = kt * (np.where(below, x, 0) - np.log1p(small))
    return np.column_stack([kt * x, weight * occupation, weight * slope, weight * potential])


def free_occupations(element: Element) -> tuple[float, ...]:
    """Electrons in each shell, filled from the lowest."""
    occupations = [0.0] * len(element.levels)
    for shell in np.argsort(element.levels, kind="stable"):
        states = 2 * (2 * element.angular_momenta[shell] + 1)
        occupations[shell] = min(states, element.electrons - sum(occupations))
    return tuple(occupations)


def free_moment(element: Element) -> float:
    """By Hund's rule. Without exchange, nothing favours a moment."""
    if not element.stoner:
        return 0.0
    shells = zip(element.angular_momenta, free_occupations(element), strict=True)
    return sum(min(filled, 4 * momentum + 2 - filled) for momentum, filled in shells)


@cache
def free_atom_energy(element: Element, kt: float | None) -> float:
    """The free energy that the electronic temperature gives a lone atom."""
    if kt is None:
        return 0.0
    from scipy.optimize import minimize_scalar  # slow to import, and LAMMPS rarely needs it

    levels, states = np.array(element.levels), 4 * np.array(element.angular_momenta) + 2

    def loss(mu: float) -> float:
        return float(kt * states @ np.logaddexp(0, (mu - levels) / kt) - mu * element.electrons)

    bounds = levels.min() - 40 * kt, levels.max() + 40 * kt
    best = minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-10})
    return float(-best.fun - levels @ free_occupations(element))
