"""Tight binding by the Fermi operator expansion (Goedecker and Colombo, Phys. Rev. Lett. 73, 122).

The grand potential of a state, -kT ln(1 + exp((E_F - E) / kT)), is a Chebyshev series. The density
matrix is that series' own derivative, which makes the forces its gradient.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from ase import Atoms
from numpy.polynomial.chebyshev import chebder
from scipy import sparse, special

from ..calculator import PairList
from ..model import Floats, Model, ModelError
from ._chebyshev import MAX_ORDER, Window, columns, moments
from ._hamiltonian import Hamiltonian
from ._solver import Filling, Solver, entropy_of, gaussian

MAX_RADIUS = 20.0  # A
_TERMS = 5  # for each kT in the spectrum's half width; the error falls as exp(-pi times this)
_ATOMS_AT_ONCE = 16

Region = tuple[np.ndarray, np.ndarray | None]  # atoms, and all that their columns reach, if not all


def regions_within(radius: float | None, model: Model, atoms: Atoms) -> list[Region]:
    every = np.arange(len(atoms))
    if radius is None:
        return [(part, None) for part in np.array_split(every, 1 + len(every) // _ATOMS_AT_ONCE)]
    if radius < (reach := max(bond.rcut for bond in model.bonds)):
        raise ModelError(f"radius: {radius} is below the bonds' cut-off of {reach:g} A")
    ends = PairList(radius, skin=0).within_cutoff(atoms)[0]
    half = sparse.csr_array((np.ones(len(ends)), ends.T), (len(atoms),) * 2)
    near = sparse.csr_array(half + half.T + sparse.eye_array(len(atoms))).sorted_indices()
    return list(zip(every[:, None], np.split(near.indices, near.indptr[1:-1]), strict=True))


@dataclass(frozen=True)
class ExpandedFilling(Filling):
    window: Window
    traces: Floats  # (spins, atoms, order): of each T_n, times the weights of k-point and spin


class FermiExpansion(Solver[ExpandedFilling]):
    def __init__(
        self,
        hamiltonian: Hamiltonian,
        wave_vectors: Floats,
        weights: Floats,
        spins: int,
        kt: float,
        order: int | None,
        regions: list[Region],
    ) -> None:
        super().__init__(hamiltonian, spins, kt)
        self._wave_vectors, self.weights = wave_vectors, weights[:, None] * 2 / spins
        self._order, self._regions = order, regions

    def _matrices(self, shifts: Floats) -> Iterator[tuple[int, int, sparse.csr_array]]:
        for spin, k in np.ndindex(len(shifts), len(self.weights)):
            yield spin, k, self.hamiltonian.sparse_matrix(shifts[spin], self._wave_vectors[k])

    def _parts(self, matrix: sparse.csr_array) -> Iterator[tuple[np.ndarray, ...]]:
        """For each region: its matrix, and its own and all its orbitals in the whole."""
        for own, reached in self._regions:
            sources = self.hamiltonian.orbitals_of(own)
            if reached is None:
                yield matrix, sources, np.arange(matrix.shape[0])
            else:
                orbitals = self.hamiltonian.orbitals_of(reached)
                yield matrix[orbitals][:, orbitals], sources, orbitals

    def _grand_potential(self, window: Window, fermi_level: float, order: int) -> Floats:
        return window.series(
            lambda energy: -self._kt * np.logaddexp(0, (fermi_level - energy) / self._kt), order
        )

    def _occupation(self, window: Window, fermi_level: float, order: int) -> Floats:
        slopes = np.asarray(chebder(self._grand_potential(window, fermi_level, order)), dtype=float)
        return np.append(slopes / window.half_width, 0)

    def fill(self, shifts: Floats) -> ExpandedFilling:
        window = Window.around([matrix for _, _, matrix in self._matrices(shifts)])
        order = self._order or int(np.ceil(_TERMS * window.half_width / self._kt)) + 10
        if order > MAX_ORDER:
            raise ModelError(f"smearing: {self._kt} would take {order} terms; raise it")
        traces = np.zeros((*shifts.shape, order))
        for spin, k, matrix in self._matrices(shifts):
            for part, sources, orbitals in self._parts(window.scaled(matrix)):
                found = moments(part, np.searchsorted(orbitals, sources), order)
                np.add.at(traces[spin], self.hamiltonian.atom_of[sources], self.weights[k] * found)
        total = traces.sum(axis=(0, 1))
        full = 2 * self._orbitals.sum()

        def count(level: float) -> float:
            """Far outside the window, rounding errors would hide that no state or all are full."""
            beyond = (level - window.centre) / (window.half_width + 40 * self._kt)
            if abs(beyond) > 1:
                return float(full) if beyond > 0 else 0.0
            return float(total @ self._occupation(window, level, order))

        fermi_level = self._fermi_level(
            count, window.centre - window.half_width, window.centre + window.half_width
        )
        electrons = traces @ self._occupation(window, fermi_level, order)
        entropy = total @ window.series(
            lambda energy: entropy_of(special.expit((fermi_level - energy) / self._kt)), order
        )
        free_energy = total @ self._grand_potential(window, fermi_level, order)
        energy = free_energy + fermi_level * electrons.sum() + self._kt * entropy
        return ExpandedFilling(
            shifts, fermi_level, electrons, float(energy), float(entropy), window, traces
        )

    def derivatives(self, filling: ExpandedFilling) -> tuple[Floats, Floats, Floats]:
        series = self._occupation(filling.window, filling.fermi_level, filling.traces.shape[-1])
        bonded, orders = self.hamiltonian.bonded_orbitals(), []
        for _, k, matrix in self._matrices(filling.shifts):
            entries = []
            for part, sources, orbitals in self._parts(filling.window.scaled(matrix)):
                own = columns(part, np.searchsorted(orbitals, sources), series)
                column, row = bonded[sources].nonzero()
                entries.append((own[np.searchsorted(orbitals, row), column], row, sources[column]))
            values, *places = map(np.concatenate, zip(*entries, strict=True))
            density = sparse.csr_array((self.weights[k] * values, tuple(places)), matrix.shape)
            # Cut columns give each bond two values, one from either end.
            density = sparse.csr_array((density + density.conj().T) / 2)
            orders.append(self.hamiltonian.bond_orders(density, self._wave_vectors[k]))
        forces, virial = self.hamiltonian.forces_and_virial(np.sum(orders, axis=0))
        return forces, virial, np.zeros_like(forces)

    def dos(self, filling: ExpandedFilling, energies: Floats, width: float) -> Floats:
        order = filling.traces.shape[-1]
        if width < (least := 3 * filling.window.half_width / order):
            raise ValueError(f"width: {order} terms resolve no less than {least:.2g} eV")
        series = filling.window.series(lambda e: gaussian(energies[:, None] - e, width), order)
        return np.asarray((filling.traces @ series.T).swapaxes(0, 1))
