"""New labels for a fit, from an ASE calculator that the user names."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ase import Atoms
from ase.calculators.calculator import BaseCalculator, CalculationFailed
from ase.calculators.singlepoint import SinglePointCalculator

from ..._io import write_extxyz
from ..._output import Journal, counted, progress
from .._data.labels import LABELS, labelled
from .._data.sources import Group
from .._loss.loss import WeightedCell, Weighting, weighted_cells
from .._recipe.schema import HardenSection
from .candidates import bare

LABELLED_FILE = "labelled.extxyz"
LABELLED = "labelled by the calculator"  # in place of a source's name
_COMPARED = 2  # cells of each element, for the zero of energy


def consistent_energy(atoms: Atoms) -> float:
    """The one whose gradient the forces are."""
    is_smeared = "free_energy" in getattr(atoms.calc, "implemented_properties", ())
    return float(atoms.get_potential_energy(force_consistent=is_smeared))


class Teacher:
    def __init__(
        self, calculator: BaseCalculator, section: HardenSection, journal: Journal
    ) -> None:
        self._calculator, self._section, self._journal = calculator, section, journal
        self._asked = 0
        self.cells: list[Atoms] = []  # with their labels

    def compare_zeros(self, cells: Sequence[WeightedCell], symbols: Sequence[str]) -> None:
        """Label a few cheap cells that the data pins down, which tell this calculator's zero of
        energy from the model's errors."""
        ranked = sorted(cells, key=lambda cell: -cell.weights.get("energy", 0))
        for symbol in symbols:
            own = [cell.sample.atoms for cell in ranked if symbol in cell.sample.atoms.symbols]
            if not self.label(own[:_COMPARED]):
                raise ValueError(f"the calculator labelled none of the cells with {symbol}")

    def label(self, cells: Sequence[Atoms]) -> int:
        """Returns how many it could. Each label is saved at once."""
        before = len(self.cells)
        for cell in counted(cells, "cells"):
            self._asked += 1
            atoms = bare(cell)
            key, message = f"label/{self._asked}", f"labelling cell {self._asked}"
            if labels := self._journal.once(key, partial(self._labels_of, atoms), message):
                atoms.calc = SinglePointCalculator(atoms, **labels)
                self.cells.append(atoms)
        if self._journal.folder and self.cells:
            write_extxyz(self._journal.folder / LABELLED_FILE, self.cells)
        return len(self.cells) - before

    def _labels_of(self, atoms: Atoms) -> dict[str, Any]:
        atoms = atoms.copy()
        # Without these zeros, a magnetic potential would start from its own moments.
        atoms.set_initial_magnetic_moments(atoms.get_initial_magnetic_moments())
        atoms.calc = self._calculator
        try:
            return {"forces": atoms.get_forces(), "energy": consistent_energy(atoms)}
        except CalculationFailed as error:
            progress.warning("  it is left out: %s", error)
            return {}

    def weighted(self, weighting: Weighting) -> list[WeightedCell]:
        """As one group, with the offsets of a source."""
        section = self._section
        weights = dict.fromkeys(LABELS, 0.0) | {"energy": section.energy, "forces": section.forces}
        samples = [
            labelled(atoms, f"structure {index} of {LABELLED_FILE}", {})
            for index, atoms in enumerate(self.cells)
        ]
        return weighted_cells(Group(LABELLED, "all", weights, samples, []), True, weighting)
