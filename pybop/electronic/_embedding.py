"""A region solved in full inside a host that a bond-order potential describes.

The region T feels the rest B through G_T = (z - H_T - H_TB G_B(z) H_BT)^-1 (D. Pashov's thesis,
2012, chapter V). Block Lanczos from all of T's orbitals gives G_B as a chain of blocks. T is the
first block, so its levels can change without another recursion.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
from ase import Atoms
from ase.calculators.calculator import PropertyNotImplementedError
from numpy.typing import ArrayLike
from scipy import linalg, sparse, special

from ..calculator import BOP, require
from ..kernel import jii_of
from ..model import Floats, ModelError, electronic_temperature, number
from ._hamiltonian import GAMMA, MAX_ORBITALS
from ._host import Host
from ._solver import Filling, Solver, gaussian
from ._tight_binding import repulsion_of, why_no_energy

_MOST_NUMBERS = 3e8  # of a basis, at 8 bytes each
_DEPENDENT = 1e-8  # eV; a smaller coupling leads to no new state


class EmbeddedRegion:
    """A few atoms, solved by tight binding inside a host that a bond-order potential describes.

    If the model is self-consistent, so are the region's own levels. Arrays follow the order of
    `region`.

    Args:
        atoms: The whole structure.
        region: The indices of the atoms to solve.
        calculator: Gives the host's levels. By default it is the `BOP` that the atoms have.
        levels: The steps of the recursion through which the host enters.
        smearing: The kT of the Fermi function, in eV.
        fermi_level: In eV; by default the host's.

    Attributes:
        fermi_level: The one in use, in eV.
    """

    def __init__(
        self,
        atoms: Atoms,
        region: Sequence[int],
        calculator: BOP | None = None,
        *,
        levels: int = 12,
        smearing: float = 0.1,
        fermi_level: float | None = None,
    ) -> None:
        if not isinstance(levels, Integral) or levels < 1:
            raise ValueError(f"levels: {levels} is no whole number from 1 up")
        try:
            kt = electronic_temperature(smearing)
        except ModelError as error:
            raise ModelError(f"smearing: {error}") from None
        host = Host(atoms, region, calculator)
        self._atoms: Atoms = atoms.copy()
        self._host: Host = host
        if host.model.settings._coulomb:
            raise ModelError("jijversion: a region takes no Coulomb energy between atoms")
        self.fermi_level = (
            host.electrons.fermi_level if fermi_level is None else number(fermi_level)
        )
        self._solver: _Embedding = _Embedding(host, levels, kt, self.fermi_level)
        start, settings = host.shifts[:, host.chosen] - self._solver.offset, host.model.settings
        self._filling: _RegionFilling
        if settings._self_consistent:
            self._filling = self._solver.converge(start, settings)
        else:
            self._filling = self._solver.fill(start)
        excess, moments = self._solver.excess_and_moments(self._filling)
        self._charges: Floats = -excess
        self._magnetic_moments: Floats = moments

    @property
    def charges(self) -> Floats:
        """The electrons that each atom has lost."""
        require(self._host.model, "charge")
        return self._charges

    @property
    def magnetic_moments(self) -> Floats:
        """Of each atom, in Bohr magnetons."""
        require(self._host.model, "magmom")
        return self._magnetic_moments

    def dos(self, energies: ArrayLike, width: float = 0.15) -> Floats:
        """The density of states per eV, of shape (region, spins, energies).

        Args:
            energies: In eV, on the host's scale.
            width: The standard deviation of the Gaussian that each state gets, in eV.
        """
        return self._solver.dos(self._filling, np.asarray(energies, dtype=float), width)

    @cached_property
    def forces(self) -> Floats:
        """In eV/A, from the bond orders and the repulsion. They are the gradient of no energy."""
        model = self._host.model
        if obstacle := why_no_energy(model):
            raise PropertyNotImplementedError(f"model '{model.name}' gives no forces: {obstacle}")
        forces = self._solver.derivatives(self._filling)[0]
        return np.asarray(forces + repulsion_of(model).get_forces(self._atoms)[self._host.chosen])


def block_lanczos(
    matrix: sparse.csr_array, first: np.ndarray, levels: int
) -> tuple[Floats, Floats]:
    """An orthonormal basis whose first rows are the orbitals `first`, and the matrix in it."""
    size = min(len(first) * (levels + 1), matrix.shape[0])
    if size > MAX_ORBITALS or size * matrix.shape[0] > _MOST_NUMBERS:
        raise ValueError(
            f"{size} states in a cell of {matrix.shape[0]} orbitals are too many to hold; take "
            "fewer levels, a smaller region or a smaller cell"
        )
    basis, chain = np.zeros((size, matrix.shape[0])), np.zeros((size, size))
    basis[range(len(first)), first] = 1
    start, stop = 0, len(first)
    for level in range(levels + 1):
        rest = (matrix @ basis[start:stop].T).T
        chain[start:stop, :stop] = rest @ basis[:stop].T
        if level == levels:
            break
        rest -= chain[start:stop, :stop] @ basis[:stop]
        _, couplings, directions = linalg.svd(rest, full_matrices=False)
        new = directions[couplings > _DEPENDENT][: size - stop]
        if not len(new):
            break
        # Again, since a weak coupling has magnified the rounding errors.
        new = new - (new @ basis[:stop].T) @ basis[:stop]
        start, stop = stop, stop + len(new)
        basis[start:stop] = linalg.qr(new.T, mode="economic")[0].T
    lower = np.tril(chain[:stop, :stop])
    return basis[:stop], lower + np.tril(lower, -1).T


@dataclass(frozen=True)
class _RegionFilling(Filling):
    states: list[tuple[Floats, Floats]]  # by spin: the chain's eigenvalues and eigenvectors


class _Embedding(Solver[_RegionFilling]):
    """Its shifts are those of exact tight binding, Jii q -+ I m / 2. The host's scale adds
    `offset` to them."""

    def __init__(self, host: Host, levels: int, kt: float, fermi_level: float) -> None:
        spins, hamiltonian = len(host.shifts), host.hamiltonian
        super().__init__(hamiltonian, spins, kt, host.chosen.tolist())
        self._level, self._weight = fermi_level, 2 / spins
        self._own = hamiltonian.orbitals_of(host.chosen)
        self._owners = np.repeat(np.arange(len(host.chosen)), self._orbitals)
        jii = np.array([jii_of(element, spins) for element in hamiltonian.elements])
        self.offset = float(np.mean(host.shifts + jii * host.electrons._charges))
        bare = host.shifts.copy()
        bare[:, host.chosen] = self.offset
        self._chains = [
            block_lanczos(hamiltonian.sparse_matrix(shifts), self._own, levels) for shifts in bare
        ]

    def _occupations(self, values: Floats) -> Floats:
        filled: Floats = self._weight * special.expit((self._level - values) / self._kt)
        return filled

    def _shares(self, vectors: Floats) -> Floats:
        """Of each atom in each state."""
        starts = np.cumsum(self._orbitals) - self._orbitals
        return np.add.reduceat(vectors[: len(self._own)] ** 2, starts)

    def fill(self, shifts: Floats) -> _RegionFilling:
        states = []
        for own, (_, chain) in zip(shifts, self._chains, strict=True):
            diagonal = np.pad(own[self._owners], (0, len(chain) - len(self._own)))
            states.append(linalg.eigh(chain + np.diag(diagonal), driver="evd"))
        electrons = [
            self._shares(vectors) @ self._occupations(values) for values, vectors in states
        ]
        # A part of a system has no energy of its own.
        return _RegionFilling(shifts, self._level, np.array(electrons), np.nan, np.nan, states)

    def derivatives(self, filling: _RegionFilling) -> tuple[Floats, Floats, Floats]:
        """Only the forces mean anything, and they are the region's."""
        bonded = self.hamiltonian.bonded_orbitals()
        column, row = bonded[self._own].nonzero()
        reached, place = np.unique(row, return_inverse=True)
        values = np.zeros(len(row))
        for (energies, vectors), (basis, _) in zip(filling.states, self._chains, strict=True):
            in_chain = vectors * self._occupations(energies) @ vectors[: len(self._own)].T
            values += (basis[:, reached].T @ in_chain)[place, column]
        values[np.isin(row, self._own)] /= 2  # such an entry is found from both of its ends
        half = sparse.csr_array((values, (row, self._own[column])), bonded.shape)
        orders = self.hamiltonian.bond_orders(sparse.csr_array(half + half.T), GAMMA)
        forces, virial = self.hamiltonian.forces_and_virial(orders)
        return forces[self._atoms], virial, np.zeros((len(self._atoms), 3))

    def dos(self, filling: _RegionFilling, energies: Floats, width: float) -> Floats:
        by_spin = [
            self._shares(vectors) @ gaussian(energies - values[:, None], width)
            for values, vectors in filling.states
        ]
        return self._weight * np.stack(by_spin, axis=1)
