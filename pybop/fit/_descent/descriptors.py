"""The descriptors of a network in JAX, as kernel/simd/channel_lanes.h has them."""

import jax
import jax.numpy as jnp
from jax import Array

from ...model import Channels

Tree = dict[str, Array]

_MIDPOINT, _HIDDEN_BELOW, _VISIBLE_FROM = 1.15, 0.2, 0.5  # in sizes of the pair
_DEGREE, _SHIFTS = 4, 3


def add_up(values: Array, indices: Array, size: int) -> Array:
    """An index beyond `size` drops its value."""
    return jax.ops.segment_sum(values, indices, size, mode="drop")


def take(values: Array, indices: Array) -> Array:
    """An index beyond the values gives zeros."""
    return values.at[indices].get(mode="fill", fill_value=0)


def radial_basis(r: Array, cutoff: Array, size: Array, count: int) -> Array:
    """From (rows, neighbours) to (rows, count, neighbours)."""
    gap, x = jnp.maximum(1 - (r / cutoff) ** 4, 0), r / size
    y = 2 * gap / (1 + (x / _MIDPOINT) ** 4) - 1
    t = jnp.clip((x - _HIDDEN_BELOW) / (_VISIBLE_FROM - _HIDDEN_BELOW), 0, 1)
    envelope = gap**3 * t**3 * (10 + t * (6 * t - 15))
    functions = [envelope, y * envelope]
    while len(functions) < count:
        functions.append(2 * y * functions[-1] - functions[-2])
    return jnp.stack(functions, axis=1)


def harmonics(directions: Array) -> Array:
    """From (rows, 3, neighbours) to (rows, 25, neighbours). They are real, and scaled so that the
    squares of each degree add up to 1."""
    x, y, z = directions[:, 0], directions[:, 1], directions[:, 2]
    cos2, sin2 = x * x - y * y, 2 * x * y
    cos3, sin3 = x * cos2 - y * sin2, x * sin2 + y * cos2
    cos4, sin4 = x * cos3 - y * sin3, x * sin3 + y * cos3
    zz = z * z

    def both(square: float, polar: Array | float, cosine: Array, sine: Array) -> list[Array]:
        return [square**0.5 * polar * cosine, square**0.5 * polar * sine]

    second = [1.5 * zz - 0.5, *both(3, z, x, y), *both(3 / 4, 1.0, cos2, sin2)]
    third = [
        z * (2.5 * zz - 1.5),
        *both(3 / 8, 5 * zz - 1, x, y),
        *both(15 / 4, z, cos2, sin2),
        *both(5 / 8, 1.0, cos3, sin3),
    ]
    fourth = [
        (35 * zz * zz - 30 * zz + 3) / 8,
        *both(5 / 8, z * (7 * zz - 3), x, y),
        *both(5 / 16, 7 * zz - 1, cos2, sin2),
        *both(35 / 8, z, cos3, sin3),
        *both(35 / 64, 1.0, cos4, sin4),
    ]
    return jnp.stack([jnp.ones_like(x), x, y, z, *second, *third, *fourth], axis=1)


def descriptors(weights: Tree, vectors: Array, batch: Tree) -> Array:
    """(atoms, Channels.count). The basis is summed over a row before it is mixed, so the weights
    meet far fewer numbers than there are neighbours."""
    atoms, row_atom = len(batch["atom_element"]), batch["row_atom"]
    pair = take(batch["atom_element"], row_atom), batch["row_element"]
    radial, lengths = weights["radial"][pair], weights["lengths"][pair]
    r = jnp.sqrt((vectors**2).sum(axis=1))
    basis = radial_basis(r, lengths[:, :1], lengths[:, 1:], radial.shape[1])
    projected = jnp.einsum("rhj,rkj->rhk", harmonics(vectors / r[:, None]), basis)
    sums = (projected[:, 0, :, None] * radial[..., : Channels.WIDTH]).sum(axis=1)
    amplitudes = add_up(projected[:, 1:] @ radial[..., Channels.WIDTH :], row_atom, atoms)
    parts = [add_up(sums, row_atom, atoms)]
    for degree in range(1, _DEGREE + 1):
        own = amplitudes[:, degree**2 - 1 : (degree + 1) ** 2 - 1]
        parts += [(own * jnp.roll(own, -shift, axis=2)).sum(axis=1) for shift in range(_SHIFTS)]
    return jnp.concatenate(parts, axis=1)
