"""Small functions that the band and the network share."""

import jax
import jax.numpy as jnp
from jax import Array


def take(values: Array, indices: Array) -> Array:
    """Zero for padding."""
    return values.at[indices].get(mode="fill", fill_value=0)


def add_up(values: Array, indices: Array, size: int) -> Array:
    """Padding is left out."""
    return jax.ops.segment_sum(values, indices, size, mode="drop")


def fall(x: Array, start: float, end: float) -> Array:
    """From 1 to 0, with two continuous derivatives."""
    t = jnp.clip((x - start) / (end - start), 0, 1)
    return (1 - t) ** 3 * (1 + 3 * t + 6 * t * t)


def outside_core(x: Array) -> Array:
    """Hides atoms from each other as they collide, which leaves them the ZBL repulsion alone."""
    return 1 - fall(x, 0.2, 0.5)


def bounded(x: Array, limit: float) -> Array:
    return x * jax.lax.rsqrt(1 + (x / limit) ** 2)
