"""The optimiser SOAP: Adam, in the eigenbases of the gradient's covariance along each axis.

Vyas et al., arXiv:2409.11321. Descriptors are strongly correlated, which slows plain Adam.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .band import Tree

_MOMENTUM, _VARIANCE, _COVARIANCE = 0.95, 0.99, 0.995  # the share that each mean keeps in a step
_LARGEST_MOVE = 2.0  # in learning rates; a direction without past gradients must not leap

Matrices = dict[str, list[Array]]  # one for each axis of a parameter


class State(NamedTuple):
    steps: Array
    momentum: Tree
    variance: Tree  # in the eigenbases
    covariances: Matrices
    bases: Matrices


def start(parameters: Tree, plain: set[str]) -> State:
    """The parameters named in `plain` get Adam as it is."""
    zeros = {name: jnp.zeros_like(value) for name, value in parameters.items()}
    bases = {
        name: [] if name in plain else [jnp.eye(size) for size in value.shape]
        for name, value in parameters.items()
    }
    covariances = {name: [0 * basis for basis in own] for name, own in bases.items()}
    return State(jnp.zeros((), float), zeros, zeros, covariances, bases)


def direction(gradients: Tree, state: State) -> tuple[Tree, State]:
    """The step uphill for a learning rate of 1."""
    new = State(state.steps + 1, {}, {}, {}, state.bases)
    moves = {}
    for name, gradient in gradients.items():
        bases = state.bases[name]
        new.momentum[name] = _mean(state.momentum[name], gradient, _MOMENTUM)
        new.variance[name] = _mean(state.variance[name], _turned(gradient, bases) ** 2, _VARIANCE)
        new.covariances[name] = [
            _mean(old, _covariance(gradient, axis), _COVARIANCE)
            for axis, old in enumerate(state.covariances[name])
        ]
        mean = _turned(new.momentum[name], bases) / (1 - _MOMENTUM**new.steps)
        spread = jnp.sqrt(new.variance[name] / (1 - _VARIANCE**new.steps)) + 1e-10
        move = jnp.clip(mean / spread, -_LARGEST_MOVE, _LARGEST_MOVE)
        moves[name] = _turned(move, [basis.T for basis in bases])
    return moves, new


def with_new_bases(state: State) -> State:
    """Costs several steps, and is needed only now and then. It runs on the host."""
    variance, bases = {}, {}
    for name, covariances in state.covariances.items():
        found = [np.linalg.eigh(np.asarray(own, np.float64))[1] for own in covariances]
        carried = np.asarray(state.variance[name])
        for old, new in zip(state.bases[name], found, strict=True):
            carried = np.tensordot(carried, (np.asarray(old).T @ new) ** 2, (0, 0))
        variance[name] = jnp.asarray(carried.astype(np.float32))
        bases[name] = [jnp.asarray(basis.astype(np.float32)) for basis in found]
    return state._replace(variance=variance, bases=bases)


def _mean(old: Array, new: Array, kept: float) -> Array:
    return kept * old + (1 - kept) * new


def _covariance(gradient: Array, axis: int) -> Array:
    others = [k for k in range(gradient.ndim) if k != axis]
    return jnp.tensordot(gradient, gradient, (others, others))


def _turned(values: Array, bases: list[Array]) -> Array:
    """Each product moves the first axis to the end, so all come back to their places."""
    for basis in bases:
        values = jnp.tensordot(values, basis, (0, 0))
    return values
