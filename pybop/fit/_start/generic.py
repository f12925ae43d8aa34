"""Generic models of single elements, each with its own shells, which a fit can start from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_numbers

from ..._downfold import METALS
from ...calculator import PairList
from ...model import Element, Function, Model, Settings
from .._data.labels import Sample
from .bonds import FLOOR_REPULSION, FLOOR_SETTINGS, FULL_REPULSION, balanced, generic_bond, size_of
from .elements import Bonding, ElementRecord, element_record, is_metal
from .mixing import mixed

# Lengths are in units of the nearest-neighbour distance d.
_CANONICAL_RATIOS = {"ddSigma": -1.0, "ddPi": 2 / 3, "ddDelta": -1 / 6}
_CANONICAL_DECAY, _CANONICAL_SIGMA = 4, 1.5  # the second in eV
_BUMPS = 1.16, 0.88  # Gaussians added to each integral, of no height at first
# A floor's integrals are h exp(-q x - p x^2), x = r / d - 1: (h over ddSigma's size, q, p). Their
# chains served learned terms best on tungsten. The term in p bounds them in close encounters.
_FLOOR_INTEGRALS = {
    "ddSigma": (-1.0, 4.1, 3.0),
    "ddPi": (0.37, 4.5, 3.4),
    "ddDelta": (-0.06, 2.8, 1.2),
}
_TYPICAL_SIGMA = 0.6, 0.9, 1.1  # eV, in the 3d, 4d and 5d series
# Harrison's integrals are these times hbar^2 / (m d^2), for four neighbours: Jenke 2018, eq. 3.17.
_HARRISON = {"ssSigma": -1.40, "spSigma": 1.84, "ppSigma": 3.24, "ppPi": -0.81}
_HBAR2_OVER_M = 7.62  # eV A^2
_SP_DECAY, _SP_BEND = 2, 3.0  # q of that law, and the p of ddSigma
# A. The law was made for C, Si and Ge, and would give H2 a bond of 40 eV. No integral exceeds its
# value at this distance.
_SHORTEST_FOR_HARRISON = 1.5
# Of those integrals, a floor takes this share. A short pair spline cannot balance the whole of
# their bond energy, and fits of C, Si and Al on top of it then err about three times as much.
_FLOOR_SHARE = 0.25
_FARTHEST_NEIGHBOUR = 6.0  # A
_DILUTE = 0.2  # a larger share of non-metals makes a compound, whose metal atoms lie farther apart


def default_floors(symbols: Sequence[str], samples: Sequence[Sample]) -> list[Model]:
    """From each element's record, and for a metal with its distance in the data."""
    floors = []
    for record in map(element_record, symbols):
        symbol, hopping = record.symbol, None
        if record.shells == "d":
            hopping = _TYPICAL_SIGMA[METALS.index(atomic_numbers[symbol]) // 10]
        d = _distance_in_data(symbol, samples) if is_metal(symbol) else None
        floors.append(generic_model(record, d, hopping, as_floor=True))
    return floors


def generic_model(
    record: ElementRecord, distance: float | None, hopping: float | None, as_floor: bool
) -> Model:
    """`hopping` is the size of the largest integral at that distance, in eV.

    A floor is a local model, and a lean one: the learned terms supply the detail, at less cost.
    """
    d = distance or record.distance
    if as_floor:
        # A level far from the others widens the band of every atom whose paths reach it, by more
        # than seven moments can resolve. Carbon's s level triples a floor's error in iron.
        record = replace(record, levels=(0.0,) * len(record.shells))
    size = size_of(_element(record), _element(record), d)
    bumps = [number for centre in _BUMPS for number in (0, 0, 3, round(centre * d, 3))]
    integrals = {}
    for name, (height, q, p) in _integrals(record, d, hopping, as_floor).items():
        if as_floor:
            parameters = (*np.round([height, q / size, p / size**2], 4), d)
        else:
            parameters = (height, q / size, 0.05, d, *bumps)
        integrals[name] = Function("exp_quadratic", parameters)
    return _model(record, d, integrals, as_floor)


def _integrals(
    record: ElementRecord, d: float, hopping: float | None, as_floor: bool
) -> dict[str, tuple[float, float, float]]:
    """Each one's value at `d` in eV, its q and its p."""
    if record.bonding is Bonding.NONE:
        return {}
    if record.shells == "d":
        sigma = hopping or _CANONICAL_SIGMA
        canonical = {name: (h, _CANONICAL_DECAY, 0.0) for name, h in _CANONICAL_RATIOS.items()}
        shapes = _FLOOR_INTEGRALS if as_floor else canonical
        return {name: (sigma * h, q, p) for name, (h, q, p) in shapes.items()}
    own = {name: h for name, h in _HARRISON.items() if set(name[:2]) <= set(record.shells)}
    unit = _HBAR2_OVER_M / max(d, _SHORTEST_FOR_HARRISON) ** 2
    if hopping:
        unit = hopping / max(map(abs, own.values()))
    else:
        unit *= _FLOOR_SHARE if as_floor else 1
        if record.bonding is Bonding.METALLIC:
            unit *= (4 / 12) ** 0.5  # the same second moment from twelve neighbours
    return {name: (unit * h, _SP_DECAY, _SP_BEND) for name, h in own.items()}


def downfolded_element(symbol: str, integrals: dict[str, Function], as_floor: bool) -> Model:
    record = element_record(symbol)
    return _model(record, record.distance, integrals, as_floor)


def downfolded_model(integrals: dict[tuple[str, str], dict[str, Function]]) -> Model:
    """From those of every pair of its elements. Its repulsion is yet to be fitted."""
    model = mixed(
        [downfolded_element(a, own, False) for (a, b), own in integrals.items() if a == b]
    )
    bonds = [replace(b, integrals=tuple(integrals[b.symbols].items())) for b in model.bonds]
    return replace(model, bonds=tuple(bonds))


def _element(record: ElementRecord) -> Element:
    return Element(
        symbol=record.symbol,
        shells=record.shells,
        electrons=record.electrons,
        levels=record.levels,
        mass=float(atomic_masses[atomic_numbers[record.symbol]]),
        jii=2.0,
    )


def _model(
    record: ElementRecord, d: float, integrals: dict[str, Function], as_floor: bool
) -> Model:
    element = _element(record)
    layout = FLOOR_REPULSION if as_floor else FULL_REPULSION
    bond = generic_bond(element, element, d, integrals, layout)
    if record.shells != "d":
        bond = balanced(bond, element, element, d)
    settings = FLOOR_SETTINGS if as_floor else Settings(bandwidth="smooth")
    return Model(name=record.symbol, elements=(element,), bonds=(bond,), settings=settings)


def _distance_in_data(symbol: str, samples: Sequence[Sample]) -> float | None:
    """The usual distance to an atom's fourth metal neighbour, in the cells richest in its element.
    Vibrations would shorten that to its first. None if no cell of a metal has one."""
    cells = []
    for atoms in (sample.atoms for sample in samples if symbol in sample.atoms.symbols):
        metals = np.array([is_metal(own) for own in atoms.symbols])
        if metals.mean() >= 1 - _DILUTE:
            cells.append(atoms if metals.all() else atoms[metals])
    while cells:
        shares = np.array([atoms.symbols.count(symbol) / len(atoms) for atoms in cells])
        is_rich = shares >= 0.8 * shares.max()
        richest = np.flatnonzero(is_rich)
        surveyed = (cells[k] for k in richest[:: 1 + len(richest) // 100])
        if distances := [r for atoms in surveyed for r in _fourth_distances(atoms, symbol)]:
            return round(float(np.median(distances)), 2)
        # They were lone atoms or dimers.
        cells = [atoms for atoms, rich in zip(cells, is_rich, strict=True) if not rich]
    return None


def _fourth_distances(atoms: Atoms, symbol: str) -> list[float]:
    ends, vectors = PairList(_FARTHEST_NEIGHBOUR, skin=0).within_cutoff(atoms)
    lengths = np.linalg.norm(vectors, axis=1).repeat(2)
    own = atoms.symbols.search(symbol)[:20]
    return [r for atom in own for r in np.sort(lengths[ends.ravel() == atom])[3:4]]
