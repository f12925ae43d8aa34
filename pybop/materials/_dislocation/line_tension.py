"""A bcc screw as an elastic string in its Peierls potential, and the kink of that string.

The string's stiffness comes from a cell two Burgers vectors thick, as in M. Itakura, H. Kaburaki
and M. Yamaguchi, Acta Mater. 60, 3698 (2012).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from ase import Atoms
from ase.constraints import FixedMode
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.interpolate import CubicSpline

from ...model import Floats
from ...structures import glide_modes
from .._tools.relaxation import NoResult, relax
from .relaxed_core import RelaxedCore

_SHARES = np.linspace(0, 1, 11)  # of the way to the next valley
_BEND = float(_SHARES[1])  # of that way, between the two layers
_TOLERANCE = 1e-3  # eV/A


def line_tension_kink(core: RelaxedCore) -> dict[str, Any]:
    """`core` is in a quadrupole. The tension is in eV/A, and the kink has a width in A."""
    cell, geometry = core.cell, core.cell.geometry
    move = core.step(1)[0]
    modes = glide_modes(cell, move)

    def energy(*shares: float) -> float:
        """Per dislocation, with each layer's cores held at a share of the way."""
        return relax(_held(core.atoms, move, modes, shares), cell.inner, _TOLERANCE)[1] / len(modes)

    energies = np.array([energy(share) for share in _SHARES])
    bent = energy(0, _BEND) - float(energies[0]) - float(energies[1])
    tension = bent * geometry.period / (_BEND * geometry.valley) ** 2  # each layer bends twice
    curve = (energies - energies[0] - _SHARES * (energies[-1] - energies[0])) / geometry.period
    if tension <= 0 or curve[1:-1].min() <= 0:
        raise NoResult("the straight core is not the lowest, so the screw has no kinks")
    places = geometry.valley * _SHARES
    return {"tension": tension, **string_kink(places, curve, tension)}


def _held(atoms: Atoms, move: Floats, modes: list[Floats], shares: Sequence[float]) -> Atoms:
    layers: Atoms = atoms.repeat((1, 1, len(shares)))
    layers.positions += np.concatenate([share * move for share in shares])
    own_layer = np.eye(len(shares))[:, :, None]
    layers.constraints = [FixedMode(np.kron(own, mode)) for own in own_layer for mode in modes]
    return layers


def string_kink(places: Floats, energies: Floats, tension: float) -> dict[str, Any]:
    """At rest, the string's slope is sqrt(2 V / tension), for a Peierls curve V in eV/A."""
    across = np.linspace(places[0], places[-1], 401)
    potential = CubicSpline(places, energies, bc_type="clamped")(across).clip(1e-12)
    slopes = np.sqrt(2 * potential / tension)
    along = cumulative_trapezoid(1 / slopes[1:-1], across[1:-1], initial=0)
    return {
        "pair_energy": float(2 * tension * trapezoid(slopes, across)),
        "width": float(np.ptp(places) / slopes.max()),
        "along": (along - along[len(along) // 2])[::4].tolist(),
        "position": across[1:-1:4].tolist(),
    }
