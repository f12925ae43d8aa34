"""Laying out learned terms with a polynomial as the kernel multiplies them."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..model import Floats, LearnedTerms, factors_of, squashed
from .bindings import ROW_PADDING


@dataclass(frozen=True)
class LearnedSpecies:
    """The projections are the inputs, and then the linear energy. Each matrix multiplies a row
    from the right."""

    channel_weights: Floats  # (elements, channels, functions)
    projection: Floats  # (descriptors of the neighbours, projections), both padded
    from_chain: Floats  # (descriptors of the chain, projections), the second padded
    biases: Floats  # (projections), padded
    # The polynomial's gradient by the squashed inputs t is the sum of these three parts.
    linear: Floats  # (inputs)
    quadratic: Floats  # (inputs, inputs), to multiply t
    cubic: Floats  # (pairs a <= b, cubic inputs), to multiply t_a t_b
    lone_energy: float
    grade_matrix: Floats  # (monomials, monomials), upper triangular


def compile_learned(terms: LearnedTerms) -> tuple[LearnedSpecies, ...]:
    return tuple(_species(terms, k) for k in range(len(terms.symbols)))


def _padded(array: Floats) -> Floats:
    zeros = np.zeros((*array.shape[:-1], -array.shape[-1] % ROW_PADDING))
    return np.concatenate([array, zeros], axis=-1)


def _symmetric_tensor(coefficients: Floats, variables: int, degree: int) -> Floats:
    """The derivatives of this order of a polynomial with terms of this degree alone."""
    tensor = np.zeros((variables,) * degree)
    for order in permutations(factors_of(variables, degree)):
        np.add.at(tensor, order, coefficients)
    return tensor


def _species(terms: LearnedTerms, element: int) -> LearnedSpecies:
    readout = terms.readout
    inputs, cubic_inputs = readout.inputs, readout.cubic_inputs
    biases, polynomial = readout.input_biases[element], readout.polynomial[element]
    weights = np.vstack([readout.input_weights[element], readout.linear[element]])
    from_chain, from_neighbours = np.split(weights, [terms.descriptors.moments - 1], axis=1)
    linear, quadratic, cubic = np.split(polynomial, [inputs, inputs * (inputs + 3) // 2])
    first, second = factors_of(cubic_inputs, 2)
    by_pair = _symmetric_tensor(cubic, cubic_inputs, 3)[first, second]
    by_pair[first == second] /= 2
    t = squashed(biases)  # of a lone atom
    lone = [
        t[factors_of(n, k)].prod(axis=0) for k, n in enumerate([inputs, inputs, cubic_inputs], 1)
    ]
    return LearnedSpecies(
        channel_weights=terms.descriptors.channel_weights[element],
        projection=_padded(_padded(from_neighbours).T),
        from_chain=_padded(from_chain.T),
        biases=_padded(np.append(biases, 0)),
        linear=linear,
        quadratic=_symmetric_tensor(quadratic, inputs, 2),
        cubic=by_pair,
        lone_energy=float(np.concatenate(lone) @ polynomial),
        grade_matrix=terms.grade.squares[element].T,
    )
