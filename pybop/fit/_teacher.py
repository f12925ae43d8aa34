"""New labels for a fit, from an ASE calculator that the user names."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ase import Atoms
from ase.calculators.calculator import BaseCalculator, CalculationFailed
from ase.calculators.singlepoint import SinglePointCalculator

from .._io import write_extxyz
from .._output import Journal, counted, progress
from ._candidates import bare
from ._equations import Weighted
from ._labels import labelled
from ._schema import HardenSection

LABELLED_FILE = "labelled.extxyz"
LABELLED = "labelled by the calculator"  # in place of a source's name
_ANCHORS = 2  # for each element


def identity_of(calculator: BaseCalculator) -> str:
    """By which a checkpoint knows it, without a calculation."""
    settings = getattr(calculator, "model", None) or getattr(calculator, "parameters", {})
    shown = "" if " at 0x" in repr(settings) else repr(settings)
    return f"{type(calculator).__module__}.{type(calculator).__qualname__} {shown}"


class Teacher:
    def __init__(
        self, calculator: BaseCalculator, section: HardenSection, journal: Journal
    ) -> None:
        self._calculator, self._section, self._journal = calculator, section, journal
        self._asked = 0
        self.cells: list[Atoms] = []  # with their labels

    def anchor(self, samples: Sequence[Weighted], symbols: Sequence[str]) -> None:
        """Label a few cheap cells that the data pins down, which tell this calculator's zero of
        energy from the model's errors."""
        ranked = sorted(samples, key=lambda s: -s.weights.get("energy", 0) / len(s.sample.atoms))
        for symbol in symbols:
            own = [item.sample.atoms for item in ranked if symbol in item.sample.atoms.symbols]
            if not self.label(own[:_ANCHORS]):
                raise ValueError(f"the calculator labelled none of the cells with {symbol}")

    def label(self, cells: Sequence[Atoms]) -> int:
        """Returns how many it could. Each label is saved at once."""
        before = len(self.cells)
        for cell in counted(cells, "cells"):
            self._asked += 1
            atoms = bare(cell)
            name = f"labelling cell {self._asked}"
            if labels := self._journal.once(name, partial(self._labels_of, atoms)):
                atoms.calc = SinglePointCalculator(atoms, **labels)
                self.cells.append(atoms)
        if self._journal.folder and self.cells:
            write_extxyz(self._journal.folder / LABELLED_FILE, self.cells)
        return len(self.cells) - before

    def _labels_of(self, atoms: Atoms) -> dict[str, Any]:
        atoms = atoms.copy()
        atoms.calc = self._calculator
        smeared = "free_energy" in getattr(self._calculator, "implemented_properties", ())
        try:
            forces = atoms.get_forces()
            return {
                "forces": forces,
                "energy": atoms.get_potential_energy(force_consistent=smeared),
            }
        except CalculationFailed as error:
            progress.warning("  it is left out: %s", error)
            return {}

    def samples(self, offsets: Sequence[tuple[str, str]]) -> list[Weighted]:
        """As one group, with the offsets of a source."""
        components = 3 * sum(map(len, self.cells))
        weights = {
            "energy": self._section.energy / len(self.cells) ** 0.5,
            "forces": self._section.forces / components**0.5,
        }
        return [
            Weighted(
                labelled(atoms, f"structure {index} of {LABELLED_FILE}", {}),
                weights,
                {offsets.index((LABELLED, s)): n for s, n in atoms.symbols.formula.count().items()},
            )
            for index, atoms in enumerate(self.cells)
        ]
