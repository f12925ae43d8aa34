"""The grade of a network: the leverage of an atom's last layer, among those of the data."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ...model import Floats, Leverage
from .._parameters import rounded

_RIDGE = 1e-7  # of the layer's mean square, which single precision can still resolve
# The share of the training atoms whose grade is below 1. The rest are mostly in collisions and
# dimers, which would otherwise hide all that is new.
_INSIDE = 0.999
_DIGITS = 5


def leverage_of(symbols: tuple[str, ...], last_layers: Sequence[Floats]) -> Leverage:
    """`last_layers` has (atoms, hidden) for each element."""
    hidden, triangles = last_layers[0].shape[1], []
    for layers in (own.astype(float) for own in last_layers):
        squares = layers.T @ layers / len(layers)
        squares += _RIDGE * np.trace(squares) * np.eye(hidden)
        whitening = linalg.inv(np.linalg.cholesky(squares))
        lengths = np.linalg.norm(layers @ whitening.T, axis=1)
        # The margin is for the rounding.
        scale = 1.001 * np.quantile(lengths, _INSIDE, method="higher")
        triangles.append(rounded(whitening[np.tril_indices(hidden)] / scale, _DIGITS))
    return Leverage(symbols=symbols, hidden=hidden, grade_matrix=np.array(triangles))
