"""A network's observables and their loss, in JAX."""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...model import activation
from .._loss.loss import KNEES, TARGET_KNEE, softened
from .._loss.observables import ENERGY, VOIGT_AXES, unit_of
from .descriptors import Tree, add_up, descriptors, take

_INPUT_LIMIT = 6.0  # it bounds the network's energy, so that the core always wins in the end
_activation = partial(activation, inverse_root=jax.lax.rsqrt)


class Prediction(NamedTuple):
    """Without the floor."""

    cells: Array  # (cells, 7): the energy and the stresses
    forces: Array
    features: Array  # (blocks, BLOCK, count + hidden): the squashed descriptors and the last layer


class Details(NamedTuple):
    losses: Array  # of each part, without its factor
    sums: Array  # the residual of each part that is a sum
    prediction: Prediction


def _atom_energies(
    weights: Tree, vectors: Array, chains: Array, batch: Tree
) -> tuple[Array, Array]:
    """And their features."""
    found = descriptors(weights, vectors, batch)
    slots, element = batch["block_atoms"], batch["block_element"]
    squashed = take(found * jax.lax.rsqrt(1 + (found / _INPUT_LIMIT) ** 2), slots)
    first, second = (
        jnp.tensordot(weights["mixture"][element], weights[name], 1) for name in ("first", "second")
    )
    biases, output = weights["biases"][element][:, :, None], weights["output"][element][:, None]
    from_chain = take(chains, slots) @ weights["chain_weights"][element]
    hidden = _activation(squashed @ first + from_chain + biases[:, 0])
    last = _activation(hidden @ second + biases[:, 1])
    alone = _activation(_activation(biases[:, 0]) @ second + biases[:, 1])
    learned = add_up(((last - alone) * output).sum(axis=2).ravel(), slots.ravel(), len(found))
    return found[:, 0] + learned, jnp.concatenate([squashed, last], axis=2)


def predict(weights: Tree, batch: Tree) -> Prediction:
    atom_cell, row_atom = batch["atom_cell"], batch["row_atom"]
    atoms, cells = len(atom_cell), len(batch["cell_volume"])

    def total(vectors: Array, chains: Array) -> tuple[Array, tuple[Array, Array]]:
        energies, features = _atom_energies(weights, vectors, chains, batch)
        return energies.sum(), (energies, features)

    vectors = batch["row_vectors"]
    (by_vector, by_chain), (energies, features) = jax.grad(total, (0, 1), has_aux=True)(
        vectors, batch["atom_chain"]
    )
    by_neighbour = by_vector.swapaxes(1, 2).reshape(-1, 3)
    # Written out, since XLA would make thousands of tiny matrix products of it.
    by_link, slopes = take(by_chain, batch["link_atom"]), batch["link_slopes"]
    by_moved = reduce(jnp.add, (by_link[:, k, None] * slopes[:, k] for k in range(slopes.shape[1])))
    forces = (
        add_up(by_vector.sum(axis=2), row_atom, atoms)
        - add_up(by_neighbour, batch["row_neighbours"].ravel(), atoms)
        - add_up(by_moved, batch["link_moved"], atoms)
    )
    products = [
        (vectors[:, a] * by_vector[:, b]).sum(axis=1) for a, b in zip(*VOIGT_AXES, strict=True)
    ]
    by_strain = add_up(jnp.stack(products, axis=1), row_atom, atoms)
    by_strain += (by_chain[..., None] * batch["atom_by_strain"]).sum(axis=1)
    stresses = add_up(by_strain, atom_cell, cells) / batch["cell_volume"][:, None]
    of_cells = jnp.column_stack([add_up(energies, atom_cell, cells), stresses])
    return Prediction(of_cells, forces, features)


def batch_loss(weights: Tree, offsets: Array, batch: Tree) -> tuple[Array, Details]:
    """`offsets` are changes to those that the batch was packed with."""
    found, count = predict(weights, batch), len(batch["cell_part"])
    atom_cell, cell_part = batch["atom_cell"], batch["cell_part"]

    # An atom's force has one knee, so that the loss does not depend on the axes.
    misses = ((found.forces - batch["atom_label"]) ** 2).mean(axis=1)
    of_forces = 3 * batch["atom_weight"] ** 2 * softened(misses, batch["atom_knee"])
    errors = found.cells.at[:, ENERGY].add(batch["cell_offsets"] @ offsets) - batch["cell_label"]
    sizes = jnp.maximum(add_up(jnp.ones_like(misses), atom_cell, count), 1)
    stress_knees = np.full((count, 6), KNEES["stress"] / unit_of("stress", 1))
    knees = jnp.column_stack([KNEES["energy"] * sizes, stress_knees])
    of_cells = (batch["cell_weight"] ** 2 * softened(errors**2, knees)).sum(axis=1)
    losses = add_up(of_cells + add_up(of_forces, atom_cell, count), cell_part, count)

    terms = (batch["cell_coefficients"] * found.cells).sum(axis=1)
    sums = add_up(terms, cell_part, count) - batch["part_value"]
    losses += softened(
        jnp.where(batch["part_is_bound"], jnp.minimum(sums, 0), sums) ** 2, TARGET_KNEE
    )
    return batch["part_factor"] @ losses, Details(losses, sums, found)
