"""What each reader gets: a file, the elements of its atom types, and a place for remarks.

A reader hands over its frames one by one. Of each that it leaves out, it tells the file at once.
"""

import errno
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_numbers, chemical_symbols

from ..model import as_text, plain_text
from ._text import CutOffError, Lines

_MASS_TOLERANCE = 0.06  # amu; argon and calcium differ by 0.13
_LAST_STABLE = atomic_numbers["Bi"]  # beyond it, masses do not tell the elements apart
UNKNOWN_ELEMENT = "X"

# Why a frame is left out, in words that follow a count.
CUT_OFF = "cut off"
DAMAGED = "damaged"
DEAD = "of a job that finished no step"
LEARNED = "of a machine-learned force field"
NO_FORCES = "without forces"
NO_LABELS = "with placeholders for labels"
UNCONVERGED = "whose electrons did not converge"


class WholeFileError(ValueError):
    """No fault of one frame, such as elements or units that are not known."""


@dataclass
class StructureFile:
    path: Path  # unpacked, if it was compressed
    given_path: Path
    elements: Sequence[str]  # of the atom types in turn, from the user; may be empty
    needs_elements: bool = True
    used_elements: bool = False
    is_cut_off: bool = False  # its compressed form is, so it may end anywhere
    notes: dict[str, None] = field(default_factory=dict)  # in order, each once
    frames_seen: int = 0  # whether kept or not
    skipped: Counter[str] = field(default_factory=Counter)  # frames, by the cause
    complaints: dict[str, str] = field(default_factory=dict)  # of the first frame, by the cause

    def text(self) -> str:
        if "\0" in (text := text_of(self.path)):
            raise ValueError("it is not text, or is damaged")
        return text

    def lines(self) -> Lines:
        return Lines.of(self.text())

    def each_line(self) -> Iterator[str]:
        """With its end. For the output of DFT, which can be larger than the memory."""
        with as_text(self.path.open("rb")) as stream:
            for line in stream:
                yield line if line.isascii() else plain_text(line).replace("\xa0", " ")

    def each_frame(
        self, starts: Callable[[list[str]], list[int]], read: Callable[[Lines], Atoms]
    ) -> Iterator[Atoms]:
        """`starts` finds the first line of each frame, and `read` gets the lines of one."""
        for lines in Lines.of(text_of(self.path).rstrip("\0")).split(starts):
            with self.one_frame(may_be_cut=lines.is_open):
                lines.check_is_text()
                if lines.is_open and self.is_cut_off:
                    raise CutOffError("the compressed file ends too soon")
                lines.check_last_number()
                yield read(lines)

    @contextmanager
    def one_frame(self, may_be_cut: bool = False, place: str = "") -> Iterator[None]:
        """An error within costs only this frame."""
        try:
            yield
        except Exception as error:  # ASE's readers raise every kind
            if isinstance(error, WholeFileError) or is_of_memory(error):
                raise
            cause = CUT_OFF if may_be_cut or isinstance(error, CutOffError) else DAMAGED
            self.skip(cause, f"{place}: {words_of(error)}" if place else words_of(error))

    def skip(self, cause: str, complaint: str = "", frames: int = 1) -> None:
        self.frames_seen += frames
        self.skipped[cause] += frames
        self.complaints.setdefault(cause, complaint)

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
            raise WholeFileError(f"it has the atom type {kind}, but types count from {first}")
        named, weighed = element_named(name), element_of_mass(mass)
        if self.elements:
            self.used_elements = True
            if kind - first >= len(self.elements):
                raise WholeFileError(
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
        raise WholeFileError(
            f"the atom type {kind} is only a number{weight}; name the element of each type, from "
            f"{first} up, with --elements or a recipe's 'elements'"
        )


def text_of(path: Path) -> str:
    with as_text(path.open("rb")) as stream:
        return plain_text(stream.read())


def is_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM


def words_of(error: Exception) -> str:
    """The text of a KeyError, for one, is only the key."""
    return str(error) if str(error) and not isinstance(error, LookupError) else repr(error)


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
