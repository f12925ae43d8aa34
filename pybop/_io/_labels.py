"""A structure's energies, forces, stresses and virials, under whatever keys they have."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from ase import Atoms

from ..model import Floats

_KINDS = "energy", "forces", "stress", "virial"
_KEY = re.compile(
    r"(?P<prefix>.*[^a-z])?"
    r"((?P<energy>energy)|(?P<forces>forces?)|(?P<stress>stress(es)?)|(?P<virial>virials?))"
)


@dataclass(frozen=True)
class Label:
    kind: str
    prefix: str  # as in REF_energy, in lower case
    key: str
    holder: dict[str, Any]  # the structure's results, arrays or info

    @property
    def numbers(self) -> Floats:
        """None of them if the value is something else."""
        value = self.holder[self.key]
        try:
            absent = value is None or isinstance(value, bool | np.bool_)
            return np.zeros(0) if absent else np.array(value, dtype=float)
        except (TypeError, ValueError):
            return np.zeros(0)

    def scale(self, factor: float) -> None:
        if self.numbers.size:
            self.holder[self.key] = self.numbers * factor

    def remove(self) -> None:
        del self.holder[self.key]


def labels_of(atoms: Atoms, keys: Mapping[str, str]) -> list[Label]:
    """`keys` has the user's own names for labels, by their kind."""
    named = {key.lower(): kind for kind, key in keys.items()}
    labels = []
    for holder in getattr(atoms.calc, "results", {}), atoms.arrays, atoms.info:
        for key in holder:
            kind, prefix = _usual_meaning(lowered := str(key).lower())
            if (kind := named.get(lowered, kind)) in _KINDS:
                labels.append(Label(kind, prefix, key, holder))
    return labels


@lru_cache(maxsize=1024)
def _usual_meaning(key: str) -> tuple[str, str]:
    """The kind and the prefix; empty if it is no label's key."""
    if not (found := _KEY.fullmatch(key)):
        return "", ""
    return next(kind for kind in _KINDS if found[kind]), found["prefix"] or ""
