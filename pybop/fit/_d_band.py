"""Generic models with a d band, which a fit can start from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from ase.data import atomic_masses, atomic_numbers

from .._downfold import METALS, neighbour_distance, valence_of
from .._neighbours import PairList
from ..model import Bond, Cutoff, Element, Function, Model, Settings
from ._labels import Sample
from ._mixing import mixed


class _Repulsion(NamedTuple):
    knots: tuple[float, ...]  # of the pair spline; the last is the cut-off
    # The centre and width of a shell of neighbours, and the power of its density.
    embeddings: tuple[tuple[float, float, float], ...]


# Lengths are in units of the nearest-neighbour distance.
_CANONICAL_RATIOS = {"ddSigma": -1.0, "ddPi": 2 / 3, "ddDelta": -1 / 6}
_BUMPS = 1.16, 0.88  # Gaussians added to each integral, of no height at first
_CUTOFFS = {"rcut": 1.5, "dcut": 0.5, "d2cut": 0.35}
_ZBL_TAPER = 0.35, 0.85
_FULL_REPULSION = _Repulsion(
    knots=(0.68, 0.78, 0.86, 0.93, 1.0, 1.08, 1.16, 1.26, 1.38, 1.5, 1.63, 1.77, 1.92, 2.1),
    embeddings=(
        (0.6, 0.7, 0.5),
        (0.6, 0.7, 2),
        (0.8, 0.2, 2),
        (1.0, 0.18, 2),
        (1.0, 0.3, 3),
        (1.2, 0.18, 2),
        (1.45, 0.22, 2),
        (1.75, 0.28, 2),
    ),
)
_FLOOR_REPULSION = _Repulsion(
    knots=(0.68, 0.78, 0.88, 1.0, 1.15, 1.3, 1.5, 1.8), embeddings=((0.6, 0.7, 0.5), (0.6, 0.7, 2))
)
# A floor's integrals are h exp(-q x - p x^2), x = r / d - 1: (h over ddSigma's size, q, p). Their
# chains served learned terms best on tungsten. The term in p bounds them in close encounters.
_FLOOR_INTEGRALS = {
    "ddSigma": (-1.0, 4.1, 3.0),
    "ddPi": (0.37, 4.5, 3.4),
    "ddDelta": (-0.06, 2.8, 1.2),
}
_TYPICAL_SIGMA = 0.6, 0.9, 1.1  # eV, in the 3d, 4d and 5d series
_OUTSIDE_THE_SERIES = 5.0, 0.5  # electrons and ddSigma: a weak band, mainly for its chains
_FLOOR_SETTINGS = {"filling": "local", "moments": 7, "nexpmoments": 16}
_FARTHEST_NEIGHBOUR = 6.0  # A
_BCC_SHELLS = np.array([1, 1.155, 1.633, 1.915]), np.array([8, 6, 12, 24])
_SMOOTH = Cutoff("binomial", (2, 2))


def default_floor(symbols: Sequence[str], samples: Sequence[Sample]) -> Model:
    """Canonical d bands, sized by the data and by each element's place in the periodic table."""
    models = []
    for symbol in symbols:
        z = atomic_numbers[symbol]
        electrons, hopping = _OUTSIDE_THE_SERIES
        if z in METALS:
            electrons = _d_electrons(valence_of(symbol))
            hopping = _TYPICAL_SIGMA[METALS.index(z) // 10]
        models.append(floor_model(symbol, electrons, _neighbour_distance(symbol, samples), hopping))
    return mixed(models)


def _d_electrons(valence: int) -> float:
    """About 1.7 of the valence electrons are in the s and p bands."""
    return round(min(valence - 1.7, 9.7), 1)


def downfolded_element(symbol: str, integrals: dict[str, Function], as_floor: bool) -> Model:
    layout = _FLOOR_REPULSION if as_floor else _FULL_REPULSION
    model = _d_band(
        symbol, _d_electrons(valence_of(symbol)), neighbour_distance(symbol), integrals, layout
    )
    return model.with_settings(**_FLOOR_SETTINGS) if as_floor else model


def downfolded_model(integrals: dict[tuple[str, str], dict[str, Function]]) -> Model:
    """From those of every pair of its elements. Its repulsion is yet to be fitted."""
    model = mixed(
        [downfolded_element(a, own, False) for (a, b), own in integrals.items() if a == b]
    )
    bonds = [replace(b, integrals=tuple(integrals[b.symbols].items())) for b in model.bonds]
    return replace(model, bonds=tuple(bonds))


def _neighbour_distance(symbol: str, samples: Sequence[Sample]) -> float:
    """The usual distance to an atom's fourth neighbour, in the cells richest in its element.
    Vibrations would shorten that to its first."""
    cells = [sample.atoms for sample in samples if symbol in sample.atoms.symbols]
    shares = np.array([atoms.symbols.count(symbol) / len(atoms) for atoms in cells])
    richest = np.flatnonzero(shares >= 0.8 * shares.max(initial=0))
    distances: list[float] = []
    for atoms in (cells[k] for k in richest[:: 1 + len(richest) // 100]):
        ends, vectors = PairList(_FARTHEST_NEIGHBOUR, skin=0).within_cutoff(atoms)
        lengths = np.linalg.norm(vectors, axis=1).repeat(2)
        for atom in atoms.symbols.search(symbol)[:20]:
            distances.extend(np.sort(lengths[ends.ravel() == atom])[3:4])
    if not distances:
        raise ValueError(f"no structure to train on has {symbol} with four neighbours or more")
    return round(float(np.median(distances)), 2)


def floor_model(symbol: str, electrons: float, d: float, hopping: float) -> Model:
    """A local model, and a lean one: the learned terms supply the detail, at less cost."""
    integrals = {
        name: Function("exp_quadratic", (*np.round([hopping * h, q / d, p / d**2], 4), d))
        for name, (h, q, p) in _FLOOR_INTEGRALS.items()
    }
    model = _d_band(symbol, electrons, d, integrals, _FLOOR_REPULSION)
    return model.with_settings(**_FLOOR_SETTINGS)


def canonical_model(symbol: str, electrons: float, d: float, hopping: float) -> Model:
    bumps = [number for centre in _BUMPS for number in (0, 0, 3, round(centre * d, 3))]
    integrals = {
        name: Function("exp_quadratic", (hopping * ratio, 4 / d, 0.05, d, *bumps))
        for name, ratio in _CANONICAL_RATIOS.items()
    }
    return _d_band(symbol, electrons, d, integrals, _FULL_REPULSION)


def _d_band(
    symbol: str, electrons: float, d: float, integrals: dict[str, Function], layout: _Repulsion
) -> Model:
    """With a repulsion whose linear parameters are all zero. `d` is the neighbours' distance."""
    z, knots = atomic_numbers[symbol], np.round(np.multiply(layout.knots, d), 3)
    repulsions = [
        Function("pp_zbl", (z, z, *np.round(np.multiply(_ZBL_TAPER, d), 3))),
        Function("pp_spline", (*np.zeros(len(knots)), *knots)),
    ]
    for centre, width, power in layout.embeddings:
        weight = 1 / (_BCC_SHELLS[1] @ np.exp(-(((_BCC_SHELLS[0] - centre) / width) ** 2)))
        shape = np.round([weight, centre * d, width * d], 4)
        repulsions.append(Function("emb_power_gaussian", (*shape, 0, power)))
    lengths = _CUTOFFS | {"r2cut": layout.knots[-1]}
    cutoffs: Any = {key: round(length * d, 3) for key, length in lengths.items()}
    bond = Bond(
        symbols=(symbol, symbol),
        integrals=tuple(integrals.items()),
        repulsions=tuple(enumerate(repulsions, start=1)),
        cutoffversion=_SMOOTH,
        cutoff2version=_SMOOTH,
        **cutoffs,
    )
    element = Element(
        symbol=symbol,
        shells="d",
        electrons=electrons,
        levels=(0,),
        mass=float(atomic_masses[z]),
        jii=2.0,
    )
    settings = Settings(bandwidth="smooth")
    return Model(name=symbol, elements=(element,), bonds=(bond,), settings=settings)
