"""From an atom's descriptors to its learned energy and its extrapolation grade.

    inputs    x = input_biases + input_weights @ descriptors
    energy    linear @ descriptors + polynomial @ monomials(x / sqrt(1 + x^2)), less a lone atom's
    grade     |grade_matrix @ (1, monomials of the first inputs, up to degree 2)|

The atom gets that energy times a factor that falls from 1 to 0 as the grade crosses `fade`.
"""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from ._cutoffs import binomial_window
from ._descriptors import Indices, Neighbours, PowerSpectrum, chain_descriptors, radial_sums
from ._learned import LearnedArrays, LearnedTerms
from ._parameters import Model
from ._values import Floats


@cache
def factors_of(variables: int, degree: int) -> Indices:
    """(degree, monomials): the variables a <= b <= ... of each, the last changing fastest."""
    every = list(combinations_with_replacement(range(variables), degree))
    return np.array(every, dtype=np.intp).reshape(-1, degree).T


def monomials(x: Floats, cubic: int = 0) -> Floats:
    """Of each row: those of degree 1, then 2, then those of degree 3 in the first `cubic`."""
    pairs, triples = factors_of(x.shape[1], 2), factors_of(cubic, 3)
    return np.hstack([x, x[:, pairs].prod(axis=1), x[:, triples].prod(axis=1)])


def squashed(x: Floats) -> Floats:
    t: Floats = x / np.sqrt(1 + x**2)
    return t


def graded_monomials(terms: LearnedTerms, inputs: Floats) -> Floats:
    """The inputs are not squashed here, so that the grade goes on growing far from the data."""
    return np.hstack([np.ones((len(inputs), 1)), monomials(inputs[:, : terms.graded_inputs])])


def inputs_of(arrays: LearnedArrays, descriptors: Floats) -> Floats:
    return arrays.input_biases + descriptors @ arrays.input_weights.T


def energy_basis(terms: LearnedTerms, arrays: LearnedArrays, descriptors: Floats) -> Floats:
    """What `linear` and then `polynomial` multiply. A lone atom's descriptors are zero, and so is
    its row."""
    own, lone = (
        monomials(squashed(x), terms.cubic_inputs)
        for x in (inputs_of(arrays, descriptors), arrays.input_biases[None])
    )
    return np.hstack([descriptors, own - lone])


def grades_of(terms: LearnedTerms, arrays: LearnedArrays, descriptors: Floats) -> Floats:
    features = graded_monomials(terms, inputs_of(arrays, descriptors))
    grades: Floats = np.linalg.norm(features @ arrays.grade_matrix.T, axis=1)
    return grades


def fading(terms: LearnedTerms, grades: Floats) -> Floats:
    """(1 - y)^3 (1 + 3 y + 6 y^2), with y from 0 to 1 across `fade`."""
    start, end = terms.fade
    return binomial_window(np.clip((grades - start) / (end - start), 0, 1), 2, 2)


def learned_energies(
    model: Model, elements: Indices, chains: Floats, ends: Indices, vectors: Floats
) -> tuple[Floats, Floats]:
    """Each atom's learned energy, faded, and its grade.

    `elements` index the model's. `chains` is as for `chain_descriptors`. `ends` (pairs, 2) and
    `vectors` (pairs, 3) list every pair within the terms' cut-off, in both directions.
    """
    terms = model.learned
    assert terms is not None
    order = np.argsort(ends[:, 0], kind="stable")
    far, near = (
        Neighbours.within(basis.cutoff, len(elements), ends[order], vectors[order], elements)
        for basis in (terms.radial, terms.angular)
    )
    sums = radial_sums(terms.radial, far, len(model.elements))[0]
    energies, grades = np.zeros((2, len(elements)))
    for index, element in enumerate(model.elements):
        own, arrays = elements == index, terms.arrays(element.symbol)
        spectrum = PowerSpectrum(terms.angular, arrays.channel_weights, terms.degree, near)
        parts = chain_descriptors(chains, element)[0], sums, spectrum.values()
        descriptors = np.hstack(parts)[own]
        coefficients = np.hstack([arrays.linear, arrays.polynomial])
        energies[own] = energy_basis(terms, arrays, descriptors) @ coefficients
        grades[own] = grades_of(terms, arrays, descriptors)
    return fading(terms, grades) * energies, grades
