"""The generic bond between two elements: its ranges, and a repulsion that a fit can shape."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers

from ...calculator import BOP
from ...model import Bond, Cutoff, Element, Function, Model, Settings


class Repulsion(NamedTuple):
    knots: tuple[float, ...]  # of the pair spline; the last is the cut-off
    # The centre and width of a shell of neighbours, and the power of its density.
    embeddings: tuple[tuple[float, float, float], ...]


# Lengths are in units of the nearest-neighbour distance.
_BONDS_END, _REPULSION_FADES = 1.5, 0.35
_ZBL_TAPER = 0.35, 0.85
FULL_REPULSION = Repulsion(
    knots=(0.68, 0.78, 0.86, 0.93, 1.0, 1.08, 1.16, 1.26, 1.38, 1.5, 1.63, 1.77, 1.92, 2.1),
    embeddings=(
        (0.6, 0.7, 0.5),
        (0.6, 0.7, 2),
        (0.8, 0.2, 2),
        (1.0, 0.18, 2),
        (1.0, 0.3, 3),
        (1.2, 0.18, 2),
        (1.45, 0.22, 2),
        (1.75, 0.28, 2),
    ),
)
FLOOR_REPULSION = Repulsion(
    knots=(0.68, 0.78, 0.88, 1.0, 1.15, 1.3, 1.5, 1.8), embeddings=((0.6, 0.7, 0.5), (0.6, 0.7, 2))
)
_SPLINE_SLOT = 2
_BCC_SHELLS = np.array([1, 1.155, 1.633, 1.915]), np.array([8, 6, 12, 24])
_SMOOTH = Cutoff("binomial", (2, 2))
# A. A light atom acts well beyond its short bonds, so its ranges are those of an atom of this size.
_LEAST_SIZE = 2.5
FLOOR_SETTINGS = Settings(bandwidth="smooth", filling="local", moments=7, nexpmoments=16)


def size_of(first: Element, second: Element, d: float) -> float:
    """The unit of a bond's lengths beyond the neighbours' distance `d`."""
    return d if first.shells == second.shells == "d" else max(d, _LEAST_SIZE)


def generic_bond(
    first: Element, second: Element, d: float, integrals: dict[str, Function], layout: Repulsion
) -> Bond:
    """With a repulsion whose linear parameters are all zero. `d` is the neighbours' distance."""
    size = size_of(first, second, d)

    def length(x: Any) -> Any:
        return np.multiply(x, d) + np.maximum(np.subtract(x, 1), 0) * (size - d)

    knots = np.round(length(layout.knots), 3)
    nuclei = atomic_numbers[first.symbol], atomic_numbers[second.symbol]
    repulsions = [
        Function("pp_zbl", (*nuclei, *np.round(length(_ZBL_TAPER), 3))),
        Function("pp_spline", (*np.zeros(len(knots)), *knots)),
    ]
    for centre, width, power in layout.embeddings if first == second else ():
        weight = 1 / (_BCC_SHELLS[1] @ np.exp(-(((_BCC_SHELLS[0] - centre) / width) ** 2)))
        shape = np.round([weight, centre * size, width * size], 4)
        repulsions.append(Function("emb_power_gaussian", (*shape, 0, power)))
    return Bond(
        symbols=(first.symbol, second.symbol),
        integrals=tuple(integrals.items()),
        repulsions=tuple(enumerate(repulsions, start=1)),
        rcut=round(float(length(_BONDS_END)), 3),
        dcut=round((_BONDS_END - 1) * size, 3),
        r2cut=round(float(length(layout.knots[-1])), 3),
        d2cut=round(_REPULSION_FADES * size, 3),
        cutoffversion=_SMOOTH,
        cutoff2version=_SMOOTH,
    )


def balanced(bond: Bond, first: Element, second: Element, d: float) -> Bond:
    """A generic bond, with a pair repulsion that holds its dimer at the distance `d`.

    The bonds of s and p orbitals are strong. Unopposed, they would draw together any two elements
    that the data never shows as neighbours.
    """
    if not bond.integrals:
        return bond
    elements = tuple(dict.fromkeys((first, second)))
    unused = [Bond(symbols=(own.symbol,) * 2) for own in elements if first != second]
    settings = FLOOR_SETTINGS.updated({"rmin": d / 2})
    model = Model(name="dimer", elements=elements, bonds=(bond, *unused), settings=settings)
    dimer = Atoms(bond.symbols, positions=[(0, 0, 0), (0, 0, d)])
    attraction = BOP(model).get_forces(dimer)[0, 2]
    heights, knots = np.reshape(dict(bond.repulsions)[_SPLINE_SLOT].parameters, (2, -1))
    knot = abs(knots - bond.rcut).argmin()
    heights[knot] = round(attraction / (3 * (knots[knot] - d) ** 2), 4)
    spline = _SPLINE_SLOT, Function("pp_spline", (*heights, *knots))
    return replace(bond, repulsions=(*bond.repulsions, spline))
