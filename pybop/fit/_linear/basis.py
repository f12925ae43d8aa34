"""What the linear fit holds fixed: the channels and inputs of the learned terms, and the prior."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft, linalg

from ...model import (
    Descriptors,
    Floats,
    Grade,
    LearnedTerms,
    Model,
    Polynomial,
    RadialBasis,
    factors_of,
    learned_terms,
    triangles,
)
from .._parameters import rounded
from .._recipe.schema import LearnedSection

# The default cut-off and midpoint, in units of the longest bond, and the number of functions.
_USUAL_BASES = {"radial": (1.45, 0.82, 16), "angular": (1.2, 1.08, 7)}
# In a channel, telling elements apart counts as this many more nodes of the radial function.
_CONTRAST_NODES = 3.5
_SPREAD = 6.0  # standard deviations of the data in an input of 1, where squashing sets in
# The least standard deviation that a mixture of descriptors is taken to have. Dividing by less
# would raise the rounding errors of `mode fast` to forces that matter.
_LEAST_SPREAD = 3e-3
# The inputs from the radial sums that come before those which see angles. Their number is fixed, so
# that more elements do not crowd the angles out. The linear term sees every sum in any case.
_LEADING_SUMS, _LEADING_BESIDE_KEPT = 6, 8
_MATRICES = 4  # of the size of the normal equations, that a round holds at once


def with_arrays(terms: LearnedTerms, changes: list[dict[str, Any]]) -> LearnedTerms:
    """`changes` has, for each element, arrays of the readout and the grade's whole matrix."""

    def changed(name: str, old: Floats) -> Floats:
        return np.array([own.get(name, same) for own, same in zip(changes, old, strict=True)])

    arrays: Any = {name: changed(name, getattr(terms.readout, name)) for name in Polynomial.ARRAYS}
    squares = changed("grade_matrix", terms.grade.squares)
    grade = replace(terms.grade, grade_matrix=triangles(squares))
    return learned_terms(terms.descriptors, replace(terms.readout, **arrays), grade)


def blank_terms(section: LearnedSection, model: Model) -> LearnedTerms:
    """Of the recipe's sizes, with their channels chosen and all other coefficients zero."""
    bond = max(bond.rcut for bond in model.bonds)
    bases: dict[str, Any] = {}
    if not bond:
        raise section.place.error("the start has no bond integrals, and so no chains to learn from")
    for key, (cutoff, midpoint, size) in _USUAL_BASES.items():
        usual = round(cutoff * bond, 2), round(midpoint * bond, 2), size
        with section.place.blamed(key):
            given: Any = getattr(section, key) or usual
            bases[key] = RadialBasis(*given)
    count, functions = len(model.elements), bases["angular"].size
    most = Descriptors.SIZES["channels"].most
    channels = section.channels or min(functions + 2 * (count - 1), functions * count, most)
    if channels > functions * count:
        complaint = f"channels: the elements and 'angular' allow only {functions * count}"
        raise section.place.error(complaint, "channels")
    descriptors = Descriptors(
        symbols=model.symbols,
        moments=model.settings.moments,
        degree=section.degree,
        channels=channels,
        channel_weights=np.array([_channel_weights(count, channels, functions)] * count),
        **bases,
    )
    if section.inputs > descriptors.count:
        complaint = f"inputs: these sizes give only {descriptors.count} descriptors"
        raise section.place.error(complaint, "inputs")
    readout = Polynomial(
        symbols=model.symbols,
        descriptor_count=descriptors.count,
        inputs=section.inputs,
        cubic_inputs=min(section.cubic_inputs, section.inputs),
    )
    _check_memory(section, readout)
    grade = Grade(
        symbols=model.symbols,
        graded_inputs=min(section.graded_inputs, section.inputs),
        fade=(1.0, section.faded_at),
    )
    return learned_terms(descriptors, readout, grade)


def _check_memory(section: LearnedSection, readout: Polynomial) -> None:
    """The normal equations grow with the square of the number of coefficients."""
    count = readout.coefficients.size
    needed = _MATRICES * 8 * count**2
    if needed > (present := os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")):
        raise section.place.error(
            f"these sizes give {len(readout.symbols)} elements {count:,} coefficients, whose "
            f"equations need {needed / 1e9:.0f} GB of memory; this machine has "
            f"{present / 1e9:.0f}. Lower 'inputs', 'cubic_inputs', 'channels', 'degree' or the "
            "functions of 'radial'"
        )


def _channel_weights(elements: int, channels: int, functions: int) -> Floats:
    """The smoothest products of a radial function and a mode. Mode 0 weighs all elements alike,
    and the others are orthogonal contrasts between them."""
    modes = rounded(fft.dct(np.eye(elements), axis=0, norm="ortho") * elements**0.5, 6).round(6)
    by_nodes = sorted(
        (function + _CONTRAST_NODES * (mode > 0), mode, function)
        for mode in range(elements)
        for function in range(functions)
    )
    weights = np.zeros((elements, channels, functions))
    for channel, (_, mode, function) in enumerate(by_nodes[:channels]):
        weights[:, channel, function] = modes[mode]
    return weights


def choose_inputs(
    terms: LearnedTerms, mean: Floats, covariance: Floats, beside_kept: bool
) -> dict[str, Floats]:
    """For one element, from the statistics of its descriptors: the chain, then the leading
    principal components of the radial sums, then those of the power spectrum. Each input has zero
    mean, and is uncorrelated with those before it.

    `beside_kept` if other elements keep their terms, and so cannot adapt to this one."""
    size, degree = len(mean), terms.descriptors.degree
    chain, radial, spectrum = terms.descriptors.places
    covariance = covariance + _LEAST_SPREAD**2 * np.eye(size)

    def components(columns: Any, scales: Floats) -> Floats:
        block = covariance[np.ix_(columns, columns)] * np.outer(scales, scales)
        found = np.zeros((len(columns), size))
        found[:, columns] = np.linalg.eigh(block)[1].T[::-1] * scales
        return found

    degrees = np.repeat(np.arange(degree + 1), len(spectrum) // (degree + 1))
    # l = 0 holds products of radial sums, whose large variance would hide that of the angles.
    angular = components(spectrum, np.where(degrees, np.sqrt(2 * degrees + 1), 1e-3))
    densities = components(radial, np.ones(len(radial)))
    leading = _LEADING_BESIDE_KEPT if beside_kept else _LEADING_SUMS
    ordered = np.eye(size)[chain], densities[:leading], angular, densities[leading:]
    mixtures = np.vstack(ordered)[: terms.readout.inputs]
    triangle = np.linalg.cholesky(mixtures @ covariance @ mixtures.T)
    weights = linalg.solve_triangular(triangle, mixtures, lower=True) / _SPREAD
    weights = rounded(weights, 5).round(9)
    return {"input_weights": weights, "input_biases": rounded(-weights @ mean, 6)}


def roughness(terms: LearnedTerms) -> Floats:
    """The smoothness prior's weight on each of an element's columns. It grows as a function's
    curvature does: with the square of its number of nodes."""
    descriptors = terms.descriptors
    count, weights = len(terms.symbols), descriptors.channel_weights[0]
    contrasts = np.ptp(weights, axis=0).any(axis=1)
    nodes = abs(weights).sum(axis=0).argmax(axis=1) + _CONTRAST_NODES * contrasts
    pairs = ((1 + nodes) ** 2)[factors_of(descriptors.channels, 2)].sum(axis=0)
    parts = (
        np.ones(descriptors.moments - 1),
        np.tile((1 + np.arange(descriptors.radial.size)) ** 2 / 25, count),
        np.add.outer(np.arange(descriptors.degree + 1) ** 2, pairs).ravel() / 25,
        np.ones(terms.readout.polynomial.shape[1]),
    )
    return np.hstack(parts)
