"""The model that a fit starts from: a given one, a canonical one, or a mixture of elements."""

from dataclasses import replace
from typing import Any

import numpy as np
from ase.data import atomic_masses, atomic_numbers

from ..model import INTEGRALS, Bond, Cutoff, Element, Function, Model, Settings, load_model, number
from ._mixing import mixed
from ._parameters import assign, select, with_lines
from ._schema import CanonicalSection, StartSection

# Lengths are in units of the nearest-neighbour distance.
_CANONICAL_RATIOS = {"ddSigma": -1.0, "ddPi": 2 / 3, "ddDelta": -1 / 6}
_BUMPS = 1.16, 0.88  # Gaussians added to each integral, of no height at first
_CUTOFFS = {"rcut": 1.5, "dcut": 0.5, "r2cut": 2.1, "d2cut": 0.35}
_ZBL_TAPER = 0.35, 0.85
_KNOTS = 0.68, 0.78, 0.86, 0.93, 1.0, 1.08, 1.16, 1.26, 1.38, 1.5, 1.63, 1.77, 1.92, 2.1
# The centre and width of a shell of neighbours, and the power of its density.
_EMBEDDINGS = (
    (0.6, 0.7, 0.5),
    (0.6, 0.7, 2),
    (0.8, 0.2, 2),
    (1.0, 0.18, 2),
    (1.0, 0.3, 3),
    (1.2, 0.18, 2),
    (1.45, 0.22, 2),
    (1.75, 0.28, 2),
)
_BCC_SHELLS = np.array([1, 1.155, 1.633, 1.915]), np.array([8, 6, 12, 24])
_SMOOTH = Cutoff("binomial", (2, 2))


def starting_model(start: StartSection) -> Model:
    place, models = start.place, []
    with place.blamed("potential"):
        for name in start.potential:
            beside = place.path.parent / name
            models.append(load_model(beside if beside.is_file() else name, start.model))
    for symbol, section in start.canonical.items():
        with (place / "canonical").blamed(symbol):
            models.append(_canonical(_symbol(symbol), section))
    if not models:
        raise place.error("[start] needs 'potential' or 'canonical'")
    with place.blamed("potential"):
        model = mixed(models)
    for old, new in start.rename.items():
        with (place / "rename").blamed(old):
            model = _renamed(model, old.capitalize(), _symbol(new))
    with place.blamed("settings"):
        model = model.with_settings(**start.settings)
    for name, value in start.set.items():
        with (place / "set").blamed(name):
            model = _changed(model, name, value)
    return model


def _symbol(text: str) -> str:
    if text.capitalize() not in atomic_numbers:
        raise ValueError(f"'{text}' is not a chemical symbol")
    return text.capitalize()


def _canonical(symbol: str, section: CanonicalSection) -> Model:
    """A d band, and a repulsion of many terms whose linear parameters are all zero."""
    d, z, hopping = section.distance, atomic_numbers[symbol], section.hopping
    bumps = [number for centre in _BUMPS for number in (0, 0, 3, round(centre * d, 3))]
    integrals = {
        name: Function("exp_quadratic", (hopping * ratio, 4 / d, 0.05, d, *bumps))
        for name, ratio in _CANONICAL_RATIOS.items()
    }
    repulsions = [
        Function("pp_zbl", (z, z, *np.round(np.multiply(_ZBL_TAPER, d), 3))),
        Function("pp_spline", (*np.zeros(len(_KNOTS)), *np.round(np.multiply(_KNOTS, d), 3))),
    ]
    for centre, width, power in _EMBEDDINGS:
        weight = 1 / (_BCC_SHELLS[1] @ np.exp(-(((_BCC_SHELLS[0] - centre) / width) ** 2)))
        shape = np.round([weight, centre * d, width * d], 4)
        repulsions.append(Function("emb_power_gaussian", (*shape, 0, power)))
    cutoffs: Any = {key: round(length * d, 3) for key, length in _CUTOFFS.items()}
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
        electrons=section.electrons,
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
    old = model.bond(first.capitalize(), second.capitalize())
    key = {known.lower(): known for known in INTEGRALS}.get(key.lower(), key.lower())
    new = with_lines(old, {key: Function(words[0], tuple(map(number, words[1:])))})
    return replace(model, bonds=tuple(new if bond is old else bond for bond in model.bonds))
