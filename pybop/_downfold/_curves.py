"""The integrals of a pair against distance, and functions that go through them."""

from functools import partial

import numpy as np
from ase.build import bulk
from ase.calculators.calculator import CalculationFailed
from ase.data import atomic_numbers, covalent_radii
from scipy import optimize

from .._output import Journal, counted
from ..model import Floats, Function
from ._projection import NAMES, dimer_integrals

DD_NAMES = NAMES[3:]
_STEP, _FARTHEST = 0.25, 6.0  # A
_NEAREST = 0.75  # of the neighbours' distance
_SMALL = 0.02  # eV; below it, a fit's error counts as absolute and not as relative
_WORST = 0.05  # of such errors


def neighbour_distance(symbol: str) -> float:
    """In the element's crystal, by ASE's tables; failing that, from its covalent radius."""
    try:
        crystal = bulk(symbol).repeat(3)
    except (ValueError, RuntimeError):
        return round(2 * float(covalent_radii[atomic_numbers[symbol]]), 2)
    return round(float(np.sort(crystal.get_distances(0, range(len(crystal)), mic=True))[4]), 2)


def integral_curves(first: str, second: str, journal: Journal) -> dict[str, list[float]]:
    """The distances as "r", and each integral by its name."""
    nearest = _NEAREST * (neighbour_distance(first) + neighbour_distance(second)) / 2
    distances = (_STEP * np.arange(np.ceil(nearest / _STEP), _FARTHEST / _STEP + 1)).tolist()
    found = [
        journal.once(
            f"{first}-{second}/{r:g}",
            partial(dimer_integrals, first, second, r),
            f"{first}-{second} at {r:g} A",
        )
        for r in counted(distances, "dimers")
    ]
    return {"r": distances, **{name: [own[name] for own in found] for name in NAMES}}


def fitted_integrals(curves: dict[str, list[float]]) -> dict[str, Function]:
    """The dd ones."""
    return {
        name: _sum_exp(name, np.array(curves["r"]), np.array(curves[name])) for name in DD_NAMES
    }


def _sum_exp(name: str, r: Floats, values: Floats) -> Function:
    """Three terms c exp(-q r^n). Only the first, which makes the tail, has n = 1."""
    scale = np.abs(values) + _SMALL

    def terms(x: Floats) -> tuple[Floats, Floats]:
        """`x` has the exponents' sizes at the nearest distance, in logarithms, and then two n."""
        powers = np.array([1, *x[3:]])
        decays = np.exp(x[:3]) / r[0] ** powers
        basis = np.exp(-decays * r[:, None] ** powers) / scale[:, None]
        sizes = np.linalg.norm(basis, axis=0)
        # The ridge keeps the terms from cancelling, and so from wild values inside the data.
        rows = np.vstack([basis / sizes, 1e-3 * np.eye(3)])
        wanted = np.pad(values / scale, (0, 3))
        weights = np.linalg.lstsq(rows, wanted)[0]
        return rows @ weights - wanted, np.column_stack([weights / sizes, decays, powers])

    bounds = [0, -1, -1, 1, 1], [2.3, 2, 2, 4, 4]
    fits = [
        optimize.least_squares(lambda x: terms(x)[0], [1, inner, outer, 2, power], bounds=bounds)
        for inner, outer, power in ((1.5, 0, 1.5), (0.5, -0.5, 3), (1.8, 0.8, 1.2))
    ]
    errors, parameters = terms(min(fits, key=lambda fit: fit.cost).x)
    if (worst := abs(errors[: len(r)]).max()) > _WORST:
        raise CalculationFailed(f"no sum_exp follows {name}: the best is off by {worst:.0%}")
    return Function("sum_exp", tuple(float(f"{x:.7g}") for x in parameters.ravel()))
