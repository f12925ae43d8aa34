"""The size and the energy of the crystal."""

from collections.abc import Iterator

import numpy as np
from ase.calculators.calculator import BaseCalculator

from ..._output import only_for
from ...structures import Crystal, distinct_axes
from .._study.records import ANGSTROM, EV_PER_ATOM, NO_UNIT, Property, Quantity, Results, Unit
from .._tools.equilibrium import find_crystal
from .._tools.relaxation import NoResult


def properties(crystal: Crystal) -> Iterator[Property]:
    lattice = ("lattice",)
    quantities = [
        Quantity("a0", ANGSTROM, "lattice constant", "a_{0}", follows_from=lattice, digits=5),
        Quantity("b_over_a", NO_UNIT, "axial ratio", "b/a", follows_from=lattice),
        Quantity("c_over_a", NO_UNIT, "axial ratio", "c/a", follows_from=lattice),
        Quantity("volume", Unit("Å³/atom", "A^3/atom"), "volume", "Ω", follows_from=lattice),
        Quantity(
            "energy", EV_PER_ATOM, "energy", "E_{0}", follows_from=("cohesive_energy",), digits=5
        ),
        Quantity("cohesive_energy", EV_PER_ATOM, "cohesive energy", "E_{coh}"),
    ]
    yield Property("lattice", "lattice", _lattice, quantities, is_default=True)
    if len(set(crystal.cell.symbols)) > 1:
        formation = Quantity("formation_energy", EV_PER_ATOM, "formation energy", "ΔE_{f}")
        yield Property("formation", "formation energy", _from_elements, [formation])


def _lattice(crystal: Crystal, calculator: BaseCalculator) -> Results:
    lengths = crystal.cell.cell.lengths().tolist()
    _, *others = distinct_axes(crystal.cell).items()
    with only_for("cohesive_energy"):
        cohesion = cohesive_energy(crystal, calculator)
    return {
        "a0": lengths[0],
        **{f"{axis}_over_a": lengths[row] / lengths[0] for axis, row in others},
        "volume": crystal.volume,
        "energy": crystal.energy,
        "cohesive_energy": cohesion,
    }


def cohesive_energy(crystal: Crystal, calculator: BaseCalculator) -> float:
    """In eV per atom, from lone atoms."""
    lone = [crystal.cell[[index]] for index in range(len(crystal.cell))]
    for atom in lone:
        atom.cell = 30 * np.eye(3)
    free = np.mean([calculator.get_potential_energy(atom) for atom in lone])
    return float(free - crystal.energy)


def _from_elements(crystal: Crystal, calculator: BaseCalculator) -> float:
    """From the elements in their natural structures."""
    try:
        elements = {s: find_crystal(calculator, s).energy for s in set(crystal.cell.symbols)}
    except ValueError as error:
        raise NoResult(f"an element has no crystal to measure from: {error}") from None
    mean = np.mean([elements[symbol] for symbol in crystal.cell.symbols])
    return float(crystal.energy - mean)
