"""Filling the exact bands of a Hamiltonian, self-consistently."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from ase.calculators.calculator import CalculationFailed, SCFError
from scipy import linalg, optimize, special

from ..kernel import Status, describe, free_atom_energy, free_occupations, jii_of
from ..model import Floats, Settings
from ._hamiltonian import Hamiltonian, Matrix
from ._spin_frames import SpinFrames

_RESPONSE = 0.2  # electrons per orbital and eV in a metal, which scales the first steps
_MIXED_STEPS = 20


@dataclass(frozen=True)
class Filling:
    shifts: Floats  # (spins, atoms)
    # Each collinear spin is a channel. Non-collinear spins share one, with twice the orbitals.
    eigenvalues: Floats  # (channels, k-points, bands)
    shares: Floats  # (channels, k-points, orbitals, bands), Mulliken's
    fermi_level: float
    occupations: Floats  # like the eigenvalues, times the weights of k-point and spin
    electrons: Floats  # (spins, atoms)


class Bands:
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
        self.hamiltonian, self._wave_vectors, self._kt = hamiltonian, wave_vectors, kt
        self.weights = weights[:, None] * 2 / spins
        elements = hamiltonian.elements
        self.free_electrons = np.array([element.electrons for element in elements])
        self._jii = np.array([jii_of(element, spins) for element in elements])
        self._stoner = np.array([element.stoner for element in elements])
        self._signs = np.array([[1], [-1]] if spins == 2 else [[0]])

    def states(
        self, shifts: Floats, wave_vector: Floats
    ) -> Iterator[tuple[Floats, Matrix, Matrix]]:
        """For each channel: the eigenvalues, the eigenvectors, and the overlap times those."""
        matrix, overlap = (
            self.hamiltonian.matrix(wave_vector),
            self.hamiltonian.overlap(wave_vector),
        )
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

    def fill(self, shifts: Floats) -> Filling:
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

        # Any level in a gap gives the count to rounding; the middle of that range is the usual one.
        span = eigenvalues.min() - 80 * self._kt, eigenvalues.max() + 80 * self._kt
        total, limits = self.free_electrons.sum(), []
        for slack in -1e-12, 1e-12:
            wanted = np.clip(total * (1 + slack), 1e-20, 2 * size * (1 - 1e-13))
            excess = lambda level, wanted=wanted: occupations(level).sum() - wanted  # noqa: E731
            limits.append(optimize.brentq(excess, *span, xtol=1e-14))
        fermi_level = float(np.mean(limits))
        filled = occupations(fermi_level)
        by_orbital = np.einsum("skob,skb->so", shares, filled).reshape(len(shifts), size)
        owners = self.hamiltonian.atom_of
        electrons = np.array([np.bincount(owners, row) for row in by_orbital], dtype=float)
        return Filling(shifts, eigenvalues, shares, fermi_level, filled, electrons)

    def excess_and_moments(self, filling: Filling) -> tuple[Floats, Floats]:
        electrons = filling.electrons
        return electrons.sum(axis=0) - self.free_electrons, (self._signs * electrons).sum(axis=0)

    def starting_shifts(self, moments: Floats) -> Floats:
        shifts: Floats = -self._signs * self._stoner * moments / 2
        return shifts

    def converge(self, shifts: Floats, settings: Settings) -> Filling:
        """The levels E0 + Jii q -+ I m / 2, or with charge neutrality those that leave q = 0."""
        response = _RESPONSE * np.bincount(self.hamiltonian.atom_of)
        latest: list[Filling] = []

        def step(flat: Floats) -> Floats:
            latest[:] = [self.fill(flat.reshape(shifts.shape))]
            excess, moments = self.excess_and_moments(latest[0])
            mean = latest[0].shifts.mean(axis=0)
            if settings.chargeneutrality:
                charging = excess / response
            else:
                charging = (self._jii * excess - mean) / (1 + self._jii * response)
            wanted = mean + charging + self.starting_shifts(moments)
            change: Floats = (wanted - latest[0].shifts).ravel()
            return change

        change = step(shifts.ravel())
        if np.abs(change).max() > settings.scftol:
            # Plain steps lead away from an unstable non-magnetic state, which mixing would find.
            for _ in range(4 * (len(shifts) - 1)):
                change = step(latest[0].shifts.ravel() + change / 2)
            options = {"alpha": 0.5, "M": _MIXED_STEPS, "w0": 1e-4, "line_search": None}
            try:
                start = latest[0].shifts.ravel()
                # Symmetry makes past steps linearly dependent, which the mixer survives.
                with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
                    optimize.anderson(
                        step, start, f_tol=settings.scftol, maxiter=settings.scfsteps, **options
                    )
            except optimize.NoConvergence:
                size = np.abs(step(latest[0].shifts.ravel())).reshape(shifts.shape).max(axis=0)
                message = describe(
                    Status.NOT_CONVERGED, [size.argmax()], size.max(), settings.scftol
                )
                raise SCFError(message) from None
        return latest[0]

    def energies(self, filling: Filling, settings: Settings) -> tuple[float, float]:
        """The electronic free energy measured from the free atoms', and its part -T S."""
        excess, moments = self.excess_and_moments(filling)
        band = np.sum(filling.occupations * filling.eigenvalues)
        energy = band - np.sum(filling.shifts * filling.electrons) - self._stoner @ moments**2 / 4
        if settings.chargeneutrality:
            energy += filling.shifts.mean(axis=0) @ excess
        else:
            energy += self._jii @ excess**2 / 2
        for element in self.hamiltonian.elements:
            energy -= np.dot(element.levels, free_occupations(element))
            energy -= free_atom_energy(element, settings.kt)
        filled = filling.occupations / self.weights
        entropy = np.sum(self.weights * (special.entr(filled) + special.entr(np.abs(1 - filled))))
        return float(energy - self._kt * entropy), float(-self._kt * entropy)

    def _densities(self, filling: Filling) -> Iterator[tuple[Matrix, Floats]]:
        """The density matrix of each k-point and channel, with its wave vector."""
        for k, wave_vector in enumerate(self._wave_vectors):
            for channel, (_, vectors, _) in enumerate(self.states(filling.shifts, wave_vector)):
                yield vectors * filling.occupations[channel, k] @ vectors.conj().T, wave_vector

    def derivatives(self, filling: Filling) -> tuple[Floats, Floats, Floats]:
        """The forces, dU/d(strain), and the torques on the axes."""
        orders, moments = [], np.zeros((len(self.free_electrons), 3))
        for density, wave_vector in self._densities(filling):
            if self.frames:
                moments += self.frames.turning_moments(density)
                density = self.frames.without_spin(density)
            orders.append(self.hamiltonian.bond_orders(density, wave_vector))
        half_splittings = (filling.shifts[-1] - filling.shifts[0])[:, None] / 2
        return *self.hamiltonian.forces_and_virial(
            np.sum(orders, axis=0)
        ), half_splittings * moments
