"""From a dimer's states to two-centre integrals in the best basis of one s and one d shell (J.
Jenke's thesis, 2018, sections 2.3.8 and 3.2)."""

import numpy as np
from scipy import linalg, optimize, special

from ..model import Floats
from ._dimer import free_atom, valence_of, valence_states

_KT = 1.0  # eV; it lets the empty states near the Fermi level count too
_RADIAL_FUNCTIONS = 3  # that the best one is mixed from; more lie far above the valence states
# Places among an atom's six orbitals: s, then d with m from -2 to 2.
_PLACES = {
    "ssSigma": (0, 0),
    "sdSigma": (0, 3),
    "dsSigma": (3, 0),
    "ddSigma": (3, 3),
    "ddPi": (4, 4),
    "ddDelta": (5, 5),
}
NAMES = tuple(_PLACES)


def _occupations(energies: Floats, electrons: int) -> Floats:
    def filled(level: float) -> Floats:
        return np.asarray(special.expit((level - energies) / _KT))

    return filled(optimize.brentq(lambda level: 2 * filled(level).sum() - electrons, -50, 50))


def dimer_integrals(first: str, second: str, distance: float) -> dict[str, float]:
    """In eV, after Loewdin's orthogonalisation."""
    energies, projections = valence_states(first, second, distance)
    weights = _occupations(energies, valence_of(first) + valence_of(second))
    atoms = free_atom(first), free_atom(second)
    own_parts = np.split(projections, [len(atoms[0].density)], axis=1)
    # For each of the four shells: (states, radial functions, m).
    shells = [
        np.tensordot(part, atom.orbitals[momentum][:, :_RADIAL_FUNCTIONS], 1)
        for part, atom in zip(own_parts, atoms, strict=True)
        for momentum in (0, 2)
    ]

    def amplitudes(admixtures: Floats) -> Floats:
        """<state|orbital> of the twelve orbitals. Equal atoms have equal ones."""
        rows = np.resize(admixtures, (4, _RADIAL_FUNCTIONS - 1))
        mixed = [
            np.tensordot(shell, [1, *row], (1, 0)) for shell, row in zip(shells, rows, strict=True)
        ]
        return np.hstack([part / np.linalg.norm(part, axis=0) for part in mixed])

    def spillage(admixtures: Floats) -> float:
        basis = np.linalg.qr(amplitudes(admixtures))[0]
        return float(weights @ (1 - np.sum(basis**2, axis=1)))

    start = np.zeros((2 if first == second else 4) * (_RADIAL_FUNCTIONS - 1))
    best = amplitudes(optimize.minimize(spillage, start, method="BFGS").x)
    overlap, hamiltonian = best.T @ best, best.T * energies @ best
    root = linalg.fractional_matrix_power(overlap, -0.5).real
    orthogonal = root @ hamiltonian @ root
    return {name: float(orthogonal[row, 6 + column]) for name, (row, column) in _PLACES.items()}
