"""The Hamiltonian and overlap of a structure as dense or sparse matrices at any k-point."""

from itertools import product

import numpy as np
from ase import Atoms
from ase.calculators.calculator import CalculationFailed
from numpy.typing import NDArray
from scipy import sparse

from ..calculator import PairList
from ..kernel import (
    COINCIDENT,
    Engine,
    Status,
    compile_model,
    describe,
    describe_result,
    integral_table,
    look_up,
    two_centre_blocks,
    two_centre_gradients,
)
from ..model import Floats, Model

Matrix = NDArray[np.complex128] | Floats
GAMMA = np.zeros(3)
MAX_ORBITALS = 12000  # a dense complex matrix of this size takes 2.3 GB


class Hamiltonian:
    """Orbitals are ordered by atom, then as in docs/theory.md."""

    def __init__(self, model: Model, atoms: Atoms, dense: bool = True) -> None:
        self._model, self._symbols = model, np.array(atoms.get_chemical_symbols())
        self.elements = [model.element(symbol) for symbol in self._symbols]
        self._present = np.zeros((len(atoms), 9), dtype=bool)
        levels = np.zeros((len(atoms), 9))
        for atom, element in enumerate(self.elements):
            for momentum, level in zip(element.angular_momenta, element.levels, strict=True):
                shell = atom, slice(momentum**2, (momentum + 1) ** 2)
                self._present[shell], levels[shell] = True, level
        self.levels, self.atom_of = levels[self._present], np.nonzero(self._present)[0]
        if dense and len(self.levels) > MAX_ORBITALS:
            raise ValueError(
                f"{len(self.levels)} orbitals are over exact tight binding's limit of "
                f"{MAX_ORBITALS}; use the bond-order potential, or solver='fermi' with a radius"
            )
        if not dense and model.bands_only:
            raise ValueError(
                f"model '{model.name}' has overlap or crystal fields, so diagonalise it"
            )
        self._find_bonds(atoms)
        orbital = np.cumsum(self._present).reshape(-1, 9) - 1
        first, second = self._ends.T
        self._used = self._present[first, :, None] & self._present[second, None, :]
        self._bond_of, row, column = np.nonzero(self._used)
        self._entries = orbital[first[self._bond_of], row], orbital[second[self._bond_of], column]
        self._hoppings = self._blocks("integrals", self._vectors)[self._used]
        self._overlaps = np.zeros_like(self._hoppings)  # those of a screened model only screen
        if model.bands_only:
            self._overlaps = self._blocks("overlaps", self._vectors)[self._used]
        self._onsite = np.diag(self.levels) if dense else np.zeros((0, 0))
        if any(bond.crystal_fields for bond in model.bonds):
            self._add_crystal_fields()

    def _find_bonds(self, atoms: Atoms) -> None:
        cutoff = max(bond.rcut for bond in self._model.bonds)
        ends, vectors = PairList(cutoff).within_cutoff(atoms)
        self._ends, self._vectors = ends, vectors
        self._distances = np.linalg.norm(vectors, axis=1)
        for first, second in product(self._model.symbols, repeat=2):
            closest = integral_table(self._model.bond(first, second), first).closest
            for bond in np.flatnonzero(self._of_pair(first, second) & (self._distances < closest)):
                distance = self._distances[bond]
                raise ValueError(describe(Status.TOO_CLOSE, ends[bond], distance, closest))
        # Phases depend on lattice vectors alone, so that the matrices are real at Gamma.
        self._shifts = vectors - (atoms.positions[ends[:, 1]] - atoms.positions[ends[:, 0]])

    def _of_pair(self, first: str, second: str) -> NDArray[np.bool_]:
        chosen: NDArray[np.bool_] = (self._symbols[self._ends] == [first, second]).all(axis=1)
        return chosen

    def _integrals(self, family: str) -> Floats:
        """Values and slopes, (2, bonds, 27)."""
        out = np.zeros((2, len(self._ends), 3, 3, 3))
        for first, second in product(self._model.symbols, repeat=2):
            table = integral_table(self._model.bond(first, second), first, family)
            inside = (self._distances >= COINCIDENT) & (self._distances < table.bond_cutoff)
            chosen = np.flatnonzero(self._of_pair(first, second) & inside)
            found = np.array(look_up(table.knots, table.coefficients, self._distances[chosen]))
            for column, key in enumerate(table.integrals):
                out[:, chosen, *key] = found[..., column]
        if family == "integrals" and self._model._is_screened:
            out[0, :, 2, 2], out[1] = self._screen(), 0
        return out.reshape(2, -1, 27)

    def _screen(self, by_integral: Floats | None = None) -> Floats:
        """As in `Engine.screen`."""
        engine = Engine(compile_model(self._model, spins=1, fast=False))
        elements = np.array([self._model.symbols.index(s) for s in self._symbols], dtype=np.int32)
        arrays = map(np.ascontiguousarray, (self._ends, self._vectors))
        found, status, failure = engine.screen(elements, next(arrays), next(arrays), by_integral)
        if status != Status.OK:
            raise CalculationFailed(describe_result(status, failure))
        return found

    def _blocks(self, family: str, vectors: Floats) -> Floats:
        return two_centre_blocks(self._integrals(family)[0], vectors)

    def _add_crystal_fields(self) -> None:
        fields = np.zeros((len(self._present), 9, 9))
        for end, sign in enumerate((1, -1)):
            blocks = self._blocks("crystal_fields", sign * self._vectors)
            np.add.at(fields, self._ends[:, end], blocks)
        for atom, present in enumerate(self._present):
            own = np.ix_(*[self.atom_of == atom] * 2)
            self._onsite[own] += fields[atom][np.ix_(present, present)]

    def _phases(self, wave_vector: Floats) -> Matrix:
        phases: Matrix = np.exp(1j * self._shifts @ wave_vector)
        if np.abs(phases.imag).max(initial=0) < 1e-12:
            phases = phases.real
        return phases[self._bond_of]

    def _assemble(self, entries: Floats, wave_vector: Floats) -> Matrix:
        weighted = entries * self._phases(wave_vector)
        half = np.zeros(self._onsite.shape, dtype=weighted.dtype)
        np.add.at(half, self._entries, weighted)
        return np.asarray(half + half.conj().T)

    def sum_over_neighbours(self, values: Floats) -> Floats:
        """For each atom, over those that it has bonds with."""
        sums = np.zeros_like(values)
        np.add.at(sums, self._ends.ravel(), values[self._ends[:, ::-1].ravel()])
        return sums

    def matrix(self, wave_vector: Floats) -> Matrix:
        """At the free atoms' levels, for a Cartesian k in 1/A."""
        return self._assemble(self._hoppings, wave_vector) + self._onsite

    def sparse_matrix(self, shifts: Floats, wave_vector: Floats = GAMMA) -> sparse.csr_array:
        """With each atom's levels shifted."""
        shape = (len(self.levels),) * 2
        half = sparse.csr_array((self._hoppings * self._phases(wave_vector), self._entries), shape)
        return sparse.csr_array(
            half + half.conj().T + sparse.diags_array(self.levels + shifts[self.atom_of])
        )

    def bonded_orbitals(self) -> sparse.csr_array:
        """Marks the entries of a density matrix that `bond_orders` reads, and their mirrors."""
        shape = (len(self.levels),) * 2
        half = sparse.csr_array((np.ones(len(self._hoppings)), self._entries), shape)
        return sparse.csr_array(half + half.T)

    def orbitals_of(self, atoms: NDArray[np.integer]) -> NDArray[np.intp]:
        """Those of one atom after another."""
        starts, ends = (np.searchsorted(self.atom_of, atoms, side) for side in ("left", "right"))
        counts = ends - starts
        return np.asarray(np.arange(counts.sum()) + np.repeat(ends - counts.cumsum(), counts))

    def overlap(self, wave_vector: Floats) -> Matrix | None:
        if not self._overlaps.any():
            return None
        return self._assemble(self._overlaps, wave_vector) + np.eye(len(self.levels))

    def bond_orders(self, density: Matrix | sparse.csr_array, wave_vector: Floats) -> Floats:
        """The derivative of Tr(density H) by each hopping."""
        orders: Floats = 2 * (density.T[self._entries] * self._phases(wave_vector)).real
        return orders

    def forces_and_virial(self, bond_orders: Floats) -> tuple[Floats, Floats]:
        """The second is dU/d(strain), 3 by 3."""
        weights = np.zeros(self._used.shape)
        weights[self._used] = bond_orders
        values, slopes = self._integrals("integrals")
        gradients = two_centre_gradients(values, slopes, self._vectors, weights)
        if self._model._is_screened:
            units = np.tile(np.eye(27)[-3:, None], (1, len(values), 1))  # of each dd integral
            blocks = [two_centre_blocks(unit, self._vectors) for unit in units]
            gradients += self._screen(np.einsum("mbij,bij->bm", blocks, weights))
        forces = np.zeros((len(self._present), 3))
        np.add.at(forces, self._ends[:, 0], gradients)
        np.subtract.at(forces, self._ends[:, 1], gradients)
        return forces, self._vectors.T @ gradients
