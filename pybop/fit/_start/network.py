"""What a network starts from: a floor of physics for any elements, and terms that are yet blank."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from ase.build import bulk
from ase.data import atomic_masses, atomic_numbers, covalent_radii

from ..._checks import usual_crystal
from ..._downfold import METALS, shipped_integrals
from ...calculator import BOP
from ...kernel import COINCIDENT
from ...model import Bond, Channels, Cutoff, Element, Floats, Function, Model
from .bonds import FLOOR_SETTINGS
from .elements import element_record, is_metal

# The ZBL repulsion always wins in the end, so there is no hole to look for.
_SETTINGS = FLOOR_SETTINGS.updated({"moments": Channels.moments, "rmin": COINCIDENT})
_SIGNS = {"ddSigma": -1, "ddPi": 1, "ddDelta": -1}
# In sizes of the pair. Bonds end before the second neighbours of fcc and hcp.
_BONDS_FADE, _CORE_FADES = (1.0, 1.42), (0.3, 1.0)
# The s electrons screen the d bonds of a crystal, which a dimer's integrals leave out. Beside a
# pair term and an embedding, the forces of W, Mo, Nb, Zr and Re are fitted best with 0.4 to 0.9.
_SCREENED = 0.5
_BEND = 2.0  # of an integral's logarithm, which bounds it in a collision
_SMOOTH = Cutoff("binomial", (2, 2))
_LEAST_SIZE = 0.85  # A; with it, hydrogen lies where it does in the holes of a metal


class _Traits(NamedTuple):
    """A pair takes the mean of the sizes, and the geometric means of the energies."""

    size: float
    repulsion: float  # eV, times the cube of the way to the end of the bond, in sizes
    # Of each integral at the size: the logarithm of its height, and its slope by that of r.
    integrals: Floats | None


@cache
def size_of(symbol: str) -> float:
    """In A: the distance of neighbours in a bcc crystal of a metal's volume, or a covalent bond."""
    if not is_metal(symbol):
        return max(round(2 * float(covalent_radii[atomic_numbers[symbol]]), 3), _LEAST_SIZE)
    crystal = usual_crystal(symbol)
    return round(float(np.sqrt(0.75) * np.cbrt(2 * crystal.get_volume() / len(crystal))), 3)


def network_floor(symbols: Sequence[str]) -> Model:
    """The bond energy of the d band, from downfolded integrals, and a ZBL core for every pair."""
    elements, traits = zip(*map(_element_and_traits, symbols), strict=True)
    pairs = combinations_with_replacement(zip(symbols, traits, strict=True), 2)
    bonds = tuple(_bond((a, b), (of_a, of_b)) for (a, of_a), (b, of_b) in pairs)
    return Model(name="floor", elements=elements, bonds=bonds, settings=_SETTINGS)


@cache
def _element_and_traits(symbol: str) -> tuple[Element, _Traits]:
    """A transition metal's repulsion holds its bcc crystal at its size, and its level puts the
    Fermi level of that crystal at zero. Any other element has an empty shell, and no bonds."""
    size, mass = size_of(symbol), float(atomic_masses[atomic_numbers[symbol]])
    element = Element(symbol=symbol, shells="d", electrons=0, levels=(0.0,), mass=mass)
    if atomic_numbers[symbol] not in METALS:
        return element, _Traits(size, 0.0, None)
    element = replace(element, electrons=element_record(symbol).electrons)
    ends = size * np.exp([-0.05, 0.05])
    inner, outer = np.log(np.abs([shipped_integrals(symbol)[name](ends) for name in _SIGNS])).T
    integrals = np.column_stack([(inner + outer) / 2 + np.log(_SCREENED), (outer - inner) / 0.1])
    crystal = bulk(symbol, "bcc", a=size / np.sqrt(0.75))
    crystal.set_initial_magnetic_moments(None)

    def stress(repulsion: float) -> float:
        bond = _bond((symbol, symbol), [_Traits(size, repulsion, integrals)] * 2)
        crystal.calc = BOP(
            Model(name=symbol, elements=(element,), bonds=(bond,), settings=_SETTINGS)
        )
        return float(crystal.get_stress()[0])

    repulsion = max(stress(0) / (stress(0) - stress(1)), 0.0)
    level = round(-float(crystal.calc.get_fermi_level()), 3)
    return replace(element, levels=(level,)), _Traits(size, repulsion, integrals)


def _bond(symbols: Sequence[str], traits: Sequence[_Traits]) -> Bond:
    first, second = traits
    size = (first.size + second.size) / 2
    taper, (start, end) = ([round(x * size, 3) for x in own] for own in (_CORE_FADES, _BONDS_FADE))
    core = Function("pp_zbl", (*(atomic_numbers[symbol] for symbol in symbols), *taper))
    bond = Bond(symbols=(symbols[0], symbols[1]), repulsions=((1, core),), r2cut=taper[1], d2cut=0)
    if first.integrals is None or second.integrals is None:
        return bond
    integrals = []
    means = (first.integrals + second.integrals) / 2
    for (name, sign), (logarithm, slope) in zip(_SIGNS.items(), means, strict=True):
        numbers = sign * np.exp(logarithm), -slope / size, _BEND / size**2, size
        integrals.append((name, Function("exp_quadratic", tuple(np.round(numbers, 4)))))
    height = round((first.repulsion * second.repulsion) ** 0.5 / size**3, 4)
    return replace(
        bond,
        integrals=tuple(integrals),
        repulsions=((1, core), (2, Function("pp_spline", (height, end)))),
        rcut=end,
        dcut=round(end - start, 3),
        r2cut=end,
        cutoffversion=_SMOOTH,
    )
