"""An alloy from the models of its elements, as the start of a fit."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import Any

from ..._output import progress
from ...model import CUTOFF_KEYS, Bond, Function, Kind, Model
from .unlike import unlike_bond

_MOST_REPEATED = 10  # elements; every further one would lengthen every bond, and slow every pair


def mixed(
    models: Sequence[Model], generic: Collection[str] = (), repeat_densities: bool = False
) -> Model:
    """With a bond between any two elements of different models.

    That is the mean of their own bonds. It is made anew if their shells differ, or if one is among
    the `generic` elements without a d shell, whose sizes differ too much for a mean.

    Each element's densities come to belong to it. With `repeat_densities`, every bond instead gets
    a copy of them, which a fit can shape by itself.
    """
    for model in models:
        if model.learned and len(models) > 1:
            raise ValueError(f"the learned terms of '{model.name}' cannot be mixed")
    elements = tuple(element for model in models for element in model.elements)
    are_alike = len({element.shells for element in elements}) == 1 and not generic
    if len(models) > 1 and not (repeat_densities and are_alike and len(elements) <= _MOST_REPEATED):
        models = list(map(_with_own_densities, models))
    stride = max(
        (slot for m in models for bond in m.bonds for slot, _ in bond.repulsions), default=0
    )
    bonds = [_shifted(bond, k * stride) for k, model in enumerate(models) for bond in model.bonds]
    for (j, one), (k, other) in combinations(enumerate(models), 2):
        if one.settings != other.settings:
            raise ValueError(f"the models '{one.name}' and '{other.name}' differ in their settings")
        for a, b in product(one.symbols, other.symbols):
            if one.element(a).shells != other.element(b).shells or a in generic or b in generic:
                bonds.append(unlike_bond(one, a, other, b))
            else:
                own = _shifted(one.bond(a, a), j * stride), _shifted(other.bond(b, b), k * stride)
                bonds.append(_mean_bond(*own))
    return replace(models[0], elements=elements, bonds=tuple(bonds))


def _with_own_densities(model: Model) -> Model:
    """The same potential of one element, whose densities will count any neighbour in an alloy.
    The bonds of a model of several elements may hold densities of their own, so it stays."""
    if len(model.elements) > 1:
        return model
    bonds = []
    for bond in model.bonds:
        lines = (
            (n, Function(f._form.own_twin or f.name, f.parameters)) for n, f in bond.repulsions
        )
        bonds.append(replace(bond, repulsions=tuple(lines)))
    return replace(model, bonds=tuple(bonds))


def _is_repeated(function: Function) -> bool:
    return function._form.own_twin is not None


def _is_averaged(function: Function) -> bool:
    return not _is_repeated(function) and function._form.kind is not Kind.OWN_EMBEDDING


def _shifted(bond: Bond, offset: int) -> Bond:
    """Densities that the bonds repeat need slots of their own for each model."""
    lines = ((slot + offset if _is_repeated(f) else slot, f) for slot, f in bond.repulsions)
    return replace(bond, repulsions=tuple(lines))


def _mean_bond(one: Bond, other: Bond) -> Bond:
    def mean(first: Any, second: Any) -> Any:
        shared = [[(key, f) for key, f in own if _is_averaged(f)] for own in (first, second)]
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
        (slot, Function(f.name, f.parameters[: f._form.counts[0]]))
        for slot, f in (*one.repulsions, *other.repulsions)
        if _is_repeated(f)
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
