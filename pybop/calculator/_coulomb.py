"""The Coulomb energy between atoms as a dense matrix, for the Ewald sum and for tight binding."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np
from ase import Atoms
from ase.geometry import minkowski_reduce

from ..kernel import COINCIDENT, jii_of, look_up, tabulate
from ..model import COULOMB, Floats, Model, cloud_decay, gamma, tapered_gamma

MAX_ATOMS = 4000
_LEAST_REACH = 15.0  # A; a shorter sum in real space would need many more waves
_LEAST_JII = 1.0  # eV, for the Ewald sum; a softer cloud reaches too far
# Both sums of Ewald's, and the clouds' overlap, are cut where they have fallen below about 1e-11.
_GAUSSIAN_REACH, _CLOUD_REACH = 5.0, 32.0
_WAVES_AT_ONCE = 500


@lru_cache(maxsize=64)
def _table(jii: tuple[float, float], reach: float, split: float | None) -> tuple[Floats, Floats]:
    """Tapered, or else less the energy of Gaussians with the inverse width `split`."""
    from scipy.special import erf

    def coupling(r: Floats) -> Floats:
        if split is None:
            return tapered_gamma(r, *jii, reach)[None]
        return np.asarray(gamma(r, *jii) - COULOMB * erf(split * r) / r)[None]

    return tabulate(coupling, COINCIDENT, reach, ())


class Coulomb:
    """U = q . matrix . q / 2, without each atom's own Jii."""

    def __init__(self, model: Model, atoms: Atoms, spins: int) -> None:
        if len(atoms) > MAX_ATOMS:
            raise ValueError(
                f"{len(atoms)} atoms are over the limit of {MAX_ATOMS} for a dense Coulomb sum; "
                "BOP with 'jijversion = gamma' has none"
            )
        jii = [jii_of(model.element(symbol), spins) for symbol in atoms.symbols]
        self._jii, self._kind = np.unique(np.array(jii, dtype=float), return_inverse=True)
        self._pbc, self._volume = atoms.pbc, atoms.cell.volume
        self._cell = minkowski_reduce(atoms.cell.complete().array, atoms.pbc)[0]
        whole_cells = np.floor(atoms.positions @ np.linalg.inv(self._cell)) * atoms.pbc
        self._positions = atoms.positions - whole_cells @ self._cell
        self._reach, self._split = self._ranges(model)
        self.matrix = np.zeros((len(atoms),) * 2)
        for ends, _, values, _ in self._pairs():
            self.matrix[ends] += values
        for _, strengths, phases in self._waves():
            self.matrix += (phases * strengths @ phases.conj().T).real
        self.matrix -= 2 * COULOMB * (self._split or 0) / np.sqrt(np.pi) * np.eye(len(atoms))

    def _ranges(self, model: Model) -> tuple[float, float | None]:
        if model.settings.jijversion == "gamma":
            return model.settings._coulomb_range, None
        if not self._pbc.any():
            span = np.linalg.norm(np.ptp(self._positions, axis=0)) if len(self._kind) else 0
            return float(np.ceil(span) + 1), 0
        if not self._pbc.all():
            raise ValueError(
                "the Ewald sum needs a cell that is periodic in all directions or none"
            )
        if (softest := self._jii.min(initial=np.inf)) < _LEAST_JII:
            raise ValueError(f"the Ewald sum needs a Jii of at least {_LEAST_JII:g} eV")
        reach = max(_CLOUD_REACH / cloud_decay(softest), _LEAST_REACH)
        return reach, _GAUSSIAN_REACH / reach

    def _pairs(self) -> Iterator[tuple[tuple[np.ndarray, ...], Floats, Floats, Floats]]:
        """Each in both directions, one image at a time: ends, vectors, values and slopes."""
        heights = 1 / np.linalg.norm(np.linalg.inv(self._cell), axis=0)
        counts = np.ceil(self._reach / heights).astype(int) * self._pbc
        within = self._positions - self._positions[:, None]
        for image in product(*(range(-count, count + 1) for count in counts)):
            vectors = within + np.array(image) @ self._cell
            lengths = np.linalg.norm(vectors, axis=-1)
            near = (lengths >= COINCIDENT) & (lengths < self._reach)
            if not near.any():
                continue
            for a, b in np.ndindex((len(self._jii),) * 2):
                ends = np.nonzero(near & (self._kind[:, None] == a) & (self._kind == b))
                table = _table((self._jii[a], self._jii[b]), self._reach, self._split)
                values, slopes = look_up(*table, lengths[ends])
                yield ends, vectors[ends], values[:, 0], slopes[:, 0]

    def _waves(self) -> Iterator[tuple[Floats, Floats, np.ndarray]]:
        """A few at a time: wave vectors, their strengths, and exp(i k r) of each atom."""
        if not self._split:
            return
        most = 2 * self._split * _GAUSSIAN_REACH
        counts = np.ceil(most * np.linalg.norm(self._cell, axis=1) / (2 * np.pi)).astype(int)
        indices = np.array(list(product(*(range(-count, count + 1) for count in counts))))
        # Of each pair k and -k, the first.
        every = 2 * np.pi * indices[: len(indices) // 2] @ np.linalg.inv(self._cell).T
        every = every[np.linalg.norm(every, axis=1) < most]
        for waves in np.array_split(every, 1 + len(every) // _WAVES_AT_ONCE):
            squares = np.sum(waves**2, axis=1)
            strengths = np.exp(-squares / (2 * self._split) ** 2) / squares
            phases = np.exp(1j * self._positions @ waves.T)
            yield waves, 8 * np.pi * COULOMB / self._volume * strengths, phases

    def forces_and_virial(self, charges: Floats) -> tuple[Floats, Floats]:
        """At fixed charges. The second is dU/d(strain), 3 by 3."""
        forces, virial = np.zeros((len(charges), 3)), np.zeros((3, 3))
        for (first, second), vectors, _, slopes in self._pairs():
            sizes = charges[first] * charges[second] * slopes / np.linalg.norm(vectors, axis=1)
            np.add.at(forces, first, sizes[:, None] * vectors)
            virial += (sizes * vectors.T) @ vectors / 2
        for waves, strengths, phases in self._waves():
            amplitudes = charges @ phases
            forces += charges[:, None] * ((phases * amplitudes.conj()).imag * strengths @ waves)
            energies = strengths * abs(amplitudes) ** 2 / 2
            softening = 2 / np.sum(waves**2, axis=1) + 2 / (2 * (self._split or 1)) ** 2
            virial += (energies * softening * waves.T) @ waves - energies.sum() * np.eye(3)
        return forces, virial
