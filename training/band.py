"""Each atom's d band: its first five moments, and the analytic bond energy that they give."""

import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from jax import Array

from .elements import BOND_END, GROUPS, HAS_BAND, SIZES, SYMBOLS
from .functions import add_up, bounded, fall, outside_core, take

Tree = dict[str, Array]

_DOWNFOLDED = Path(__file__).parent.parent / "pybop" / "_downfold" / "integrals.json"
_INTEGRALS, _SIGNS = ("ddSigma", "ddPi", "ddDelta"), np.array([-1.0, 1.0, -1.0])
_WEAK_BAND = 0.4, 0.2, 0.04  # eV; Al and Mg have no d shell, but their moments still describe them
_BROADENING = 0.5  # eV; keeps the shape of a band smooth as its last bond breaks

# The orbitals xy, yz, zx, x^2 - y^2 and 3z^2 - r^2, as orthonormal traceless matrices.
ORBITALS = np.zeros((5, 3, 3))
for _orbital, (_a, _b) in enumerate([(0, 1), (1, 2), (2, 0)]):
    ORBITALS[_orbital, _a, _b] = ORBITALS[_orbital, _b, _a] = np.sqrt(1 / 2)
ORBITALS[3:] = np.diag([1, -1, 0]) / np.sqrt(2), np.diag([-1, -1, 2]) / np.sqrt(6)


def starting_band() -> dict[str, np.ndarray]:
    """An integral is its sign times exp(log_size - decay y - curvature y^2), y = x - 1."""
    table = json.loads(_DOWNFOLDED.read_text())["sum_exp"]
    log_size, decay = (
        np.tile(np.log(_WEAK_BAND), (len(SYMBOLS), 1)),
        np.full((len(SYMBOLS), 3), 3.0),
    )
    for element, symbol in enumerate(SYMBOLS):
        for k, name in enumerate(_INTEGRALS if symbol in table else ()):
            scale, rate, power = np.reshape(table[symbol][name], (-1, 3)).T
            r = SIZES[element] * np.array([[0.95], [1.05]])
            inner, outer = np.log(np.abs((scale * np.exp(-rate * r**power)).sum(axis=1)))
            log_size[element, k], decay[element, k] = (inner + outer) / 2, (inner - outer) / 0.1
    is_transition = np.isin(SYMBOLS, list(table))
    electrons = np.where(is_transition, np.minimum(GROUPS - 1.7, 9.7), 2.0)
    angles = np.linspace(np.pi, 0, 1000)
    filling = 10 * (1 - angles / np.pi + np.sin(2 * angles) / (2 * np.pi))
    return {
        "log_size": log_size,
        "decay": decay,
        "curvature": np.full_like(decay, 2.0),
        "level": np.where(is_transition, -0.25 * (GROUPS - 6.5), 1.0) * HAS_BAND,
        "fermi_angle": np.interp(electrons, filling, angles),
    }


def blocks(band: Tree, ends: tuple[Array, Array], directions: Array, x: Array) -> Array:
    """The Slater-Koster block of each bond, whose length is x contacts: (bonds, 5, 5)."""
    shape = jnp.stack([band["log_size"], band["decay"], band["curvature"]])
    log_size, decay, curvature = (shape[:, ends[0]] + shape[:, ends[1]]) / 2
    y = jnp.minimum(x, BOND_END)[:, None] - 1
    window = fall(x, 1.0, BOND_END) * outside_core(x)
    integrals = _SIGNS * jnp.exp(log_size - decay * y - curvature * y * y) * window[:, None]
    sigma, pi, delta = integrals.T[:, :, None, None]

    turned = (ORBITALS * directions[:, None, None]).sum(axis=-1)
    along = (turned * directions[:, None]).sum(axis=-1)
    along_twice = along[:, :, None] * along[:, None]
    on_sigma = 1.5 * along_twice
    on_pi = 2 * (_product(turned, turned.swapaxes(1, 2)) - along_twice)
    return (sigma - delta) * on_sigma + (pi - delta) * on_pi + delta * np.eye(5)


def moments(hamiltonian: Array, levels: Array, pack: Tree) -> Array:
    """Moments 2 to 5 about each atom's own level, averaged over its orbitals: (4, atoms)."""
    hops = len(pack["hop_start"])
    offsets = take(levels, pack["hop_end"]) - take(levels, pack["hop_start"])
    once = add_up(hamiltonian, pack["bond_hop"], hops)
    paths = _product(take(hamiltonian, pack["path_first"]), take(hamiltonian, pack["path_second"]))
    twice = add_up(paths, pack["path_hop"], hops) + offsets[:, None, None] * once
    rings = _product(take(twice, pack["ring_back"]), take(hamiltonian, pack["ring_bond"]))
    thrice = 2 * add_up(rings, pack["ring_out"], hops) + offsets[:, None, None] * twice
    factors = (once, once), (once, twice), (twice, twice), (twice, thrice)
    traces = jnp.stack([(left * right).sum(axis=(1, 2)) for left, right in factors], axis=1)
    return add_up(traces, pack["hop_start"], len(levels)).T / 5


def band_shape(second: Array, third: Array, fourth: Array, fifth: Array) -> tuple[Array, Array]:
    """The width in eV, and the coefficients of the Chebyshev polynomials U_3 to U_5 that correct a
    semi-elliptic band of that width. All vanish for a lone atom."""
    b = jnp.sqrt(second + _BROADENING**2)
    expansion = third / b**3, (fourth - 2 * second**2) / b**4, (fifth - 4 * second * third) / b**5
    return b - _BROADENING, jnp.stack(expansion, axis=1)


def bond_energy(width: Array, expansion: Array, fermi_angle: Array) -> Array:
    """To first order in the expansion: Drautz and Pettifor, Phys. Rev. B 74, 174117 (2006)."""

    def filled(m: int) -> Array:
        above, below = (jnp.sin(n * fermi_angle) / n for n in (m + 1, m - 1))
        return (above - below) / np.pi

    cosine = jnp.cos(fermi_angle)
    response = [filled(m + 2) - 2 * cosine * filled(m + 1) + filled(m) for m in (3, 4, 5)]
    correction = (bounded(expansion, 1.0) * jnp.stack(response, axis=1)).sum(axis=1)
    return 10 * width * (filled(2) + correction)


def _product(left: Array, right: Array) -> Array:
    """Written out, since a GPU's library is slow on matrices as small as these."""
    return (left[..., None] * right[:, None]).sum(axis=2)
