"""A perfect crystal in equilibrium: its lattice, energy and elastic constants."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import spglib
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.calculator import BaseCalculator
from ase.data import atomic_numbers, reference_states
from ase.geometry import minkowski_reduce
from ase.stress import voigt_6_to_full_3x3_strain

from ..calculator import ModelCalculator, collinear_moments, trials_unreported
from ..model import Floats
from ._relaxation import WHOLE_CELL, NoResult, relax
from ._structures import at_volume, build_crystal, deformed, structure_name

LATTICES = ("bcc", "fcc", "hcp")
STRAIN = 2e-3  # for elastic constants
_VOIGT_PAIRS = list(product(range(6), repeat=2))


@dataclass(frozen=True)
class Crystal:
    """A relaxed crystal, as `find_crystal` gives it.

    Args:
        cell: The conventional cell, to which crystal indices refer.
        structure: "bcc", "fcc", "hcp" or "other".
        energy: In eV per atom.
    """

    cell: Atoms
    structure: str
    energy: float

    @cached_property
    def primitive(self) -> Atoms:
        """The primitive cell."""
        return primitive_cell(self.cell)

    @property
    def volume(self) -> float:
        """In A^3 per atom."""
        return float(self.cell.get_volume() / len(self.cell))

    @property
    def _material(self) -> str:
        formula: str = self.cell.get_chemical_formula(empirical=True)
        return formula if self.structure == "other" else f"{self.structure} {formula}"

    @property
    def _hexagonal(self) -> bool:
        return bool(abs(self.cell.cell.angles()[2] - 120) < 0.1)

    def _identity(self, calculator: BaseCalculator) -> object:
        """Any calculator is known by its energy for the rattled crystal, and ours by its model."""
        probe = self.primitive.repeat((2, 1, 1))
        probe.rattle(0.05)
        return (
            repr(calculator.model) if isinstance(calculator, ModelCalculator) else "",
            f"{calculator.get_potential_energy(probe):.4f}",
            self.cell.get_chemical_symbols(),
            (np.round(self.cell.cell.array, 3) + 0).tolist(),
        )

    def _like(self, atoms: Atoms) -> Atoms:
        """`atoms` of this element, with its starting moment."""
        atoms.set_initial_magnetic_moments(
            [self.cell.get_initial_magnetic_moments()[0]] * len(atoms)
        )
        return atoms


def primitive_cell(atoms: Atoms) -> Atoms:
    """The smallest cell, in the orientation of `atoms`."""
    labels = np.column_stack([atoms.numbers, collinear_moments(atoms)])
    kinds, kind_of = np.unique(labels, axis=0, return_inverse=True)
    given: Any = atoms.cell.array, atoms.get_scaled_positions(), kind_of.ravel()
    found: Any = spglib.standardize_cell(given, to_primitive=True, no_idealize=True, symprec=1e-3)
    cell, scaled, kind_of = found
    numbers, moments = kinds[kind_of].T
    primitive = Atoms(numbers.astype(int), scaled @ cell, magmoms=moments, pbc=True)
    primitive.cell = minkowski_reduce(cell)[0]
    return primitive


def find_crystal(
    calculator: BaseCalculator,
    material: str | Atoms,
    structure: str | None = None,
    magmom: float | None = None,
) -> Crystal:
    """Relax a crystal's atoms and its cell.

    Args:
        calculator: Any ASE calculator that gives a stress.
        material: A chemical symbol, or a periodic cell.
        structure: For a symbol, "bcc", "fcc" or "hcp"; by default the element's in ASE's tables.
        magmom: The starting moment of every atom in Bohr magnetons; by default the element's in
            ASE's tables, or the cell's own.
    """
    if isinstance(material, Atoms):
        if not material.pbc.all() or material.cell.rank < 3 or not len(material):
            raise ValueError("the structure must be a crystal, periodic in three directions")
        moments = collinear_moments(material)
        atoms = Atoms(material.numbers, material.positions, cell=material.cell, pbc=True)
        structure = "other"
    else:
        atoms, structure, moments = _element_cell(material, structure)
        if not _has_spin(calculator):
            moments[:] = 0
    atoms.set_initial_magnetic_moments(moments if magmom is None else [magmom] * len(atoms))

    volume = atoms.get_volume() / len(atoms)
    trials = [at_volume(atoms, volume * factor) for factor in np.linspace(0.85, 1.2, 8)]
    with trials_unreported(calculator):
        start = min(trials, key=calculator.get_potential_energy)
    relaxed, energy = relax(start, calculator, 2e-5, WHOLE_CELL)
    if not 0.5 < relaxed.get_volume() / atoms.get_volume() < 2:
        raise NoResult("the crystal collapsed or flew apart; does the potential describe it?")
    return Crystal(relaxed, structure, energy / len(relaxed))


def _has_spin(calculator: BaseCalculator) -> bool:
    """A local model has none, and would warn of moments that nobody asked for."""
    if not isinstance(calculator, ModelCalculator):
        return True
    return calculator.model.settings.filling != "local"


def named_cell(name: str, symbols: Sequence[str], calculator: BaseCalculator) -> Atoms:
    """A start for `find_crystal`, with the volumes and moments of the elements' own crystals."""
    atoms, own = build_crystal(name, symbols), {s: _element_cell(s, "bcc") for s in symbols}
    moments = [own[symbol][2][0] for symbol in atoms.symbols]
    atoms.set_initial_magnetic_moments(moments if _has_spin(calculator) else np.zeros(len(atoms)))
    volumes = [own[symbol][0].get_volume() / len(own[symbol][0]) for symbol in atoms.symbols]
    return at_volume(atoms, float(np.mean(volumes)))


def _element_cell(symbol: str, structure: str | None) -> tuple[Atoms, str, Floats]:
    if symbol not in atomic_numbers:
        raise ValueError(f"'{symbol}' is not a chemical symbol")
    natural = str((reference_states[atomic_numbers[symbol]] or {}).get("symmetry"))
    name = structure_name(structure) if structure else natural
    if name not in LATTICES:
        raise ValueError(
            f"{symbol} would be '{name}'; choose a structure from {', '.join(LATTICES)}, or give "
            "a structure file"
        )
    known = bulk(symbol) if natural in LATTICES else build_crystal(name, symbol)
    atoms = build_crystal(name, symbol, known.get_volume() / len(known))
    return atoms, name, np.full(len(atoms), known.get_initial_magnetic_moments()[0])


def cohesive_energy(crystal: Crystal, calculator: BaseCalculator) -> float:
    """In eV per atom, from lone atoms."""
    lone = [crystal.cell[[index]] for index in range(len(crystal.cell))]
    for atom in lone:
        atom.cell = 30 * np.eye(3)
    free = np.mean([calculator.get_potential_energy(atom) for atom in lone])
    return float(free - crystal.energy)


def strained(atoms: Atoms, component: int, size: float) -> Atoms:
    """By one engineering strain, in Voigt's order."""
    return deformed(atoms, voigt_6_to_full_3x3_strain(size * np.eye(6)[component]))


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


def named_constants(matrix: Floats) -> dict[str, float]:
    """Each constant that is neither zero nor, by symmetry, equal to an earlier one."""
    twins = {"C22": "C11", "C33": "C11", "C13": "C12", "C23": "C13", "C55": "C44", "C66": "C44"}
    every = {f"C{i + 1}{j + 1}": float(matrix[i, j]) for i, j in _VOIGT_PAIRS if i <= j}
    noise = 1e-3 * np.abs(matrix).max()
    return {
        name: value
        for name, value in every.items()
        if name in ("C11", "C12", "C44") or abs(value - every.get(twins.get(name, ""), 0)) > noise
    }
