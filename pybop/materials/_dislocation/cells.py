"""The three ways to hold a dislocation: a fixed shell, a flexible one, and a periodic array."""

from collections.abc import Sequence
from copy import copy
from itertools import product
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, all_changes

from ..._output import Evidence, OutputError, collecting, note, trials
from ...calculator import BOP
from ...model import Floats
from ...structures import DipoleArray, Dislocated, Geometry, deformed, turns
from .._study.trust import grading
from .surface import SKIN, NeutralSurface, surface_reach, transfers_charge

BOUNDARIES = ("flexible", "fixed", "quadrupole")
LEAST_RADIUS = 2.5  # Burgers vectors
_ORDERS = 3  # of the decaying fields that a flexible shell follows
_MATCHED = 0.55  # of the radius: they are matched to the free atoms outside this
_VACUUM = 20.0  # A


class Cell(Dislocated, BaseCalculator):
    """A cell with a dislocation, and the calculator of its free atoms alone."""

    implemented_properties = ["energy", "free_energy", "forces"]  # noqa: RUF012
    rigid = False  # whether a shell holds still

    def __init__(self, geometry: Geometry, calculator: BaseCalculator, radius: float) -> None:
        Dislocated.__init__(self, geometry)
        BaseCalculator.__init__(self)
        self.inner, self.radius = calculator, radius
        self._follow: tuple[Floats, Floats] | None = None  # shell's modes, and their amplitudes
        self._base_forces: Floats | None = None
        self._evidence = Evidence()  # of the last evaluation

    def whole(self, free_atoms: Atoms) -> Atoms:
        atoms: Atoms = self.base.copy()
        if self._follow:
            modes, amplitudes = self._follow
            moves = free_atoms.positions - self.base.positions[self.free]
            atoms.positions[~self.free] += modes @ (amplitudes @ moves.ravel())
        atoms.positions[self.free] = free_atoms.positions
        return atoms

    def strained(self, strain: Floats) -> "Cell":
        other = copy(self)
        other.base = deformed(self.base, np.eye(3) + strain)
        other.atoms, other.results, other._base_forces = None, {}, None
        return other

    def get_property(self, name: str, atoms: Any = None, allow_calculation: bool = True) -> Any:
        found = super().get_property(name, atoms, allow_calculation)
        note(self._evidence)
        return found

    def calculate(
        self, atoms: Atoms, properties: Sequence[str], system_changes: Sequence[str] = all_changes
    ) -> None:
        if self._follow and self._base_forces is None:
            with trials():  # only the shell's are used
                self._base_forces = self.inner.get_forces(self.base)
        whole = self.whole(atoms)
        with grading(self.free), collecting() as ledger:  # the outer surface is out of reach
            forces, energy = self.inner.get_forces(whole), self.inner.get_potential_energy(whole)
        self._evidence = ledger.total
        if self._base_forces is not None:
            # The crystal beyond the shell does this work on it as it moves.
            moves = whole.positions - self.base.positions
            energy += np.sum(((forces + self._base_forces) * moves)[~self.free]) / 2
        self.results = {"energy": energy, "free_energy": energy, "forces": forces[self.free]}


def centred(atoms: Atoms) -> Atoms:
    """A copy with a cylinder in the middle of its cell, and not round the origin."""
    moved: Atoms = atoms.copy()
    moved.info["core_origin"] = np.where(atoms.pbc, 0, atoms.cell.lengths() / 2)[:2]
    moved.positions[:, :2] += moved.info["core_origin"]
    return moved


class _Centred(BaseCalculator):
    """LAMMPS, for one, loses atoms that lie outside their cell."""

    def __init__(self, calculator: BaseCalculator) -> None:
        super().__init__()
        self._calculator = calculator
        self.implemented_properties = list(calculator.implemented_properties)

    def calculate(
        self, atoms: Atoms, properties: Sequence[str], system_changes: Sequence[str] = all_changes
    ) -> None:
        for name in properties:
            self.results[name] = self._calculator.get_property(name, centred(atoms))


class Cylinder(Cell):
    """Its axis lies at x = `axis`, and its shell has the field of a core there."""

    def __init__(
        self,
        geometry: Geometry,
        calculator: BaseCalculator,
        radius: float,
        flexible: bool,
        axis: float = 0.0,
    ) -> None:
        super().__init__(geometry, calculator, radius)
        step = abs(geometry.burgers[0])  # which an edge part cuts into the surface
        outer = radius + surface_reach(geometry, calculator) + step
        self.lattice, self.cores = geometry.disc(outer, axis), [(np.zeros(2), 1)]
        self.lattice.cell = [2 * outer + _VACUUM] * 2 + [geometry.period]
        self.base = self.lattice.copy()
        self.base.positions += self.displacement(axis)
        distances = self.distances(np.array([axis, 0]))
        self.free, self.rigid = distances < radius, not flexible
        ring = self.free & (distances > _MATCHED * radius)
        if flexible:
            points = (self.base.positions[:, :2] - (axis, 0)) / radius
            translations = np.tile(np.eye(3), (ring.sum(), 1, 1))
            basis = np.dstack([geometry.decaying_modes(points[ring], _ORDERS), translations])
            amplitudes = np.zeros((6 * _ORDERS, self.free.sum(), 3))
            fit = np.linalg.pinv(basis.reshape(-1, basis.shape[2]), rcond=1e-6)
            amplitudes[:, ring[self.free]] = fit[:-3].reshape(6 * _ORDERS, -1, 3)
            modes = geometry.decaying_modes(points[~self.free], _ORDERS)
            self._follow = modes, amplitudes.reshape(6 * _ORDERS, -1)
        if not isinstance(calculator, BOP):
            self.inner = _Centred(calculator)
        elif transfers_charge(calculator.model):
            bulk_charges = calculator.get_charges(geometry.unit)[self.lattice.arrays["site"]]
            self.inner = NeutralSurface(calculator, self.base, distances > outer - SKIN)
            self.inner.neutralise(self.base, ring, bulk_charges)

    def displacement(self, glide: float, spread: float = 0.0) -> Floats:
        points = self.geometry.slid(self.lattice.positions[:, :2] - (glide, 0), turns)
        return self.geometry.spread_field(points, spread)


class Quadrupole(Cell):
    """A `DipoleArray`, all of whose atoms are free."""

    def __init__(
        self,
        geometry: Geometry,
        calculator: BaseCalculator,
        radius: float,
        other_way: Sequence[bool] = (False, False),
        odd: bool = False,
    ) -> None:
        super().__init__(geometry, calculator, radius)
        self._array = array = DipoleArray(geometry, radius, other_way, odd)
        self.lattice, self.base = array.lattice, array.base
        self.free, self.cores = array.free, array.cores

    def displacement(self, glide: float, spread: float = 0.0) -> Floats:
        return self._array.displacement(glide, spread)


def build_cell(
    boundary: str,
    geometry: Geometry,
    calculator: BaseCalculator,
    radius: float,
    axis: float = 0.0,
    saved: Atoms | None = None,
) -> Cell:
    """`saved` are the free atoms from a checkpoint, which the cell must fit."""
    if boundary != "quadrupole":
        with trials():
            return Cylinder(geometry, calculator, radius, boundary == "flexible", axis)
    # Where two cells are equally good, the saved atoms decide.
    for other_way in product((False, True), repeat=2):
        cell = Quadrupole(geometry, calculator, radius, other_way)
        if saved is None:
            return cell
        multiples = cell.base.cell.scaled_positions(saved.cell.array)
        if np.allclose(multiples, multiples.round(), atol=1e-3):
            return cell
    raise OutputError("the checkpoint is of another periodic cell; ask to overwrite it")
