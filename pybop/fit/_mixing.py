"""An alloy from the models of its elements, as the start of a fit."""

from dataclasses import replace
from itertools import combinations
from typing import Any

from .._output import progress
from ..model import CUTOFF_KEYS, Bond, Function, Model


def mixed(models: list[Model]) -> Model:
    """With a bond between any two elements of different models, the mean of their own."""
    for model in models:
        if model.learned and len(models) > 1:
            raise ValueError(f"the learned terms of '{model.name}' cannot be mixed")
    stride = max(
        (slot for m in models for bond in m.bonds for slot, _ in bond.repulsions), default=0
    )
    bonds = [_shifted(bond, k * stride) for k, model in enumerate(models) for bond in model.bonds]
    for (j, one), (k, other) in combinations(enumerate(models), 2):
        if one.settings != other.settings:
            raise ValueError(f"the models '{one.name}' and '{other.name}' differ in their settings")
        bonds += [
            _mean_bond(_shifted(one.bond(a, a), j * stride), _shifted(other.bond(b, b), k * stride))
            for a in one.symbols
            for b in other.symbols
        ]
    elements = tuple(element for model in models for element in model.elements)
    return replace(models[0], elements=elements, bonds=tuple(bonds))


def _is_own_density(function: Function) -> bool:
    return function._form.own_density is not None


def _shifted(bond: Bond, offset: int) -> Bond:
    """Each element keeps its densities in slots of its own, and so sees a neighbour of another
    element as it would one of its own."""
    lines = ((slot + offset if _is_own_density(f) else slot, f) for slot, f in bond.repulsions)
    return replace(bond, repulsions=tuple(lines))


def _mean_bond(one: Bond, other: Bond) -> Bond:
    def mean(first: Any, second: Any) -> Any:
        shared = [[(key, f) for key, f in own if not _is_own_density(f)] for own in (first, second)]
        shapes = [[(key, f.name, len(f.parameters)) for key, f in own] for own in shared]
        if shapes[0] != shapes[1]:
            raise ValueError(f"{one.symbols[0]} and {other.symbols[0]} differ in functional form")
        return tuple((key, f._mean_with(g)) for (key, f), (_, g) in zip(*shared, strict=True))

    if (one.cutoffversion, one.cutoff2version) != (other.cutoffversion, other.cutoff2version):
        progress.warning(
            "%s and %s differ in the shapes of their cut-offs; their bond takes the first one's",
            one.symbols[0],
            other.symbols[0],
        )
    densities = tuple(
        (slot, Function(f.name, f.parameters[: f._form.own_density]))
        for slot, f in (*one.repulsions, *other.repulsions)
        if _is_own_density(f)
    )
    cutoffs: Any = {key: (getattr(one, key) + getattr(other, key)) / 2 for key in CUTOFF_KEYS}
    electronic = replace(
        one,
        integrals=mean(one.integrals, other.integrals),
        overlaps=mean(one.overlaps, other.overlaps),
        repulsions=(),
    )
    repulsions = mean(one.repulsions, other.repulsions) + densities
    between = electronic._between(one.symbols[0], other.symbols[0])
    return replace(between, repulsions=repulsions, **cutoffs)
