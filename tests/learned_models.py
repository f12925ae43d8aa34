"""Learned terms with random coefficients, for tests that need no fitted ones."""

from dataclasses import replace
from functools import cache

import numpy as np

from pybop.fit._descent.start import blank_network
from pybop.fit._recipe.schema import NetworkSection
from pybop.fit._start.network import network_floor
from pybop.model import LearnedElement, LearnedTerms, NetworkTerms, RadialBasis

# Of each block, so that inputs and grades are of order one in a metal, and energies 0.1 to 1 eV.
_SCALES = {
    "channel_weights": 0.3,
    "input_weights": 0.05,
    "input_biases": 0.3,
    "linear": 0.02,
    "polynomial": 0.1,
    "grade_matrix": 0.03,
}


def with_random_terms(model, seed=0, **sizes):
    """`sizes` are fields of LearnedTerms."""
    usual = {
        "moments": model.settings.moments,
        "radial": RadialBasis(5.2, 3.3, 5),
        "angular": RadialBasis(4.3, 3.0, 4),
        "degree": 3,
        "channels": 3,
        "inputs": 6,
        "cubic_inputs": 3,
        "graded_inputs": 4,
        "fade": (1.0, 3.0),
    }
    terms = LearnedTerms(**usual | sizes, elements=())
    descriptors = replace(terms.descriptors, symbols=model.symbols, channel_weights=None)
    readout = replace(terms.readout, descriptor_count=descriptors.count)
    shapes = descriptors.shapes() | readout.shapes() | terms.grade.shapes()
    rng = np.random.default_rng(seed)
    elements = [
        LearnedElement(
            symbol=symbol,
            **{name: rng.normal(0, scale, shapes[name]) for name, scale in _SCALES.items()},
        )
        for symbol in model.symbols
    ]
    return replace(model, learned=replace(terms, elements=elements))


def scaled(model, **factors):
    elements = [
        replace(own, **{name: np.multiply(by, getattr(own, name)) for name, by in factors.items()})
        for own in model.learned.elements
    ]
    return replace(model, learned=replace(model.learned, elements=elements))


@cache
def random_network(*symbols, **sizes):
    """On the usual floor. `sizes` are keys of [network]."""
    terms, rng = blank_network(symbols, NetworkSection(**sizes), 0), np.random.default_rng(1)

    def shaken(record):
        names = record.shapes().keys() - {"lengths"}
        arrays = {name: getattr(record, name) for name in sorted(names)}
        return replace(record, **{k: v + rng.normal(0, 0.03, v.shape) for k, v in arrays.items()})

    records = map(shaken, (terms.descriptors, terms.readout, terms.grade))
    return replace(network_floor(symbols), learned=NetworkTerms(*records))
