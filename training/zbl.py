"""The universal repulsion of Ziegler, Biersack and Littmark."""

from collections.abc import Callable

from numpy.typing import ArrayLike

_SCREENING = (0.18175, 3.19980), (0.50986, 0.94229), (0.28022, 0.40290), (0.02817, 0.20162)


def zbl(r: ArrayLike, first: ArrayLike, second: ArrayLike, exp: Callable) -> ArrayLike:
    """In eV, between these atomic numbers. `exp` is NumPy's or JAX's."""
    reduced = r * (first**0.23 + second**0.23) / 0.46850
    screening = sum(share * exp(-rate * reduced) for share, rate in _SCREENING)
    return 14.399645 * first * second / r * screening
