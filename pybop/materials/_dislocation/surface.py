"""Keeping a cylinder's outer surface from reaching its core, by force or by charge."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, all_changes
from ase.data import chemical_symbols
from numpy.typing import NDArray
from scipy.optimize import newton

from ...calculator import BOP
from ...model import Floats, LearnedTerms, Model
from ...structures import Geometry
from .._tools.relaxation import NoResult

_FELT = 2e-3  # eV/A
_DEEPEST = 24.0  # A
SKIN = 3.0  # A
_NEUTRAL = 1e-4  # electrons per atom


def surface_reach(geometry: Geometry, calculator: BaseCalculator) -> float:
    """The depth below an unrelaxed surface at which atoms no longer feel it."""
    slab = geometry.unit.repeat((1, int(np.ceil(2 * _DEEPEST / geometry.row)), 1))
    slab.cell[1] = 0, slab.cell[1, 1] + 20, 0
    heights = slab.positions[:, 1]
    depths = np.minimum(heights - heights.min(), heights.max() - heights)
    felt = np.linalg.norm(calculator.get_forces(slab), axis=1) > _FELT
    return float(max(depths[felt].max(initial=0), SKIN) + 2.0)


def transfers_charge(model: Model) -> bool:
    return model.settings.filling != "local" and not model.settings.chargeneutrality


def with_skin(model: Model, shift: float) -> tuple[Model, dict[str, str]]:
    """The model plus a twin of each element whose levels are shifted, and the twins' symbols."""
    spare = (symbol for symbol in reversed(chemical_symbols) if symbol not in model.symbols)
    twin_of = dict(zip(model.symbols, spare, strict=False))
    original = {twin: symbol for symbol, twin in twin_of.items()} | {s: s for s in model.symbols}
    twins = [
        replace(
            element, symbol=twin_of[element.symbol], levels=tuple(np.add(element.levels, shift))
        )
        for element in model.elements
    ]
    bonds = []
    for pair in combinations_with_replacement(original, 2):
        bond = model.bond(original[pair[0]], original[pair[1]])
        symbols = pair if original[pair[0]] == bond.symbols[0] else pair[::-1]
        bonds.append(bond._between(*symbols))
    if isinstance(learned := model.learned, LearnedTerms):  # a network is local, and needs no skin
        doubled = learned._subset(2 * model.symbols)
        named = zip(doubled.elements, [*model.symbols, *twin_of.values()], strict=True)
        learned = replace(doubled, elements=tuple(replace(e, symbol=name) for e, name in named))
    elements = (*model.elements, *twins)
    return replace(model, elements=elements, bonds=tuple(bonds), learned=learned), twin_of


class NeutralSurface(BaseCalculator):
    """A BOP whose outermost atoms have their levels shifted, so that the surface takes no charge.

    All atoms share one Fermi level. A bare surface would move it, and fill the core's d band
    differently from the bulk's.
    """

    implemented_properties = ["energy", "energies", "forces", "charges"]  # noqa: RUF012

    def __init__(self, bop: BOP, atoms: Atoms, skin: NDArray[np.bool_]) -> None:
        super().__init__()
        self._whole_model = bop.model
        self._model, self.skin = bop.model.subset(atoms.symbols), skin
        self._shift_to(0.0)

    def _shift_to(self, shift: float) -> None:
        self._shift = shift
        self.model, self.twin_of = with_skin(self._model, shift)
        self._bop, self.atoms, self.results = BOP(self.model), None, {}

    def for_atoms(self, atoms: Atoms, skin: NDArray[np.bool_]) -> "NeutralSurface":
        """With the same shift, for other atoms inside the same surface."""
        other = copy(self)
        other._model, other.skin = self._whole_model.subset(atoms.symbols), skin
        other._shift_to(self._shift)
        return other

    def neutralise(self, atoms: Atoms, inner: NDArray[np.bool_], bulk_charges: Floats) -> None:
        """Shift the levels until the `inner` atoms have their bulk charges, on average."""

        def surplus(shift: float) -> float:
            self._shift_to(float(shift))
            mean = float(np.mean((self.get_charges(atoms) - bulk_charges)[inner]))
            return mean if abs(mean) > _NEUTRAL else 0.0

        try:
            if surplus(0.0):
                self._shift_to(float(newton(surplus, 0.0, x1=0.1, tol=1e-3, maxiter=12)))
        except RuntimeError as error:
            raise NoResult(f"the cylinder's surface cannot be made neutral: {error}") from error

    def get_property(self, name: str, atoms: Any = None, allow_calculation: bool = True) -> Any:
        found = super().get_property(name, atoms, allow_calculation)
        self._bop.get_property("energy", allow_calculation=False)  # which gives its assessment
        return found

    def calculate(
        self, atoms: Atoms, properties: Sequence[str], system_changes: Sequence[str] = all_changes
    ) -> None:
        marked = atoms.copy()
        marked.symbols[self.skin] = [self.twin_of[symbol] for symbol in atoms.symbols[self.skin]]
        self._bop.get_potential_energy(marked)
        self.results = self._bop.results
