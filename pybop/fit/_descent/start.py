"""A network that gives no energy yet, and whose elements are alike as the periodic table says."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from ase.data import atomic_numbers

from ...model import Channels, Floats, Leverage, Model, Network, NetworkTerms
from .._recipe.schema import NetworkSection
from .._start.choice import chemical_symbol
from .._start.elements import is_metal
from .._start.network import network_floor, size_of

_LEAST_SIZE = 2.0  # A, for the cut-off: a light atom acts well beyond its short bonds
_LAYER_RANK, _PAIR_RANK = 12, 32  # at most; with them, a file of 32 elements stays under 4 MB
_PERIOD_ENDS = 0, 2, 10, 18, 36, 54, 86, 118


def table_features(symbols: Sequence[str]) -> Floats:
    """(element, 4): its group, period and size, and whether it is a metal. Among the transition
    metals the first three vary by about 1."""
    rows = []
    for symbol in symbols:
        period = int(np.searchsorted(_PERIOD_ENDS, number := atomic_numbers[symbol]))
        from_left = number - _PERIOD_ENDS[period - 1]
        group = from_left if from_left <= 2 else max(3, 18 + number - _PERIOD_ENDS[period])
        rows.append(
            [(group - 7.5) / 3, period - 4.7, size_of(symbol) / 0.4 - 6.75, is_metal(symbol)]
        )
    return np.array(rows)


def radial_scales(basis: int) -> Floats:
    """(basis, function): the size of a weight, and of its steps. They favour smooth functions, and
    keep a sum over all neighbours near 1. That of the pair energy is in eV."""
    by_function = np.repeat([1.0, 1 / 3, 1.0], [1, Channels.WIDTH - 1, Channels.WIDTH])
    return np.outer(1 / (1 + np.arange(basis) / 2), by_function)


def blank_network(symbols: Sequence[str], section: NetworkSection, seed: int) -> NetworkTerms:
    rng, count, hidden = np.random.default_rng(seed), len(symbols), section.hidden
    layer_rank, pair_rank = min(count, _LAYER_RANK), min(count**2, _PAIR_RANK)
    features = table_features(symbols)

    def mixture(of: Floats, rank: int) -> Floats:
        """The first part is common to all."""
        smooth = 0.3 * np.tanh(of @ rng.normal(0, 0.4, (of.shape[-1], rank)))
        return np.where(np.arange(rank), smooth, 1.0)

    def parts(spread: float, rank: int, *shape: int) -> Floats:
        shares = np.where(np.arange(rank), 0.2, 1.0)[:, None, None]
        return shares * rng.normal(0, spread, (rank, *shape))

    radial = parts(0.3, pair_rank, section.basis, 2 * Channels.WIDTH) * radial_scales(section.basis)
    radial[..., 0] = 0  # the pair energy
    sizes = np.array(list(map(size_of, symbols)))
    cutoffs = np.round(section.reach * np.maximum(sizes, _LEAST_SIZE), 3)
    pairs = np.concatenate(np.broadcast_arrays(features[:, None], features), axis=-1)
    channels = Channels(
        symbols=tuple(symbols),
        basis=section.basis,
        pair_rank=pair_rank,
        lengths=np.column_stack([cutoffs, sizes]),
        pair_mixture=mixture(pairs, pair_rank),
        shared_radial=radial,
    )
    network = Network(
        symbols=tuple(symbols),
        descriptor_count=Channels.count,
        hidden=hidden,
        layer_rank=layer_rank,
        first=parts(1 / math.sqrt(Channels.count), layer_rank, Channels.count, hidden),
        second=parts(1 / math.sqrt(hidden), layer_rank, hidden, hidden),
        mixture=mixture(features, layer_rank),
        chain_weights=np.tile(rng.normal(0, 0.1, (Channels.moments - 1, hidden)), (count, 1, 1)),
        biases=np.tile(rng.normal(0, 0.1, (2, hidden)), (count, 1, 1)),
    )
    return NetworkTerms(channels, network, Leverage(symbols=tuple(symbols), hidden=hidden))


def starting_network(section: NetworkSection, given: Sequence[Model], seed: int) -> Model:
    """A given potential's network is tuned. A local one without learned terms is a floor."""
    place = section.place
    with place.blamed("elements"):
        symbols = list(dict.fromkeys(map(chemical_symbol, section.elements)))
        if len(given) > 1 or not (given or symbols):
            raise ValueError("[network] needs these, or else one potential in [start]")
        model = given[0].subset(symbols or given[0].symbols) if given else network_floor(symbols)
    if isinstance(model.learned, NetworkTerms):
        for key in sorted(section.given & {"hidden", "basis", "reach"}):
            raise place.error(f"{key}: is that of '{model.name}', and cannot change", key)
        return model
    settings = model.settings
    if model.learned or (settings.filling, settings.moments) != ("local", Channels.moments):
        raise place.error(
            f"'{model.name}' has no network, and is no floor for one, which is local with "
            f"{Channels.moments} moments; leave out [start], and name the elements here"
        )
    with place.blamed("hidden"):
        return replace(model, learned=blank_network(model.symbols, section, seed))
