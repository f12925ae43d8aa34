"""A model's numbers by name: "W valenceElectrons", "W-Mo ddSigma 2", "W-W rcut"."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from ..kernel import count_spins, jii_of
from ..model import CUTOFF_KEYS, Bond, Element, Floats, Function, Model, suggestion

_ELEMENT_FIELDS = {"valenceElectrons": "electrons", "Jii": "jii", "StonerIntegral": "stoner"}
_LEVELS, _OVERLAP = "onsiteLevels", "Overlap"


@dataclass(frozen=True)
class Parameter:
    owner: tuple[str, ...]  # an element, or the two of a bond
    key: str
    index: int | None = None  # among the numbers of its line
    linear: bool = False  # the energy is linear in it

    def __str__(self) -> str:
        position = "" if self.index is None else f" {self.index + 1}"
        return f"{'-'.join(self.owner)} {self.key}{position}"

    @property
    def slot(self) -> int | None:
        return int(self.key[3:]) if self.key.startswith("rep") else None

    @property
    def electronic(self) -> bool:
        return self.slot is None and self.key not in ("r2cut", "d2cut")


def _lines(bond: Bond) -> dict[str, Function]:
    overlaps = {name + _OVERLAP: function for name, function in bond.overlaps}
    repulsions = {f"rep{slot}": function for slot, function in bond.repulsions}
    return dict(bond.integrals) | overlaps | repulsions


def _every(model: Model, spins: int) -> Iterator[tuple[Parameter, float]]:
    for element in model.elements:
        values = element.electrons, jii_of(element, spins), element.stoner
        for key, value in zip(_ELEMENT_FIELDS, values, strict=True):
            yield Parameter((element.symbol,), key), value
        for index, level in enumerate(element.levels):
            yield Parameter((element.symbol,), _LEVELS, index), level
    for bond in model.bonds:
        for key in CUTOFF_KEYS:
            yield Parameter(bond.symbols, key), getattr(bond, key)
        for key, function in _lines(bond).items():
            linear = function._form.linear(function.parameters) if key.startswith("rep") else ()
            for index, value in enumerate(function.parameters):
                yield Parameter(bond.symbols, key, index, index in linear), value


def parameters_of(model: Model, spins: int | None = None) -> dict[Parameter, float]:
    """A Jii that the model leaves out depends on the number of spins. By default that is the
    number for a structure with all elements and with starting moments."""
    return dict(_every(model, spins or count_spins(model, has_moments=True)[0]))


def matches(name: str, pattern: str) -> bool:
    """Brackets may also stand for themselves, as in the name of a group with Miller indices."""
    pattern = " ".join(pattern.lower().split())
    return any(fnmatchcase(name.lower(), p) for p in (pattern, pattern.replace("[", "[[]")))


def select(model: Model, pattern: str) -> list[Parameter]:
    """By a shell pattern, in which "linear" may stand for a position."""
    every = parameters_of(model)

    def names(parameter: Parameter) -> Iterator[str]:
        for owner in {parameter.owner, parameter.owner[::-1]}:
            yield str(replace(parameter, owner=owner))
            if parameter.linear:
                yield f"{replace(parameter, owner=owner, index=None)} linear"

    chosen = [p for p in every if any(matches(name, pattern) for name in names(p))]
    if not chosen:
        raise ValueError(f"the model has no such parameter{suggestion(pattern, map(str, every))}")
    return chosen


def with_lines(bond: Bond, lines: Mapping[str, Function], **cutoffs: Any) -> Bond:
    merged = _lines(bond) | dict(lines)
    overlaps = {key: merged.pop(key) for key in list(merged) if key.endswith(_OVERLAP)}
    return replace(
        bond,
        integrals=tuple((key, f) for key, f in merged.items() if not key.startswith("rep")),
        repulsions=tuple((int(key[3:]), f) for key, f in merged.items() if key.startswith("rep")),
        overlaps=tuple((key.removesuffix(_OVERLAP), f) for key, f in overlaps.items()),
        **cutoffs,
    )


def assign(model: Model, values: Mapping[Parameter, float]) -> Model:
    by_owner: dict[tuple[str, ...], dict[tuple[str, int | None], float]] = {}
    for parameter, value in values.items():
        by_owner.setdefault(parameter.owner, {})[parameter.key, parameter.index] = float(value)

    def element(old: Element) -> Element:
        new = by_owner.get((old.symbol,), {})
        fields: Any = {
            f: new[key, None] for key, f in _ELEMENT_FIELDS.items() if (key, None) in new
        }
        levels = tuple(new.get((_LEVELS, k), level) for k, level in enumerate(old.levels))
        return replace(old, levels=levels, **fields)

    def bond(old: Bond) -> Bond:
        if not (new := by_owner.get(old.symbols)):
            return old
        lines = {
            key: Function(f.name, tuple(new.get((key, k), p) for k, p in enumerate(f.parameters)))
            for key, f in _lines(old).items()
        }
        return with_lines(old, lines, **{k: new[k, None] for k in CUTOFF_KEYS if (k, None) in new})

    elements, bonds = map(element, model.elements), map(bond, model.bonds)
    return replace(model, elements=tuple(elements), bonds=tuple(bonds))


def rounded(values: Floats, digits: int) -> Floats:
    """To significant digits, which keeps the file short."""
    return np.reshape([float(f"{x:.{digits}g}") for x in values.ravel()], values.shape)
