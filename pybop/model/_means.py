"""The ways to take the mean of two lines of one form, for a bond between two elements.

Each function takes the parameters of both lines and returns those of the new one. A form names
its way in its entry in _forms.py.
"""

import numpy as np

Parameters = tuple[float, ...]


def mean_of_parameters(one: Parameters, other: Parameters) -> Parameters:
    """For a form that cannot hold the mean of the two curves."""
    return tuple(np.mean([one, other], axis=0))


def mean_of_terms(one: Parameters, other: Parameters, *, per_term: int) -> Parameters:
    """All terms of both sums, at half their height, which is the first parameter of each."""
    terms = np.reshape(one + other, (-1, per_term))
    terms[:, 0] /= 2
    return tuple(terms.ravel())


def mean_of_splines(one: Parameters, other: Parameters) -> Parameters:
    """The same for a spline, which lists all its heights and then all its knots."""
    heights, knots = np.hstack([np.reshape(one, (2, -1)), np.reshape(other, (2, -1))])
    return (*heights / 2, *knots)


def mean_of_oscillators(one: Parameters, other: Parameters) -> Parameters:
    """Two parabolas have an exact mean, once both are written about the same length."""
    centre = (one[2] + other[2]) / 2

    def recentred(offset: float, spring: float, length: float, slope: float) -> Parameters:
        offset += spring * (length**2 - centre**2)
        return offset, spring, centre, slope + 2 * spring * (centre - length)

    return mean_of_parameters(recentred(*one), recentred(*other))


def mean_of_nuclei(one: Parameters, other: Parameters) -> Parameters:
    """ZBL between one nucleus of each element, with the mean of their tapers."""
    return one[0], other[0], *mean_of_parameters(one[2:], other[2:])
