"""What every host asks of a loaded potential, so that all of them say and do the same."""

from collections.abc import Mapping

from ._parameters import Model
from ._scope import outside_pressures, outside_shares, pressure_limits

_RESULTS = {"charge": "charges", "level": "self-consistent levels", "magmom": "magnetic moments"}


def starting_moments(model: Model) -> dict[str, float]:
    """By element, for atoms that are given none. All are zero if the model has no spin."""
    has_spin = model.settings.filling == "global" and model.settings.magconfig != "nm"
    return {element.symbol: element.magmom if has_spin else 0.0 for element in model.elements}


def describe_departure(
    model: Model,
    counts: Mapping[str, int] | None = None,
    pressure: float | None = None,
    made_of: Mapping[str, int] | None = None,
) -> str:
    """How a cell lies outside the model's stated range; empty if it lies inside.

    `counts` are its numbers of atoms by element. `pressure` is in GPa, and only for a cell that is
    periodic in all directions. What is None is not judged. `made_of` stands in for `counts` where
    only the pressure is; without either, all the model's elements limit it.
    """
    limits = pressure_limits(model.scope, counts or made_of or dict.fromkeys(model.symbols, 1))
    ways = [
        "" if counts is None else outside_shares(model.scope, counts),
        "" if pressure is None else outside_pressures(limits, pressure),
    ]
    if not any(ways):
        return ""
    return f"outside the stated range of {model.name}: {' and '.join(filter(None, ways))}"


def describe_missing(model: Model, result: str) -> str:
    """Why a plain name gives no "charge", "level" or "magmom"; empty if it does give it.

    A local model holds these fixed. Whoever chose one by its versioned name or its path gets those
    fixed values, but a plain name does not say what kind of model it is.
    """
    plain = model._plain_name
    if not plain or model.settings.filling != "local" or result not in _RESULTS:
        return ""
    if result == "magmom" and not plain.magnetic:
        return ""
    return plain.refusal(f"gives no {_RESULTS[result]}")
