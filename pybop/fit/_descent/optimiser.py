"""The optimiser SOAP: Adam, in the eigenbases of the gradient's covariance along each axis.

Vyas et al., arXiv:2409.11321. Descriptors are strongly correlated, which slows plain Adam.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from .descriptors import Tree

_MOMENTUM, _VARIANCE, _COVARIANCE = 0.95, 0.99, 0.995  # the share that each mean keeps in a step
_LARGEST_MOVE = 2.0  # in learning rates; a direction without past gradients must not leap
_LARGEST_NORM, _NORM = 2.0, 0.98  # of a gradient over the usual one, and the share which that keeps
_STEPS_PER_BASIS = 10, 100  # within the first of the longer intervals, and later
_DECAY = 0.01  # of a change, for a step of 1

Matrices = dict[str, list[Array]]  # one for each axis of a parameter


class _State(NamedTuple):
    steps: Array
    usual_norm: Array
    momentum: Tree
    variance: Tree  # in the eigenbases
    covariances: Matrices
    bases: Matrices


def optimiser() -> optax.GradientTransformation:
    """Its updates point uphill, and are for a learning rate of 1."""
    soap = optax.GradientTransformation(_start, _update)
    decays = optax.add_decayed_weights(_DECAY, lambda tree: {k: k != "offsets" for k in tree})
    return optax.chain(soap, decays)


def _start(parameters: Any) -> _State:
    zeros = optax.tree.zeros_like(parameters)
    bases = {name: [jnp.eye(size) for size in own.shape] for name, own in parameters.items()}
    none = jnp.zeros((), float)
    return _State(jnp.zeros((), int), none, zeros, zeros, optax.tree.zeros_like(bases), bases)


def _update(gradients: Any, state: Any, _: Any = None) -> tuple[Tree, _State]:
    steps, norm = state.steps + 1, optax.tree.norm(gradients) + 1e-30
    usual = jnp.where(steps == 1, norm, state.usual_norm)
    allowed = jnp.minimum(norm, _LARGEST_NORM * usual)
    new = _State(steps, _mean(usual, allowed, _NORM), {}, {}, {}, state.bases)
    moves = {}
    for name, bases in state.bases.items():
        gradient = gradients[name] * (allowed / norm)
        new.momentum[name] = _mean(state.momentum[name], gradient, _MOMENTUM)
        new.variance[name] = _mean(state.variance[name], _turned(gradient, bases) ** 2, _VARIANCE)
        new.covariances[name] = [
            _mean(old, _covariance(gradient, axis), _COVARIANCE)
            for axis, old in enumerate(state.covariances[name])
        ]
        mean = _turned(new.momentum[name], bases) / (1 - _MOMENTUM**steps)
        spread = jnp.sqrt(new.variance[name] / (1 - _VARIANCE**steps)) + 1e-7 * allowed
        move = jnp.clip(mean / spread, -_LARGEST_MOVE, _LARGEST_MOVE)
        moves[name] = _turned(move, [basis.T for basis in bases])
    short, long = _STEPS_PER_BASIS
    is_due = steps % jnp.where(steps < long, short, long) == short // 2
    return moves, jax.lax.cond(is_due, _with_new_bases, lambda same: same, new)


def _with_new_bases(state: _State) -> _State:
    variance, bases = {}, {}
    for name, covariances in state.covariances.items():
        bases[name] = [jnp.linalg.eigh(own)[1] if len(own) else own for own in covariances]
        pairs = zip(state.bases[name], bases[name], strict=True)
        variance[name] = _turned(state.variance[name], [(old.T @ new) ** 2 for old, new in pairs])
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
