"""The grade of a network, from the features of the atoms that it was trained on."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ...model import Channels, Floats
from .._parameters import rounded

_RIDGE = 1e-7  # of the features' mean square, which single precision can still resolve
# The share of the training atoms that are below 1 in each measure. The rest are mostly in
# collisions and dimers, which would otherwise hide all that is new.
_INSIDE = 0.999
_MARGIN = 1.001  # for the rounding
_DIGITS = 5


def grading_arrays(features: Sequence[Floats]) -> dict[str, Floats]:
    """Those of a `Leverage`. `features` has (atoms, count + hidden) for each element."""
    triangles, coordinations = [], []
    for own in features:
        inputs, last = np.hsplit(own.astype(float), [Channels.count])
        triangles.append(_leverage(last))
        coordinations.append(_coordination(inputs[inputs.any(axis=1)]))
    return {"grade_matrix": np.array(triangles), "coordination": np.array(coordinations)}


def _leverage(last_layers: Floats) -> Floats:
    whitening = _whitening(last_layers)
    scale = _edge(np.linalg.norm(last_layers @ whitening.T, axis=1))
    return rounded(whitening[np.tril_indices(len(whitening))] / scale, _DIGITS)


def _coordination(inputs: Floats) -> Floats:
    """The sum of descriptors that is most nearly 1 for every atom, less 1. In crystals it counts
    the neighbours. The leverage misses a vacancy, since the closest pairs set its scale."""
    if not len(inputs):
        return np.zeros(Channels.count + 1)
    whitening = _whitening(inputs)
    whitened = inputs @ whitening.T
    weights = whitened.mean(axis=0) @ whitening
    # Each atom's miss as if it had been left out, or else few atoms would seem to fit exactly.
    misses = (inputs @ weights - 1) / (1 - (whitened**2).sum(axis=1) / len(inputs))
    return rounded(np.append(weights, -1) / _edge(np.abs(misses)), _DIGITS + 2)


def _whitening(features: Floats) -> Floats:
    squares = features.T @ features / len(features)
    squares += _RIDGE * np.trace(squares) * np.eye(len(squares))
    inverse: Floats = linalg.inv(np.linalg.cholesky(squares))
    return inverse


def _edge(sizes: Floats) -> float:
    return _MARGIN * float(np.quantile(sizes, _INSIDE, method="higher"))
