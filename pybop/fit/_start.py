"""The model that a fit starts from: a given one, a canonical one, or a mixture of elements."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from ase.data import atomic_masses, atomic_numbers

from .._downfold import neighbour_distance, shipped_integrals, valence_of
from .._neighbours import PairList
from ..model import INTEGRALS, Bond, Cutoff, Element, Function, Model, Settings, load_model, number
from ._labels import Sample
from ._mixing import mixed
from ._parameters import assign, select, with_lines
from ._schema import StartSection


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
# The last atomic number of each transition series, and a typical size of its ddSigma in eV.
_SERIES = {30: 0.6, 48: 0.9, 80: 1.1}
_OUTSIDE_THE_SERIES = 5.0, 0.5  # electrons and ddSigma: a weak band, mainly for its chains
_FLOOR_SETTINGS = {"filling": "local", "moments": 7, "nexpmoments": 16}
_FARTHEST_NEIGHBOUR = 6.0  # A
_OR_ELEMENTS = ", or [learned] needs 'elements'"
_BCC_SHELLS = np.array([1, 1.155, 1.633, 1.915]), np.array([8, 6, 12, 24])
_SMOOTH = Cutoff("binomial", (2, 2))


def given_models(start: StartSection) -> list[Model]:
    with start.place.blamed("potential"):
        beside = [start.place.path.parent / name for name in start.potential]
        paths = zip(beside, start.potential, strict=True)
        return [load_model(path if path.is_file() else name, start.model) for path, name in paths]


def starting_model(start: StartSection, given: Sequence[Model], as_floor: bool) -> Model:
    """`as_floor` if learned terms will be fitted on top of it."""
    place, models = start.place, []
    with place.blamed("potential"):
        for model in given:
            if model.learned and not as_floor:
                raise ValueError(
                    f"the learned terms of '{model.name}' hold only for its present parameters; "
                    "add [learned] to fit them anew"
                )
            models.append(replace(model, learned=None))
    for symbol, section in start.canonical.items():
        with (place / "canonical").blamed(symbol):
            sizes = section.electrons, section.distance, section.hopping
            models.append((_floor if as_floor else _canonical)(chemical_symbol(symbol), *sizes))
    with place.blamed("downfolded"):
        for symbol in map(chemical_symbol, start.downfolded):
            models.append(_downfolded(symbol, shipped_integrals(symbol), as_floor))
    if not models:
        raise place.error(
            f"[start] needs 'potential', 'canonical' or 'downfolded'{_OR_ELEMENTS * as_floor}"
        )
    with place.blamed("potential"):
        return adjusted(mixed(models), start)


def adjusted(model: Model, start: StartSection) -> Model:
    place = start.place
    for old, new in start.rename.items():
        with (place / "rename").blamed(old):
            model = _renamed(model, old.capitalize(), chemical_symbol(new))
    with place.blamed("settings"):
        model = model.with_settings(**start.settings)
    for name, value in start.set.items():
        with (place / "set").blamed(name):
            model = _changed(model, name, value)
    return model


def chemical_symbol(text: str) -> str:
    if text.capitalize() not in atomic_numbers:
        raise ValueError(f"'{text}' is not a chemical symbol")
    return text.capitalize()


def default_floor(symbols: Sequence[str], samples: Sequence[Sample]) -> Model:
    """Canonical d bands, sized by the data and by each element's place in the periodic table."""
    models = []
    for symbol in symbols:
        z = atomic_numbers[symbol]
        electrons, hopping = _OUTSIDE_THE_SERIES
        for last, own_hopping in _SERIES.items():
            if last - 10 < z <= last:
                electrons, hopping = _d_electrons(z - last + 12), own_hopping
        models.append(_floor(symbol, electrons, _neighbour_distance(symbol, samples), hopping))
    return mixed(models)


def _d_electrons(valence: int) -> float:
    """About 1.7 of the valence electrons are in the s and p bands."""
    return round(min(valence - 1.7, 9.7), 1)


def _downfolded(symbol: str, integrals: dict[str, Function], as_floor: bool) -> Model:
    layout = _FLOOR_REPULSION if as_floor else _FULL_REPULSION
    model = _d_band(
        symbol, _d_electrons(valence_of(symbol)), neighbour_distance(symbol), integrals, layout
    )
    return model.with_settings(**_FLOOR_SETTINGS) if as_floor else model


def downfolded_model(integrals: dict[tuple[str, str], dict[str, Function]]) -> Model:
    """From those of every pair of its elements. Its repulsion is yet to be fitted."""
    model = mixed([_downfolded(a, own, False) for (a, b), own in integrals.items() if a == b])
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


def _floor(symbol: str, electrons: float, d: float, hopping: float) -> Model:
    """A local model, and a lean one: the learned terms supply the detail, at less cost."""
    integrals = {
        name: Function("exp_quadratic", (*np.round([hopping * h, q / d, p / d**2], 4), d))
        for name, (h, q, p) in _FLOOR_INTEGRALS.items()
    }
    model = _d_band(symbol, electrons, d, integrals, _FLOOR_REPULSION)
    return model.with_settings(**_FLOOR_SETTINGS)


def _canonical(symbol: str, electrons: float, d: float, hopping: float) -> Model:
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


def _renamed(model: Model, old: str, new: str) -> Model:
    source, mass = model.element(old), float(atomic_masses[atomic_numbers[new]])
    elements = [replace(e, symbol=new, mass=mass) if e is source else e for e in model.elements]
    bonds = [bond._between(*(new if s == old else s for s in bond.symbols)) for bond in model.bonds]
    return replace(model, elements=tuple(elements), bonds=tuple(bonds))


def _changed(model: Model, name: str, value: object) -> Model:
    """A number sets parameters; text such as "sum_exp 1 2 3" sets a bond's whole line."""
    words = str(value).split()
    if not isinstance(value, str) or len(words) < 2:
        return assign(model, dict.fromkeys(select(model, name), number(value)))
    pair, _, key = " ".join(name.split()).partition(" ")
    first, _, second = pair.partition("-")
    known = [name + suffix for name in INTEGRALS for suffix in ("", "Overlap")]
    old = model.bond(first.capitalize(), second.capitalize())
    key = {k.lower(): k for k in known}.get(key.lower(), key.lower())
    new = with_lines(old, {key: Function(words[0], tuple(map(number, words[1:])))})
    return replace(model, bonds=tuple(new if bond is old else bond for bond in model.bonds))
