"""Tight binding by diagonalisation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from ase.calculators.calculator import CalculationFailed
from scipy import linalg, special

from ..model import Floats
from ._hamiltonian import Hamiltonian, Matrix
from ._solver import Filling, Solver, entropy_of, gaussian
from ._spin_frames import SpinFrames


@dataclass(frozen=True)
class BandFilling(Filling):
    # Each collinear spin is a channel. Non-collinear spins share one, with twice the orbitals.
    eigenvalues: Floats  # (channels, k-points, bands)
    shares: Floats  # (channels, k-points, orbitals, bands), Mulliken's
    occupations: Floats  # like the eigenvalues, times the weights of k-point and spin


class Bands(Solver[BandFilling]):
    def __init__(
        self,
        hamiltonian: Hamiltonian,
        wave_vectors: Floats,
        weights: Floats,
        spins: int,
        kt: float,
        frames: SpinFrames | None = None,
    ) -> None:
        """`frames` are those of non-collinear spin."""
        self.frames, self._channels = frames, 1 if frames else spins
        super().__init__(hamiltonian, spins, kt)
        self._wave_vectors, self.weights = wave_vectors, weights[:, None] * 2 / spins

    def states(
        self, shifts: Floats, wave_vector: Floats
    ) -> Iterator[tuple[Floats, Matrix, Matrix]]:
        """For each channel: the eigenvalues, the eigenvectors, and the overlap times those."""
        matrix = self.hamiltonian.matrix(wave_vector)
        overlap = self.hamiltonian.overlap(wave_vector)
        if self.frames:
            matrix = self.frames.with_spin(matrix)
            overlap = None if overlap is None else self.frames.with_spin(overlap)
        for shift in shifts[:, self.hamiltonian.atom_of].reshape(self._channels, -1):
            shifted = matrix + np.diag(shift)
            try:
                values, vectors = (
                    np.linalg.eigh(shifted) if overlap is None else linalg.eigh(shifted, overlap)
                )
            except np.linalg.LinAlgError as error:
                raise CalculationFailed(
                    "the overlap matrix is not positive definite; the structure is denser than "
                    "the model allows"
                ) from error
            yield values, vectors, vectors if overlap is None else overlap @ vectors

    def fill(self, shifts: Floats) -> BandFilling:
        size = len(self.hamiltonian.levels)
        bands = size * len(shifts) // self._channels
        eigenvalues = np.empty((self._channels, len(self.weights), bands))
        shares = np.empty((*eigenvalues.shape, bands))
        for k, wave_vector in enumerate(self._wave_vectors):
            for spin, (values, vectors, duals) in enumerate(self.states(shifts, wave_vector)):
                eigenvalues[spin, k], shares[spin, k] = values, (vectors.conj() * duals).real

        def occupations(fermi_level: float) -> Floats:
            filled: Floats = special.expit((fermi_level - eigenvalues) / self._kt)
            return self.weights * filled

        fermi_level = self._fermi_level(
            lambda level: occupations(level).sum(), eigenvalues.min(), eigenvalues.max()
        )
        filled = occupations(fermi_level)
        by_orbital = np.einsum("skob,skb->so", shares, filled).reshape(len(shifts), size)
        owners = self.hamiltonian.atom_of
        electrons = np.array([np.bincount(owners, row) for row in by_orbital], dtype=float)
        energy = float(np.sum(filled * eigenvalues))
        entropy = float(np.sum(self.weights * entropy_of(filled / self.weights)))
        return BandFilling(
            shifts, fermi_level, electrons, energy, entropy, eigenvalues, shares, filled
        )

    def dos(self, filling: BandFilling, energies: Floats, width: float) -> Floats:
        atom_of = self.hamiltonian.atom_of
        dos = np.zeros((atom_of[-1] + 1, len(filling.shifts), len(energies)))
        for k, weight in enumerate(self.weights):
            peaks = gaussian(energies - filling.eigenvalues[:, k, :, None], width)
            by_orbital = (filling.shares[:, k] @ peaks).reshape(dos.shape[1], len(atom_of), -1)
            np.add.at(dos, atom_of, weight * by_orbital.swapaxes(0, 1))
        return dos

    def _densities(self, filling: BandFilling) -> Iterator[tuple[Matrix, Floats]]:
        """The density matrix of each k-point and channel, with its wave vector."""
        for k, wave_vector in enumerate(self._wave_vectors):
            for channel, (_, vectors, _) in enumerate(self.states(filling.shifts, wave_vector)):
                yield vectors * filling.occupations[channel, k] @ vectors.conj().T, wave_vector

    def derivatives(self, filling: BandFilling) -> tuple[Floats, Floats, Floats]:
        orders, moments = [], np.zeros((len(self.free_electrons), 3))
        for density, wave_vector in self._densities(filling):
            if self.frames:
                moments += self.frames.turning_moments(density)
                density = self.frames.without_spin(density)
            orders.append(self.hamiltonian.bond_orders(density, wave_vector))
        half_splittings = (filling.shifts[-1] - filling.shifts[0])[:, None] / 2
        forces, virial = self.hamiltonian.forces_and_virial(np.sum(orders, axis=0))
        return forces, virial, half_splittings * moments
