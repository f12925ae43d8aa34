"""What descent moves: changes to the weights of a network, which the elements share.

Each element has an *embedding*, which starts as a smooth function of its place in the periodic
table. Its changes follow from that, and those of a pair from both embeddings. So a pair that the
data lacks still learns from pairs like it.
"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...model import Channels, Floats, NetworkTerms
from .._parameters import rounded
from .descriptors import Tree
from .start import radial_scales, table_features

_TABLE, _EMBEDDING, _PAIR = 32, 24, 64  # widths of the layers that give the changes
_VECTORS = {"chain_weights": Channels.moments - 1, "biases": 2, "output": 1}  # rows of each
_OFFSET_STEP = 0.2  # eV, for a step of 1 in a parameter
_DIGITS = 5  # of a weight in the file


def weights_of(terms: NetworkTerms) -> dict[str, Floats]:
    """The arrays of its descriptors and its readout, by their names, and what never changes."""
    records = terms.descriptors, terms.readout
    weights = {name: getattr(own, name) for own in records for name in own.shapes()}
    return weights | {
        "lengths": terms.descriptors.pair_lengths,
        "features": table_features(terms.symbols),
    }


def with_weights(terms: NetworkTerms, weights: dict[str, Floats]) -> NetworkTerms:
    def changed(names: set[str]) -> dict[str, Floats]:
        return {name: rounded(np.asarray(weights[name], float), _DIGITS) for name in names}

    channels, network = terms.descriptors, terms.readout
    channels = replace(channels, **changed(set(channels.shapes()) - {"lengths"}))  # type: ignore[arg-type]
    return NetworkTerms(channels, replace(network, **changed(set(network.shapes()))), terms.grade)  # type: ignore[arg-type]


def no_changes(start: dict[str, Floats], offsets: int, seed: int) -> Tree:
    rng = np.random.default_rng(seed)
    (elements, layer_rank), hidden = start["mixture"].shape, start["output"].shape[1]
    vectors = sum(_VECTORS.values()), hidden
    random = {
        "table_in": (0.7, start["features"].shape[1], _TABLE),
        "table_out": (0.2, _TABLE, _EMBEDDING),
        "own_embedding": (0.05, elements, _EMBEDDING),
        "pair_in": (0.15, 3 * _EMBEDDING, _PAIR),
        "pair_middle": (0.17, _PAIR, _PAIR),
    }
    zero = {name: start[name].shape for name in ("shared_radial", "own_radial", "first", "second")}
    zero |= {
        "pair_out": (_PAIR, start["pair_mixture"].shape[2]),
        "mixture_out": (_EMBEDDING, layer_rank),
        "own_mixture": (elements, layer_rank),
        "vectors_out": (_EMBEDDING, *vectors),
        "common_vectors": vectors,
        "own_vectors": (elements, *vectors),
        "offsets": (offsets,),
    }
    found = {name: rng.normal(0, spread, shape) for name, (spread, *shape) in random.items()}
    found |= {name: np.zeros(shape) for name, shape in zero.items()}
    return {name: jnp.asarray(value, float) for name, value in found.items()}


def changed(start: Tree, changes: Tree) -> Tree:
    """The weights, with the `offsets` of the sources and the `radial` weights of every pair."""
    c = changes
    embedding = jnp.tanh(start["features"] @ c["table_in"]) @ c["table_out"] + c["own_embedding"]
    centre, other = jnp.broadcast_arrays(embedding[:, None], embedding)
    pairs = jnp.concatenate([centre, other, centre * other], axis=-1)
    pairs = jax.nn.silu(jax.nn.silu(pairs @ c["pair_in"]) @ c["pair_middle"])
    vectors = c["common_vectors"] + c["own_vectors"]
    vectors += jnp.tensordot(embedding, c["vectors_out"], 1) / 4
    scales = radial_scales(start["own_radial"].shape[1])
    added: dict[str, Any] = {
        "pair_mixture": pairs @ c["pair_out"] / 2,
        "shared_radial": scales * c["shared_radial"],
        "own_radial": scales * c["own_radial"],
        "mixture": (embedding @ c["mixture_out"] + c["own_mixture"]) / 4,
        "first": c["first"],
        "second": c["second"],
    }
    rows = jnp.split(vectors, np.cumsum(list(_VECTORS.values()))[:-1], axis=1)
    added |= {
        name: own.reshape(start[name].shape) for name, own in zip(_VECTORS, rows, strict=True)
    }
    weights = start | {name: start[name] + change for name, change in added.items()}
    radial = jnp.tensordot(weights["pair_mixture"], weights["shared_radial"], 1)
    radial += np.eye(len(embedding))[:, :, None, None] * weights["own_radial"]
    return weights | {"radial": radial, "offsets": _OFFSET_STEP * c["offsets"]}
