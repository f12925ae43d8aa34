"""Which of a report's numbers a potential was fitted to, and which it predicts."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import spglib
from ase import Atoms
from ase.calculators.calculator import BaseCalculator

from ...calculator import ModelCalculator
from ...model import Model
from ...structures import Crystal, build_crystal
from .records import Quantity


def marks_of(
    crystal: Crystal, calculator: BaseCalculator, quantities: Iterable[Quantity]
) -> dict[str, str]:
    """By name, "fitted" or "predicted". It is empty unless the potential states its targets."""
    if not isinstance(calculator, ModelCalculator) or calculator.model.scope.fitted is None:
        return {}
    by_crystal = calculator.model.scope._by_crystal
    fitted = {
        key.lower() for label, keys in by_crystal.items() if _is(crystal, label) for key in keys
    }
    if not _has_stated_spins(crystal, calculator.model):
        fitted = set()

    def is_fitted(own: Quantity) -> bool:
        sources = {target.lower() for target in own.follows_from}
        return own.name.lower() in fitted or bool(sources and sources <= fitted)

    marked = [own for own in quantities if own.is_marked]
    return {own.name: "fitted" if is_fitted(own) else "predicted" for own in marked}


def _has_stated_spins(crystal: Crystal, model: Model) -> bool:
    """The targets of a magnetic potential are of its own magnetic state, and of no other."""
    moments = {element.symbol: element.magmom for element in model.elements}
    stated = np.array([moments.get(symbol, 0.0) for symbol in crystal.cell.symbols])
    signs = np.sign(stated * crystal.cell.get_initial_magnetic_moments())[stated != 0]
    return not len(signs) or (model.settings.magconfig != "nm" and abs(signs.sum()) == len(signs))


def _is(crystal: Crystal, label: str) -> bool:
    elements, structure = label.split()
    try:
        named = build_crystal(structure, elements.split("-"))
    except ValueError:  # a structure that we cannot build
        return False
    return _signature(named) == _signature(crystal.cell)


def _signature(atoms: Atoms) -> object:
    cell: Any = atoms.cell.array, atoms.get_scaled_positions(), atoms.numbers
    primitive: Any = spglib.find_primitive(cell, symprec=1e-2)
    return spglib.get_spacegroup(cell, symprec=1e-2), sorted(primitive[2])
