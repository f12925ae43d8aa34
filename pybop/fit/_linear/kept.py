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

from ...model import Descriptors, Floats, Indices, LearnedTerms, Model, NetworkTerms, learned_terms
from .._parameters import rounded
from .._recipe.schema import LearnedSection

_SIZES = "radial", "angular", "degree", "inputs", "cubic_inputs", "graded_inputs", "faded_at"
_CONTRASTS = 4  # further channels, unless the recipe gives their total
_ROW_WEIGHT = 0.5  # in electrons: how unlike two elements are whose atomic numbers differ twofold
_LATER = 2.5  # nodes, by which each further way to contrast the elements comes after the last


def kept_terms(section: LearnedSection, floor: Model, parents: Sequence[Model]) -> LearnedTerms:
    """Elements without a parent get blank terms of the same sizes."""
    own = {
        parent.symbols[0]: parent.learned
        for parent in parents
        if isinstance(parent.learned, LearnedTerms) and len(parent.symbols) == 1
    }
    if not own or len(own) < len(parents) or len(floor.symbols) < 2:
        complaint = "needs an alloy that starts from the learned potentials of single elements"
        if any(isinstance(parent.learned, NetworkTerms) for parent in parents):
            complaint = "cannot keep a network; tune it with [network] in place of [learned]"
        raise section.place.error(f"keep: {complaint}", "keep")
    example, *others = own.values()
    if any(replace(other, elements=()) != replace(example, elements=()) for other in others):
        raise section.place.error("keep: the potentials differ in their learned sizes", "keep")
    if keys := sorted(set(_SIZES) & section.given):
        raise section.place.error(f"{keys[0]}: comes from the potentials that are kept", keys[0])
    first, most = example.descriptors, Descriptors.SIZES["channels"].most
    channels = section.channels or min(first.channels + _CONTRASTS, most)
    if channels < first.channels:
        complaint = f"channels: the potentials that are kept have {first.channels} already"
        raise section.place.error(complaint, "channels")

    symbols = floor.symbols
    weights = np.zeros((len(symbols), len(symbols), channels, first.angular.size))
    for element, symbol in enumerate(symbols):
        weights[element, :, : first.channels] = own.get(
            symbol, example
        ).descriptors.channel_weights[0]
    weights[:, :, first.channels :] = _contrasts(
        floor, channels - first.channels, first.angular.size
    )
    descriptors = replace(first, symbols=symbols, channels=channels, channel_weights=weights)

    def stacked(record: str, name: str) -> Floats:
        """One array of every element's parent, or zeros."""
        arrays = {s: getattr(getattr(terms, record), name)[0] for s, terms in own.items()}
        blank = np.zeros_like(arrays[example.symbols[0]])
        return np.array([arrays.get(symbol, blank) for symbol in symbols])

    arrays: Any = {name: stacked("readout", name) for name in example.readout.ARRAYS}
    sources = _parent_columns(descriptors, first.channels)
    for name in "input_weights", "linear":
        arrays[name] = np.where(sources >= 0, arrays[name][..., sources], 0)
    readout = replace(
        example.readout, symbols=symbols, descriptor_count=descriptors.count, **arrays
    )
    grade = replace(example.grade, symbols=symbols, grade_matrix=stacked("grade", "grade_matrix"))
    return learned_terms(descriptors, readout, grade)


def _contrasts(floor: Model, channels: int, functions: int) -> Floats:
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
        for function in range(functions)
    )
    count = len(places)
    weights = np.zeros((count, count, channels, functions))
    for channel, (_, number, function) in enumerate(order[:channels]):
        weights[:, :, channel, function] = modes[number] - modes[number][:, None]
    return rounded(weights, 4)


def _parent_columns(alloy: Descriptors, own_channels: int) -> Indices:
    """For each of the alloy's descriptors, the element's that it stands for, or -1."""
    chain, size = alloy.moments - 1, alloy.radial.size
    pairs = np.full((alloy.channels, alloy.channels), -1)
    old = np.triu_indices(own_channels)
    pairs[old] = range(len(old[0]))
    places = pairs[np.triu_indices(alloy.channels)]
    spectrum = [
        np.where(places >= 0, chain + size + degree * len(old[0]) + places, -1)
        for degree in range(alloy.degree + 1)
    ]
    radial = np.tile(chain + np.arange(size), len(alloy.symbols))
    return np.hstack([np.arange(chain), radial, *spectrum])


def free_columns(terms: LearnedTerms, parents: Sequence[Model]) -> NDArray[np.bool_]:
    """By element and column: whether it is fitted."""
    descriptors = terms.descriptors
    free = np.ones(terms.readout.coefficients.shape, dtype=bool)
    for parent in parents:
        assert isinstance(parent.learned, LearnedTerms)
        element = terms.symbols.index(parent.symbols[0])
        sources = _parent_columns(descriptors, parent.learned.descriptors.channels)
        free[element] = False
        free[element, : descriptors.count] = sources < 0
        unlike = np.repeat(np.arange(len(free)) != element, descriptors.radial.size)
        free[element, descriptors.places[1]] = unlike
    return free


def check_floors(section: LearnedSection, floor: Model, parents: Sequence[Model]) -> None:
    def own_part(model: Model) -> object:
        (bond,) = model.bonds
        # Mixing may renumber a density, or make it the element's own.
        lines = [(f._form.own_twin or f.name, f.parameters) for _, f in bond.repulsions]
        return model.elements, model.settings, replace(bond, repulsions=()), lines

    for parent in parents:
        (symbol,) = parent.symbols
        if own_part(floor.subset([symbol])) != own_part(parent):
            complaint = f"the start or a stage changes {symbol} itself, under its learned terms"
            raise section.place.error(f"keep: {complaint}", "keep")
