"""The elastic constants of the static crystal."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from ase import units
from ase.calculators.calculator import BaseCalculator
from ase.stress import voigt_6_to_full_3x3_strain

from ..._output import collecting, note
from ...model import Floats
from ...structures import Crystal, constant_names, deformed, is_hexagonal, strained
from .._study.records import GPA, Property, Quantity, Results
from .._tools.relaxation import NoResult, relax

STRAIN = 2e-3  # for elastic constants

CONSTANTS = [f"C{i}{j}" for i, j in combinations_with_replacement("123456", 2)]


def properties(crystal: Crystal) -> Iterator[Property]:
    quantities = [Quantity("bulk_modulus", GPA, "bulk modulus", "B", follows_from=("C11",))]
    for name in CONSTANTS:
        symbol, words = constant_symbol(name), "elastic constant"
        others = ("C11", "C12") if name == "C66" and is_hexagonal(crystal) else ()
        quantities += [
            Quantity(name, GPA, words, symbol, follows_from=others),
            Quantity(
                f"{name}_clamped", GPA, f"{words}, atoms unrelaxed", symbol, follows_from=(name,)
            ),
        ]
    yield Property("elastic", "elastic constants", _elastic, quantities, is_default=True)


def constant_symbol(name: str) -> str:
    return f"C_{{{name[1:]}}}"


def _elastic(crystal: Crystal, calculator: BaseCalculator) -> Results:
    matrix = elastic_constants(crystal, calculator)
    with collecting() as ledger:
        clamped = clamped_constants(crystal, calculator) if crystal.structure == "hcp" else {}
    for name in clamped:
        note(ledger.total, name)
    return {
        **constants_of(crystal, matrix),
        "bulk_modulus": float(1 / np.linalg.inv(matrix)[:3, :3].sum()),
        **clamped,
    }


def elastic_constants(crystal: Crystal, calculator: BaseCalculator) -> Floats:
    """The 6 by 6 matrix of elastic constants in GPa, with the atoms relaxed in each strained cell.

    Args:
        crystal: The relaxed crystal, from `find_crystal`.
        calculator: The ASE calculator that it was relaxed with.
    """

    def stress(component: int, size: float) -> Any:
        atoms, _ = relax(strained(crystal.primitive, component, size), calculator, 1e-4)
        return calculator.get_stress(atoms) / units.GPa

    rows = np.array([stress(k, STRAIN) - stress(k, -STRAIN) for k in range(6)]) / (2 * STRAIN)
    matrix: Floats = (rows + rows.T) / 2
    return matrix


def stable_constants(crystal: Crystal, calculator: BaseCalculator) -> Floats:
    """The matrix of elastic constants, for the field of a dislocation."""
    matrix = elastic_constants(crystal, calculator)
    if np.linalg.eigvalsh(matrix).min() <= 0:
        raise NoResult("the crystal is elastically unstable, so a dislocation has no field")
    return matrix


def clamped_constants(crystal: Crystal, calculator: BaseCalculator) -> dict[str, float]:
    """For hcp as in J. Jenke's thesis: parabolas over 2 % of Lagrangian strain, atoms unrelaxed."""

    def modulus(*components: int) -> float:
        pattern = voigt_6_to_full_3x3_strain(np.eye(6)[list(components)].sum(axis=0)) - np.eye(3)
        sizes, energies = np.linspace(-0.02, 0.02, 9), []
        for size in sizes:
            values, axes = np.linalg.eigh(np.eye(3) + 2 * size * pattern)
            atoms = deformed(crystal.cell, axes * np.sqrt(values) @ axes.T)
            energies.append(calculator.get_potential_energy(atoms))
        return float(2 * np.polyfit(sizes, energies, 2)[0] / crystal.cell.get_volume() / units.GPa)

    c11, c33 = modulus(0), modulus(2)
    c12, c13 = modulus(0, 1) / 2 - c11, (modulus(0, 2) - c11 - c33) / 2
    values = {"C11": c11, "C12": c12, "C13": c13, "C33": c33, "C44": modulus(3)}
    return {f"{name}_clamped": value for name, value in values.items()}


def constants_of(crystal: Crystal, matrix: Floats) -> dict[str, float]:
    """Those that the crystal's symmetry has, by their names."""
    names = constant_names(crystal.cell)
    return {name: float(matrix[int(name[1]) - 1, int(name[2]) - 1]) for name in names}
