"""What each reader gets: a file, the elements of its atom types, and a place for remarks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from ase.data import atomic_masses, atomic_numbers, chemical_symbols

from ..model import decode_text
from ._text import Lines

_MASS_TOLERANCE = 0.06  # amu; argon and calcium differ by 0.13
_LAST_STABLE = atomic_numbers["Bi"]  # beyond it, masses do not tell the elements apart
UNKNOWN_ELEMENT = "X"


@dataclass
class StructureFile:
    path: Path  # unpacked, if it was compressed
    given_path: Path
    elements: Sequence[str]  # of the atom types in turn, from the user; may be empty
    needs_elements: bool = True
    used_elements: bool = False
    notes: dict[str, None] = field(default_factory=dict)  # in order, each once

    def text(self) -> str:
        text = decode_text(self.path.read_bytes())[0]
        if "\0" in text:
            raise ValueError("it is not text, or is damaged")
        return text

    def lines(self) -> Lines:
        return Lines(self.text())

    def note(self, remark: str) -> None:
        """Tell the user of something that was assumed or left out."""
        self.notes[remark] = None

    def symbols(
        self,
        types: Sequence[int],
        names: Mapping[int, str] | None = None,
        masses: Mapping[int, float] | None = None,
        first: int = 1,
    ) -> list[str]:
        """Of atoms with numeric types, by the user's list, or else the file's names or masses."""
        symbol_of = {
            kind: self._symbol(kind, (names or {}).get(kind, ""), (masses or {}).get(kind), first)
            for kind in sorted(set(types))
        }
        return [symbol_of[kind] for kind in types]

    def _symbol(self, kind: int, name: str, mass: float | None, first: int) -> str:
        if kind < first:
            raise ValueError(f"it has the atom type {kind}, but types count from {first}")
        named, weighed = element_named(name), element_of_mass(mass)
        if self.elements:
            self.used_elements = True
            if kind - first >= len(self.elements):
                raise ValueError(
                    f"it has the atom type {kind}, but the elements {' '.join(self.elements)} are "
                    f"those of the types {first} to {first + len(self.elements) - 1} only"
                )
            chosen = self.elements[kind - first]
            if (own := named or weighed) and own != chosen:
                self.note(f"type {kind} is taken for {chosen} as asked, but the file has {own}")
            return chosen
        if named:
            if weighed and weighed != named:
                self.note(f"type {kind} is named {named}, but has the mass of {weighed}")
            return named
        if weighed:
            self.note(f"type {kind} is taken for {weighed}, by its mass")
            return weighed
        if not self.needs_elements:
            self.note(f"types without a name get the element {UNKNOWN_ELEMENT}")
            return UNKNOWN_ELEMENT
        weight = "" if mass is None else f", and its mass {mass:g} is no single element's"
        raise ValueError(
            f"the atom type {kind} is only a number{weight}; name the element of each type, from "
            f"{first} up, with --elements or a recipe's 'elements'"
        )


def element_named(name: str) -> str:
    """The chemical symbol in its usual spelling; empty if `name` is none."""
    return name.capitalize() if atomic_numbers.get(name.capitalize()) else ""


def element_of_mass(mass: float | None) -> str:
    """Empty unless just one element has that mass, which may be rounded to a whole number."""
    if mass is None:
        return ""
    misfits = np.abs(atomic_masses[1 : _LAST_STABLE + 1] - mass)
    near = np.flatnonzero(misfits < (_MASS_TOLERANCE if mass % 1 else 0.5))
    return str(chemical_symbols[1 + near[0]]) if len(near) == 1 else ""
