"""A new bond between two elements whose own bonds have no mean, as those of W and H have none."""

import numpy as np

from ...model import INTEGRALS, Bond, Floats, Function, Model
from .bonds import FLOOR_REPULSION, balanced, generic_bond
from .elements import element_record

# Andersen's canonical integrals, by (l, l', |m|) with l <= l' and without their signs: Jenke 2018,
# eq. 3.15. Each is also proportional to the root of its two shells' bandwidths.
_CANONICAL = {
    (0, 0, 0): 2.0,
    (0, 1, 0): 2 * 3**0.5,
    (0, 2, 0): 2 * 5**0.5,
    (1, 1, 0): 12.0,
    (1, 1, 1): 6.0,
    (1, 2, 0): 6 * 15**0.5,
    (1, 2, 1): 6 * 5**0.5,
    (2, 2, 0): 60.0,
    (2, 2, 1): 40.0,
    (2, 2, 2): 10.0,
}
_OFFSETS = np.array([-0.1, 0, 0.1])  # A, from an element's distance: where its integrals are read
_ZERO = 1e-9  # eV


def unlike_bond(one: Model, a: str, other: Model, b: str) -> Bond:
    """Of the element `a` of one model and `b` of the other, at the mean of their distances."""
    first, second = one.element(a), other.element(b)
    bonds = one.bond(a, a), other.bond(b, b)
    d = round((_distance(bonds[0]) + _distance(bonds[1])) / 2, 3)
    integrals = {}
    for name, (l1, l2, m) in INTEGRALS.items() if all(bond.integrals for bond in bonds) else ():
        if l1 in first.angular_momenta and l2 in second.angular_momenta:
            logarithms = (_log_width(bonds[0], l1, m) + _log_width(bonds[1], l2, m)) / 2
            bend, decay, log_height = np.polyfit(_OFFSETS, logarithms, 2) * [-1, -1, 1]
            height = _CANONICAL[min(l1, l2), max(l1, l2), m] * np.exp(log_height)
            shape = np.round([(-1) ** (l2 + m + 1) * height, decay, max(bend, 0)], 4)
            integrals[name] = Function("exp_quadratic", (*shape, d))
    return balanced(generic_bond(first, second, d, integrals, FLOOR_REPULSION), first, second, d)


def _distance(own: Bond) -> float:
    """That to which its integrals refer, if they name one."""
    for _, function in own.integrals:
        if function.name == "exp_quadratic":
            return function.parameters[3]
    return element_record(own.symbols[0]).distance


def _log_width(own: Bond, momentum: int, m: int) -> Floats:
    """The logarithm of a shell's bandwidth, as one integral of the element's own bond gives it."""
    key = momentum, momentum, m
    function = next(f for name, f in own.integrals if INTEGRALS[name] == key)
    sizes = np.maximum(abs(function(_distance(own) + _OFFSETS)), _ZERO)
    logarithms: Floats = np.log(sizes / _CANONICAL[key])
    return logarithms
