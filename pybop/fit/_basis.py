"""What the linear fit holds fixed: the channels and inputs of the learned terms, and the prior."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft, linalg

from ..model import (
    SIZE_KEYS,
    Floats,
    LearnedElement,
    LearnedTerms,
    Model,
    RadialBasis,
    factors_of,
    learned_element,
)
from ._schema import LearnedSection

# The default cut-off and midpoint, in units of the longest bond, and the number of functions.
_USUAL_BASES = {"radial": (1.45, 0.82, 16), "angular": (1.2, 1.08, 7)}
# In a channel, telling elements apart counts as this many more nodes of the radial function.
_CONTRAST_NODES = 3.5
_SPREAD = 6.0  # standard deviations of the data in an input of 1, where squashing sets in
# The least standard deviation that a mixture of descriptors is taken to have. Dividing by less
# would raise the rounding errors of `mode fast` to forces that matter.
_LEAST_SPREAD = 3e-3


def rounded(values: Floats, digits: int) -> Floats:
    """To significant digits, which keeps the file short."""
    return np.reshape([float(f"{x:.{digits}g}") for x in values.ravel()], values.shape)


def with_arrays(terms: LearnedTerms, changes: list[dict[str, Any]]) -> LearnedTerms:
    """`changes` has fields of `LearnedArrays` for each element."""
    elements = (
        learned_element(symbol, terms.arrays(symbol)._replace(**own))
        for symbol, own in zip(terms.symbols, changes, strict=True)
    )
    return replace(terms, elements=tuple(elements))


def blank_terms(section: LearnedSection, model: Model) -> LearnedTerms:
    """Of the recipe's sizes, with their channels chosen and all other coefficients zero."""
    bond, bases = max(bond.rcut for bond in model.bonds), {}
    if not bond:
        raise section.place.error("the start has no bond integrals, and so no chains to learn from")
    for key, (cutoff, midpoint, size) in _USUAL_BASES.items():
        usual = round(cutoff * bond, 2), round(midpoint * bond, 2), size
        with section.place.blamed(key):
            given: Any = getattr(section, key) or usual
            bases[key] = RadialBasis(*given)
    count, functions = len(model.elements), bases["angular"].size
    most = SIZE_KEYS["channels"][2]
    channels = section.channels or min(functions + 2 * (count - 1), functions * count, most)
    if channels > functions * count:
        complaint = f"channels: the elements and 'angular' allow only {functions * count}"
        raise section.place.error(complaint, "channels")
    terms = LearnedTerms(
        moments=model.settings.moments,
        **bases,
        degree=section.degree,
        channels=channels,
        inputs=section.inputs,
        cubic_inputs=min(section.cubic_inputs, section.inputs),
        graded_inputs=min(section.graded_inputs, section.inputs),
        fade=(1.0, section.faded_at),
        elements=(),
    )
    blocks: Any = {name: np.zeros(shape) for name, shape in terms._shapes(count).items()}
    if terms.inputs > len(blocks["linear"]):
        complaint = f"inputs: these sizes give only {len(blocks['linear'])} descriptors"
        raise section.place.error(complaint, "inputs")
    # Mode 0 weighs all elements alike, and the others are orthogonal contrasts between them.
    modes = rounded(fft.dct(np.eye(count), axis=0, norm="ortho") * count**0.5, 6).round(6)
    for channel, (_, mode, function) in enumerate(_channels(terms, count)):
        blocks["channel_weights"][:, channel, function] = modes[mode]
    return replace(terms, elements=tuple(LearnedElement(symbol=s, **blocks) for s in model.symbols))


def _channels(terms: LearnedTerms, element_count: int) -> list[tuple[float, int, int]]:
    """The smoothest products of a mode and a radial function: (nodes, mode, function)."""
    every = [
        (function + _CONTRAST_NODES * (mode > 0), mode, function)
        for mode in range(element_count)
        for function in range(terms.angular.size)
    ]
    return sorted(every)[: terms.channels]


def choose_inputs(terms: LearnedTerms, mean: Floats, covariance: Floats) -> dict[str, Floats]:
    """For one element, from the statistics of its descriptors: the chain, then the leading
    principal components of the radial sums, then those of the power spectrum. Each input has zero
    mean, and is uncorrelated with those before it."""
    count, size = len(terms.elements), len(mean)
    chain, radial, spectrum = np.split(
        np.arange(size), np.cumsum([terms.moments - 1, count * terms.radial.size])
    )
    covariance = covariance + _LEAST_SPREAD**2 * np.eye(size)

    def components(columns: Any, scales: Floats) -> Floats:
        block = covariance[np.ix_(columns, columns)] * np.outer(scales, scales)
        found = np.zeros((len(columns), size))
        found[:, columns] = np.linalg.eigh(block)[1].T[::-1] * scales
        return found

    degrees = np.repeat(np.arange(terms.degree + 1), len(spectrum) // (terms.degree + 1))
    # l = 0 holds products of radial sums, whose large variance would hide that of the angles.
    angular = components(spectrum, np.where(degrees, np.sqrt(2 * degrees + 1), 1e-3))
    densities = components(radial, np.ones(len(radial)))
    leading = 4 + 2 * count
    ordered = np.eye(size)[chain], densities[:leading], angular, densities[leading:]
    mixtures = np.vstack(ordered)[: terms.inputs]
    triangle = np.linalg.cholesky(mixtures @ covariance @ mixtures.T)
    weights = linalg.solve_triangular(triangle, mixtures, lower=True) / _SPREAD
    weights = rounded(weights, 5).round(9)
    return {"input_weights": weights, "input_biases": rounded(-weights @ mean, 6)}


def roughness(terms: LearnedTerms) -> Floats:
    """The smoothness prior's weight on each of an element's columns. It grows as a function's
    curvature does: with the square of its number of nodes."""
    count = len(terms.elements)
    weights = terms.arrays(terms.symbols[0]).channel_weights
    contrasts = np.ptp(weights, axis=0).any(axis=1)
    nodes = abs(weights).sum(axis=0).argmax(axis=1) + _CONTRAST_NODES * contrasts
    pairs = ((1 + nodes) ** 2)[factors_of(terms.channels, 2)].sum(axis=0)
    parts = (
        np.ones(terms.moments - 1),
        np.tile((1 + np.arange(terms.radial.size)) ** 2 / 25, count),
        np.add.outer(np.arange(terms.degree + 1) ** 2, pairs).ravel() / 25,
        np.ones(len(terms.elements[0].polynomial)),
    )
    return np.hstack(parts)
