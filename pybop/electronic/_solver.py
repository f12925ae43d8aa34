"""What every solver of tight binding shares: the search for the levels, and the energy."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from ase.calculators.calculator import SCFError
from scipy import linalg, optimize, special

from ..calculator import Coulomb
from ..kernel import Status, describe, free_atom_energy, free_occupations, jii_of
from ..model import Floats, Settings
from ._hamiltonian import Hamiltonian

_RESPONSE = 0.2  # electrons per orbital and eV in a metal, which scales the first steps
_PLAIN_STEPS = 4
_MIXED_STEPS = 20


@dataclass(frozen=True)
class Filling:
    shifts: Floats  # (spins, atoms)
    fermi_level: float
    electrons: Floats  # (spins, atoms)
    band_energy: float
    entropy: float  # in units of Boltzmann's constant


F = TypeVar("F", bound=Filling)


def entropy_of(filled: Floats) -> Floats:
    entropies: Floats = special.entr(filled) + special.entr(np.abs(1 - filled))
    return entropies


def gaussian(offsets: Floats, width: float) -> Floats:
    if not width > 0:
        raise ValueError(f"width: {width} is not positive")
    peaks: Floats = np.exp(-0.5 * (offsets / width) ** 2) / (width * np.sqrt(2 * np.pi))
    return peaks


class Solver(ABC, Generic[F]):
    """`atoms` are those whose levels it finds; by default all."""

    coulomb: Coulomb | None = None  # between them

    def __init__(
        self, hamiltonian: Hamiltonian, spins: int, kt: float, atoms: Sequence[int] | None = None
    ) -> None:
        self.hamiltonian, self._kt = hamiltonian, kt
        self._atoms = range(len(hamiltonian.elements)) if atoms is None else atoms
        elements = [hamiltonian.elements[atom] for atom in self._atoms]
        self._orbitals = np.bincount(hamiltonian.atom_of)[self._atoms]
        self.free_electrons = np.array([element.electrons for element in elements])
        self._jii = np.array([jii_of(element, spins) for element in elements])
        self._stoner = np.array([element.stoner for element in elements])
        self._signs = np.array([[1], [-1]] if spins == 2 else [[0]])

    @abstractmethod
    def fill(self, shifts: Floats) -> F: ...

    @abstractmethod
    def derivatives(self, filling: F) -> tuple[Floats, Floats, Floats]:
        """The forces, dU/d(strain), and the torques on the axes."""

    @abstractmethod
    def dos(self, filling: F, energies: Floats, width: float) -> Floats:
        """States per eV, (atoms, spins, energies), in Gaussians of that standard deviation."""

    def _fermi_level(self, count: Callable[[float], float], low: float, high: float) -> float:
        """For a spectrum between those two. Any level in a gap gives the count to rounding; the
        middle of that range is the usual one."""
        span, limits = (low - 80 * self._kt, high + 80 * self._kt), []
        for slack in -1e-12, 1e-12:
            most = 2 * self._orbitals.sum() * (1 - 1e-13)
            wanted = np.clip(self.free_electrons.sum() * (1 + slack), 1e-20, most)
            excess = lambda level, wanted=wanted: count(level) - wanted  # noqa: E731
            limits.append(optimize.brentq(excess, *span, xtol=1e-14))
        return float(np.mean(limits))

    def excess_and_moments(self, filling: Filling) -> tuple[Floats, Floats]:
        electrons = filling.electrons
        return electrons.sum(axis=0) - self.free_electrons, (self._signs * electrons).sum(axis=0)

    def starting_shifts(self, moments: Floats) -> Floats:
        shifts: Floats = -self._signs * self._stoner * moments / 2
        return shifts

    def converge(self, shifts: Floats, settings: Settings) -> F:
        """The levels E0 + Jii q -+ I m / 2, or with charge neutrality those that leave q = 0."""
        response = _RESPONSE * self._orbitals
        latest: list[F] = []

        def step(flat: Floats) -> Floats:
            latest[:] = [self.fill(flat.reshape(shifts.shape))]
            excess, moments = self.excess_and_moments(latest[0])
            mean = latest[0].shifts.mean(axis=0)
            if settings.chargeneutrality:
                charging = excess / response
            elif self.coulomb:
                hardness = np.diag(self._jii) + self.coulomb.matrix
                stiffness = np.eye(len(mean)) + hardness * response
                charging = np.linalg.solve(stiffness, hardness @ excess - mean)
            else:
                charging = (self._jii * excess - mean) / (1 + self._jii * response)
            wanted = mean + charging + self.starting_shifts(moments)
            change: Floats = (wanted - latest[0].shifts).ravel()
            return change

        change = step(shifts.ravel())
        if np.abs(change).max() > settings.scftol:
            # Plain steps lead away from an unstable non-magnetic state, which mixing would find.
            if len(shifts) == 2:
                for _ in range(_PLAIN_STEPS):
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
                    Status.NOT_CONVERGED, [self._atoms[size.argmax()]], size.max(), settings.scftol
                )
                raise SCFError(message) from None
        return latest[0]

    def energies(self, filling: Filling, settings: Settings) -> tuple[float, float]:
        """The electronic free energy measured from the free atoms', and its part -T S."""
        excess, moments = self.excess_and_moments(filling)
        energy = filling.band_energy - np.sum(filling.shifts * filling.electrons)
        energy -= self._stoner @ moments**2 / 4
        if settings.chargeneutrality:
            energy += filling.shifts.mean(axis=0) @ excess
        else:
            energy += self._jii @ excess**2 / 2
        if self.coulomb:
            energy += excess @ self.coulomb.matrix @ excess / 2
        for element in self.hamiltonian.elements:
            energy -= np.dot(element.levels, free_occupations(element))
            energy -= free_atom_energy(element, settings.kt)
        return float(energy - self._kt * filling.entropy), -self._kt * filling.entropy
