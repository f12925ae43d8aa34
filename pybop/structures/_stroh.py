"""Anisotropic elastic fields that do not change along z, in Stroh's formalism.

With the displacement u and the stress function phi, any function of x + y N solves the equations of
elasticity for (u, phi), where N is Stroh's 6 by 6 matrix (A. N. Stroh, Phil. Mag. 3, 625 (1958)).
"""

import numpy as np
from matscipy.elasticity import Voigt_6x6_to_full_3x3x3x3, full_3x3x3x3_to_Voigt_6x6

from ..model import Floats

# An isotropic plane gives N double roots and too few eigenvectors. These factors split the roots.
_SPLITTING = 1 + 1e-5 * np.diag([1, 2, 3, 5, 8, 13])


def _stroh_matrix(stiffness: Floats) -> Floats:
    q, r = stiffness[:, 0, :, 0], stiffness[:, 0, :, 1]
    inverse = np.linalg.inv(stiffness[:, 1, :, 1])
    return np.block([[-inverse @ r.T, inverse], [r @ inverse @ r.T - q, -r @ inverse]])


class Volterra:
    """The field of a straight dislocation at the origin. `stiffness` is (3, 3, 3, 3), in eV/A^3."""

    def __init__(self, stiffness: Floats, burgers: Floats) -> None:
        split = Voigt_6x6_to_full_3x3x3x3(_SPLITTING * full_3x3x3x3_to_Voigt_6x6(stiffness))
        roots, vectors = np.linalg.eig(_stroh_matrix(split))
        # Once round the line, u gains b and phi nothing, since no force acts there.
        weights = np.linalg.solve(vectors, np.concatenate([burgers, np.zeros(3)]))
        upper = roots.imag > 0  # the other three are their conjugates
        amplitudes = (vectors * weights)[:, upper] / np.pi
        self._roots, self._amplitudes = roots[upper], amplitudes[:3]
        self.energy_factor = float(abs(burgers @ amplitudes[3:].sum(axis=1).imag) / 2)

    def displacement(self, points: Floats) -> Floats:
        """At each (x, y), with the cut along -x."""
        logarithms = np.log(points[:, :1] + points[:, 1:] * self._roots)
        return np.asarray((logarithms @ self._amplitudes.T).imag)


def power_modes(stiffness: Floats, points: Floats, powers: range) -> Floats:
    """The displacements that go as these powers of r: (points, 3, 6 * powers). As powers of a
    matrix, they need no eigenvectors, and so hold in an isotropic plane too."""
    x, y = points.T[..., None, None]
    argument = x * np.eye(6) + y * _stroh_matrix(stiffness)
    return np.concatenate([np.linalg.matrix_power(argument, n)[:, :3] for n in powers], axis=2)
