"""The Coulomb energy between two atoms' charges, each an exponential cloud (Elstner et al., Phys.
Rev. B 58, 7260)."""

import numpy as np

from ._values import Floats

COULOMB = 14.4  # eV A, rounded as in BOPfox
_EQUAL_JII = 0.01  # eV; the formula for unequal clouds loses its digits below this difference


def cloud_decay(jii: float) -> float:
    """In 1/A, such that the cloud's energy with itself is Jii."""
    return 3.2 * jii / COULOMB


def gamma(r: Floats, first_jii: float, second_jii: float) -> Floats:
    """In eV, for two unit charges."""
    x = r.astype(np.longdouble)
    a, b = (np.longdouble(cloud_decay(jii)) for jii in (first_jii, second_jii))

    def part(a: np.longdouble, b: np.longdouble) -> np.ndarray:
        gap = a * a - b * b
        factor = a * b**4 / (2 * gap**2) - (b**6 - 3 * a * a * b**4) / (gap**3 * x)
        return np.asarray(np.exp(-a * x) * factor)

    if abs(first_jii - second_jii) < _EQUAL_JII:
        a = (a + b) / 2
        overlap = np.exp(-a * x) * (1 / x + 11 * a / 16 + 3 * a * a * x / 16 + a**3 * x * x / 48)
    else:
        overlap = part(a, b) + part(b, a)
    return np.asarray(COULOMB * (1 / x - overlap), dtype=float)


def tapered_gamma(r: Floats, first_jii: float, second_jii: float, reach: float) -> Floats:
    x = np.minimum(r / reach, 1)
    taper: Floats = 1 + x**4 * (-35 + x * (84 + x * (-70 + 20 * x)))
    return taper * gamma(r, first_jii, second_jii)
