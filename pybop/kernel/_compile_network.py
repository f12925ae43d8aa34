"""Laying out a network as the kernel multiplies it. simd/network.h has the shapes."""

from dataclasses import dataclass

import numpy as np

from ..model import Channels, Floats, NetworkTerms, activation


@dataclass(frozen=True)
class NetworkSpecies:
    lengths: Floats
    radial: Floats
    first: Floats
    second: Floats
    biases: Floats
    output: Floats
    whitening: Floats
    coordination: Floats
    lone_energy: float


def compile_network(terms: NetworkTerms) -> tuple[NetworkSpecies, ...]:
    network, species = terms.readout, []
    for element, radial in enumerate(terms.descriptors.radial):
        first, second = network.layers(element)
        from_chain = network.chain_weights[element]
        padding = np.zeros((Channels.WIDTH - len(from_chain), network.hidden))
        biases = network.biases[element]
        alone = activation(activation(biases[0]) @ second + biases[1])
        species.append(
            NetworkSpecies(
                lengths=terms.descriptors.pair_lengths[element],
                radial=radial,
                first=np.vstack([first, from_chain, padding]),
                second=second,
                biases=biases,
                output=network.output[element],
                whitening=terms.grade.squares[element].T,
                coordination=terms.grade.coordination[element],
                lone_energy=float(alone @ network.output[element]),
            )
        )
    return tuple(species)
