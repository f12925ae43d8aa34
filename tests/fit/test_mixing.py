"""The bond between two elements, as a fit's start mixes it from their own."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import canonical_model

from pybop.fit._start.mixing import mixed
from pybop.model import Function, Kind, load_model
from pybop.model._registry import FORMS

DISTANCES = np.array([2.0, 2.4, 2.7, 3.1])
# A form that is linear in several parameters is a sum. Each is tried at its least size, and at
# its largest if another form can take over.
SUMS = [
    (form.name, count)
    for form in FORMS.values()
    if len(form.linear((1.0,) * form.counts[-1])) > 1
    for count in sorted({form.counts[0], form.counts[-1 if form.longer else 0]})
    if (form.name, count) != (form.longer, form.counts[-1])
]


def line_between(one, other):
    """Mix two elements that differ in one line, and return that line of the new bond."""

    def element_with(symbol, function):
        model = canonical_model(4.2)
        bond = replace(model.bonds[0], symbols=(symbol, symbol), r2cut=4.2)
        if function._form.kind is Kind.INTEGRAL:
            bond = replace(bond, integrals={**dict(bond.integrals), "ddSigma": function})
        else:
            bond = replace(bond, repulsions={1: function})
        return replace(model, elements=[replace(model.elements[0], symbol=symbol)], bonds=[bond])

    bond = mixed([element_with("W", one), element_with("Mo", other)]).bond("W", "Mo")
    return dict(bond.repulsions).get(1) or dict(bond.integrals)["ddSigma"]


@pytest.mark.parametrize(("name", "count"), SUMS)
def test_every_sum_mixes_to_the_mean_of_its_curves(name, count):
    low, high = (2.5, 4) if "spline" in name else (0.3, 1.2)
    one, other = (
        Function(name, p) for p in np.random.default_rng(0).uniform(low, high, (2, count))
    )
    mean = (one(DISTANCES) + other(DISTANCES)) / 2
    assert line_between(one, other)(DISTANCES) == pytest.approx(mean, rel=1e-12)


def test_published_splines_mix_to_their_mean():
    tungsten, vanadium = load_model("W_Lin2014"), load_model("V_Lin2014")
    bonds = tungsten.bonds[0], vanadium.bonds[0], mixed([tungsten, vanadium]).bond("W", "V")
    one, other, between = (dict(bond.repulsions)[2](DISTANCES) for bond in bonds)
    assert between == pytest.approx((one + other) / 2, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "one", "other", "between"),
    [
        ("pp_exponential", (900, 3), (700, 2), (800, 2.5)),
        ("pp_zbl", (74, 74, 1, 2), (42, 42, 1.5, 3), (74, 42, 1.25, 2.5)),
        ("sum7exp", (-20, 1, 1), (-30, 2, 1), (-10, 1, 1, -15, 2, 1)),
    ],
)
def test_line_that_keeps_its_form(name, one, other, between):
    assert line_between(Function(name, one), Function(name, other)) == Function(name, between)
