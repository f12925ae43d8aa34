"""An alloy's learned terms from those of its elements, which stay as they are.

An atom first takes any neighbour for one of its own kind. What is fitted is a correction that
needs an unlike neighbour: radial sums, and channels that contrast the elements. So each pure
element is exactly its own potential, and what its data taught carries over to the alloy.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from ase.data import atomic_numbers
from numpy.typing import NDArray

from ..model import SIZE_KEYS, Floats, LearnedElement, LearnedTerms, Model, learned_element
from ._basis import rounded
from ._schema import LearnedSection

_SIZES = "radial", "angular", "degree", "inputs", "cubic_inputs", "graded_inputs", "faded_at"
_CONTRASTS = 4  # further channels, unless the recipe gives their total
_ROW_WEIGHT = 0.5  # in electrons: how unlike two elements are whose atomic numbers differ twofold
_LATER = 2.5  # nodes, by which each further way to contrast the elements comes after the last


def kept_terms(section: LearnedSection, floor: Model, parents: Sequence[Model]) -> LearnedTerms:
    """Elements without a parent get blank terms of the same sizes."""
    own = {p.symbols[0]: p.learned for p in parents if p.learned and len(p.symbols) == 1}
    if not own or len(own) < len(parents) or len(floor.symbols) < 2:
        complaint = "needs an alloy that starts from the learned potentials of single elements"
        raise section.place.error(f"keep: {complaint}", "keep")
    first, *others = (replace(terms, elements=()) for terms in own.values())
    if any(other != first for other in others):
        raise section.place.error("keep: the potentials differ in their learned sizes", "keep")
    if keys := sorted(set(_SIZES) & section.given):
        raise section.place.error(f"{keys[0]}: comes from the potentials that are kept", keys[0])
    most = SIZE_KEYS["channels"][2]
    channels = section.channels or min(first.channels + _CONTRASTS, most)
    if channels < first.channels:
        complaint = f"channels: the potentials that are kept have {first.channels} already"
        raise section.place.error(complaint, "channels")

    terms = replace(first, channels=channels)
    shapes, contrasts = terms._shapes(len(floor.symbols)), _contrasts(floor, terms, first.channels)
    blank: Any = {name: np.zeros(shape) for name, shape in shapes.items()}
    terms = replace(terms, elements=tuple(LearnedElement(symbol=s, **blank) for s in floor.symbols))
    elements = []
    for symbol, contrast in zip(floor.symbols, contrasts, strict=True):
        parent = own.get(symbol) or next(iter(own.values()))
        arrays, old = terms.arrays(symbol), parent.arrays(parent.symbols[0])
        arrays.channel_weights[:, : first.channels] = old.channel_weights
        arrays.channel_weights[:, first.channels :] = contrast
        if symbol in own:
            sources = _parent_columns(terms, first.channels)
            widened = {
                name: np.where(sources >= 0, getattr(old, name)[..., sources], 0)
                for name in ("input_weights", "linear")
            }
            arrays = old._replace(channel_weights=arrays.channel_weights, **widened)
        elements.append(learned_element(symbol, arrays))
    return replace(terms, elements=tuple(elements))


def _contrasts(floor: Model, terms: LearnedTerms, own_channels: int) -> Floats:
    """The further channels' weights: (centre, neighbour, channel, function). They measure how far
    apart two elements are in the periodic table, along the axes of the alloy's spread."""
    places = np.array(
        [[e.electrons, _ROW_WEIGHT * np.log2(atomic_numbers[e.symbol])] for e in floor.elements]
    )
    axes, spreads, _ = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)
    modes = [mode / np.ptp(mode) for mode in axes.T[spreads > 1e-6]]
    order = sorted(
        (function + _LATER * number, number, function)
        for number in range(len(modes))
        for function in range(terms.angular.size)
    )
    count = len(places)
    weights = np.zeros((count, count, terms.channels - own_channels, terms.angular.size))
    for channel, (_, number, function) in enumerate(order[: weights.shape[2]]):
        weights[:, :, channel, function] = modes[number] - modes[number][:, None]
    return rounded(weights, 4)


def _parent_columns(terms: LearnedTerms, own_channels: int) -> NDArray[np.intp]:
    """For each of the alloy's descriptors, the element's that it stands for, or -1."""
    chain, size = terms.moments - 1, terms.radial.size
    pairs = np.full((terms.channels, terms.channels), -1)
    old = np.triu_indices(own_channels)
    pairs[old] = range(len(old[0]))
    places = pairs[np.triu_indices(terms.channels)]
    spectrum = [
        np.where(places >= 0, chain + size + degree * len(old[0]) + places, -1)
        for degree in range(terms.degree + 1)
    ]
    radial = np.tile(chain + np.arange(size), len(terms.elements))
    return np.hstack([np.arange(chain), radial, *spectrum])


def free_columns(terms: LearnedTerms, parents: Sequence[Model]) -> NDArray[np.bool_]:
    """By element and column: whether it is fitted."""
    linear = len(terms.elements[0].linear)
    free = np.ones((len(terms.elements), linear + len(terms.elements[0].polynomial)), dtype=bool)
    for parent in parents:
        assert parent.learned
        element, chain = terms.symbols.index(parent.symbols[0]), terms.moments - 1
        free[element] = False
        free[element, :linear] = _parent_columns(terms, parent.learned.channels) < 0
        unlike = np.repeat(np.arange(len(free)) != element, terms.radial.size)
        free[element, chain : chain + len(unlike)] = unlike
    return free


def check_floors(section: LearnedSection, floor: Model, parents: Sequence[Model]) -> None:
    def own_part(model: Model) -> object:
        (bond,) = model.bonds
        lines = replace(bond, repulsions=()), [function for _, function in bond.repulsions]
        return model.elements, model.settings, lines

    for parent in parents:
        (symbol,) = parent.symbols
        if own_part(floor.subset([symbol])) != own_part(parent):
            complaint = f"the start or a stage changes {symbol} itself, under its learned terms"
            raise section.place.error(f"keep: {complaint}", "keep")
