"""The potential: a floor of ZBL repulsion and bond energy, a pair energy, and a network.

The trained *parameters* let the elements share what they learn. `unfolded` turns them into plain
weights for each element and pair, which is all that an evaluation needs.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from . import band, descriptors
from .band import Tree
from .elements import CONTACTS, GROUPS, HAS_BAND, NUMBERS, PAIR_CONTACTS, PERIODS, REACH, SYMBOLS
from .functions import add_up, bounded, fall, take
from .zbl import zbl

INPUTS, HIDDEN = descriptors.COUNT + 4, 64
_EMBEDDING, _SHARED_LAYERS, _PAIR_HIDDEN = 24, 16, 128
_INPUT_LIMIT = 6.0  # bounds the network's energy, so that the core always wins in the end
_CORE_TAPER = 0.3, 1.0  # in contacts
_PERIODIC_TABLE = np.stack([(GROUPS - 7.5) / 3, PERIODS - 4.7, (CONTACTS - 2.7) / 0.4, HAS_BAND], 1)
_BAND_KEYS = "log_size", "decay", "curvature", "level", "fermi_angle"


class Prediction(NamedTuple):
    energies: Array  # (cells), above the free atoms
    forces: Array
    by_strain: Array  # (cells, 3, 3): the stress times the volume


def starting_parameters(seed: int) -> Tree:
    rng, count = np.random.default_rng(seed), len(SYMBOLS)
    radial = descriptors.BASIS, descriptors.RADIAL_FUNCTIONS

    def normal(scale: float, *shape: int) -> np.ndarray:
        return rng.normal(0, scale, shape)

    def shared(rows: int) -> np.ndarray:
        """The first matrix belongs to all elements; each element mixes the others."""
        scales = np.where(np.arange(_SHARED_LAYERS), 0.2, 1.0)[:, None, None]
        return scales * normal(rows**-0.5, _SHARED_LAYERS, rows, HIDDEN)

    parameters = band.starting_band() | {
        "table_in": normal(0.7, _PERIODIC_TABLE.shape[1], 32),
        "table_out": normal(0.2, 32, _EMBEDDING),
        "own_embedding": normal(0.05, count, _EMBEDDING),
        "pair_in": normal(0.15, 3 * _EMBEDDING, _PAIR_HIDDEN),
        "pair_middle": normal(0.12, _PAIR_HIDDEN, _PAIR_HIDDEN),
        "pair_radial": normal(0.01, _PAIR_HIDDEN, *radial),
        "pair_repulsion": np.zeros((_PAIR_HIDDEN, 2)),
        "common_radial": normal(0.3, *radial) * (np.arange(radial[1]) > 0),
        "own_radial": np.zeros((count, *radial)),
        "mixture": normal(0.15, _EMBEDDING, _SHARED_LAYERS - 1),
        "own_mixture": np.zeros((count, _SHARED_LAYERS - 1)),
        "first": shared(INPUTS),
        "second": shared(HIDDEN),
        "vectors": normal(0.02, _EMBEDDING, 3, HIDDEN),
        "common_vectors": normal(0.1, 3, HIDDEN),
    }
    return {name: jnp.asarray(value, float) for name, value in parameters.items()}


def unfolded(parameters: Tree) -> Tree:
    p = parameters
    embedding = jnp.tanh(_PERIODIC_TABLE @ p["table_in"]) @ p["table_out"] + p["own_embedding"]
    centre, other = jnp.broadcast_arrays(embedding[:, None], embedding[None])
    pairs = jnp.concatenate([centre, other, centre * other], axis=-1)
    pairs = jax.nn.silu(jax.nn.silu(pairs @ p["pair_in"]) @ p["pair_middle"])
    radial = p["common_radial"] + jnp.tensordot(pairs, p["pair_radial"], 1) / 2
    radial += np.eye(len(SYMBOLS))[:, :, None, None] * p["own_radial"]
    mixture = embedding @ p["mixture"] + p["own_mixture"]
    mixture = jnp.concatenate([jnp.ones((len(SYMBOLS), 1)), mixture / 2], axis=1)
    return {key: p[key] for key in _BAND_KEYS} | {
        "radial": radial,  # (centre, neighbour, basis, function)
        "repulsion": np.array([-1.5, 5.0]) + pairs @ p["pair_repulsion"] / 4,
        "mixture": mixture,  # an element's matrix of a layer is this mixture of the shared ones
        "first": p["first"],
        "second": p["second"],
        # Two biases, and the weights of the output: (element, 3, hidden).
        "vectors": p["common_vectors"] + jnp.tensordot(embedding, p["vectors"], 1),
    }


def atom_energies(weights: Tree, vectors: Array, pack: Tree) -> Array:
    elements, row_atom = pack["atom_element"], pack["row_atom"]
    centre, other = jnp.broadcast_arrays(
        take(elements, row_atom)[:, None], take(elements, pack["row_neighbours"])
    )
    r = jnp.linalg.norm(vectors, axis=-1)
    directions, x = vectors / r[..., None], r / jnp.asarray(PAIR_CONTACTS)[centre, other]

    basis, envelope = descriptors.radial_basis(x, r / jnp.asarray(REACH)[centre, other])
    radial = (basis[..., None] * weights["radial"][centre, other]).sum(axis=-2)
    log_size, decay = jnp.moveaxis(weights["repulsion"][centre, other], -1, 0)
    numbers = jnp.asarray(NUMBERS, float)
    core = zbl(r, numbers[centre], numbers[other], jnp.exp) * fall(x, *_CORE_TAPER) / 2
    repulsion = jnp.exp(log_size - decay * (jnp.clip(x, None, 4.0) - 1)) * envelope
    pair_energies = add_up((core + repulsion + radial[..., 0]).sum(axis=1), row_atom, len(elements))

    def of_bonds(values: Array) -> Array:
        return take(values.reshape(-1, *values.shape[2:]), pack["bond_slot"])

    ends = of_bonds(centre), of_bonds(other)
    hamiltonian = band.blocks(weights, ends, of_bonds(directions), of_bonds(x))
    width, expansion = band.band_shape(*band.moments(hamiltonian, weights["level"][elements], pack))
    floor = band.bond_energy(width, expansion, weights["fermi_angle"][elements])

    surroundings = descriptors.descriptors(radial[..., 1:], directions, row_atom, len(elements))
    inputs = jnp.concatenate([surroundings, 2 * width[:, None], 3 * expansion], axis=1)
    learned = _readout(weights, bounded(inputs, _INPUT_LIMIT), elements)
    alone = _readout(weights, jnp.zeros((len(SYMBOLS), INPUTS)), jnp.arange(len(SYMBOLS)))
    return pair_energies + floor + learned - alone[elements]


def _readout(weights: Tree, values: Array, elements: Array) -> Array:
    mixture, vectors = weights["mixture"][elements], weights["vectors"][elements]
    for k, layer in enumerate(["first", "second"]):
        shared = jnp.einsum("ai,sio->aso", values, weights[layer])
        values = jax.nn.silu((shared * mixture[..., None]).sum(axis=1) + vectors[:, k])
    return (values * vectors[:, 2]).sum(axis=1)


def predict(weights: Tree, pack: Tree) -> Prediction:
    pack = {k: v.astype(jnp.int32) if v.dtype.kind == "u" else v for k, v in pack.items()}
    atoms, cells = len(pack["atom_cell"]), len(pack["cell_size"])

    def total(vectors: Array) -> tuple[Array, Array]:
        energies = add_up(atom_energies(weights, vectors, pack), pack["atom_cell"], cells)
        return energies.sum(), energies

    vectors = pack["row_vectors"]
    by_vector, energies = jax.grad(total, has_aux=True)(vectors)
    forces = add_up(by_vector.sum(axis=1), pack["row_atom"], atoms)
    forces -= add_up(by_vector.reshape(-1, 3), pack["row_neighbours"].ravel(), atoms)
    by_strain = (vectors[..., None] * by_vector[..., None, :]).sum(axis=1)
    by_strain = add_up(add_up(by_strain, pack["row_atom"], atoms), pack["atom_cell"], cells)
    return Prediction(energies, forces, by_strain)
