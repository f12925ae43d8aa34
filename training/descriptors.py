"""What the network sees of an atom's neighbours. Their number is the same for any elements."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .band import ORBITALS
from .functions import add_up, outside_core

BASIS = 12  # Chebyshev polynomials
SUMS, CHANNELS, COUPLED = 15, 8, 4  # radial sums; channels of each parity; those of four bodies
RADIAL_FUNCTIONS = 1 + SUMS + 2 * CHANNELS  # the first is a pair energy
COUNT = SUMS + 4 * CHANNELS * (CHANNELS + 1) // 2 + 2 * COUPLED**2
_MIDPOINT = 1.15  # in contacts; half of the polynomials' zeros lie on either side


def radial_basis(x: Array, share_of_reach: Array) -> tuple[Array, Array]:
    """The basis, and its envelope alone."""
    left = 1 - jnp.minimum(share_of_reach, 1) ** 4
    y = 2 * left / (1 + (x / _MIDPOINT) ** 4) - 1
    polynomials = [jnp.ones_like(y), y]
    while len(polynomials) < BASIS:
        polynomials.append(2 * y * polynomials[-1] - polynomials[-2])
    envelope = left**3 * outside_core(x)
    damping = 1 / (1 + np.arange(BASIS) / 2)  # favours smooth functions
    return jnp.stack(polynomials, axis=-1) * damping * envelope[..., None], envelope


def harmonics(directions: Array) -> tuple[Array, Array]:
    """Real spherical harmonics, scaled so that the squares of each degree add up to 1. Those of
    degrees 1 and 3 come first, and then those of 2 and 4."""
    x, y, z = jnp.moveaxis(directions, -1, 0)
    cos2, sin2 = x * x - y * y, 2 * x * y
    cos3, sin3 = x * cos2 - y * sin2, x * sin2 + y * cos2
    cos4, sin4 = x * cos3 - y * sin3, x * sin3 + y * cos3
    zz = z * z

    def both(square: float, polar: Array | float, cosine: Array, sine: Array) -> list[Array]:
        return [square**0.5 * polar * cosine, square**0.5 * polar * sine]

    # In the order of ORBITALS.
    second = [0.75**0.5 * part for part in (sin2, 2 * y * z, 2 * z * x, cos2)] + [1.5 * zz - 0.5]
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
    return jnp.stack([x, y, z, *third], axis=-1), jnp.stack(second + fourth, axis=-1)


def descriptors(radial: Array, directions: Array, row_atom: Array, atoms: int) -> Array:
    """From the radial functions less the pair energy, (rows, ROW, functions), to (atoms, COUNT)."""
    sums, *channels = jnp.split(radial, [SUMS, SUMS + CHANNELS], axis=-1)
    odd, even = (
        add_up((own[..., None] * angular[:, :, None]).sum(axis=1), row_atom, atoms)
        for own, angular in zip(channels, harmonics(directions), strict=True)
    )
    first, second, third, fourth = odd[..., :3], even[..., :5], odd[..., 3:], even[..., 5:]
    upper = np.triu_indices(CHANNELS)
    spectrum = [_dots(own, own)[:, upper[0], upper[1]] for own in (first, second, third, fourth)]

    # Four bodies: a channel's square of degree 1 or 2, contracted with another of degree 2.
    vectors = first[:, :COUPLED]
    tensors = (second[:, :COUPLED, :, None, None] * ORBITALS).sum(axis=2)
    squares = (
        vectors[..., None] * vectors[..., None, :],
        (tensors[..., None] * tensors[..., None, :, :]).sum(axis=-2),
    )
    flat = tensors.reshape(atoms, COUPLED, 9)
    coupled = [_dots(square.reshape(flat.shape), flat).reshape(atoms, -1) for square in squares]
    return jnp.concatenate([add_up(sums.sum(axis=1), row_atom, atoms) / 3, *spectrum, *coupled], 1)


def _dots(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None]).sum(axis=-1)
