"""What a potential says of itself: its range, its targets, its starting moments and any warning.

A file holds these in comments, so that BOPfox still reads it.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from ._errors import ModelError
from ._values import number

RANGE_TAG, FITTED_TAG, WARNING_TAG = "PYBOP-RANGE", "PYBOP-FITTED", "PYBOP-WARNING"
SCOPE_TAGS = RANGE_TAG, FITTED_TAG, WARNING_TAG
MAGMOM_TAG = "PYBOP-MAGMOM"
_NOTHING = "nothing"

# How far past its limits a cell may lie before it counts as outside. A slab's faces shift the
# shares a little, and so does one point defect in a cell of 16 atoms or more. The pressure of a
# small, hot cell fluctuates.
SHARE_MARGIN, _ONE_DEFECT = 0.03, 1 / 15
PRESSURE_MARGIN = 2.0  # GPa


@dataclass(frozen=True, kw_only=True)
class Scope:
    """Where a potential holds, and what it was fitted to. Whatever is empty or None is not stated.

    Args:
        compositions: For each element, its symbol and its least and greatest share of the atoms.
        pressures: The least and the greatest, in GPa.
        element_pressures: The same for a cell that is made of an element, after its symbol.
        fitted: The targets of the fit, each as elements, structure and property: "Ti-Al L10 C11".
        warning: A text that is shown whenever the potential is loaded.
    """

    compositions: tuple[tuple[str, float, float], ...] = ()
    pressures: tuple[float, float] | None = None
    element_pressures: tuple[tuple[str, float, float], ...] = field(default=(), repr=False)
    fitted: tuple[str, ...] | None = None
    warning: str = ""

    def __post_init__(self) -> None:
        for symbol, least, most in self.compositions:
            if not 0 <= least <= most <= 1:
                raise ModelError(f"the shares of {symbol} must lie from 0 to 1, the lower first")
        for *_, least, most in filter(None, [self.pressures, *self.element_pressures]):
            if not least <= most:
                raise ModelError("the lower pressure must come first")
        for name in self.fitted or ():
            if len(name.split()) < 3 or set(name) & set(",;:"):
                raise ModelError(f"'{name}' does not name elements, a structure and a property")

    @property
    def _range(self) -> str:
        parts = [f"{symbol} {least:g} to {most:g}" for symbol, least, most in self.compositions]
        if self.pressures:
            parts.append("pressure {:g} to {:g} GPa".format(*self.pressures))
        parts += ["pressure of {} {:g} to {:g} GPa".format(*own) for own in self.element_pressures]
        return "; ".join(parts)

    @property
    def _by_crystal(self) -> dict[str, list[str]]:
        """The fitted properties, under names such as "Ti-Al L10"."""
        found: dict[str, list[str]] = {}
        for name in self.fitted or ():
            elements, structure, key = name.split(maxsplit=2)
            found.setdefault(f"{elements} {structure}", []).append(key)
        return found


def outside_shares(scope: Scope, counts: Mapping[str, int]) -> str:
    """How these numbers of atoms lie outside the stated compositions; empty if they do not."""
    if not (atoms := sum(counts.values())):
        return ""
    margin = max(SHARE_MARGIN, 1 / atoms if 1 / atoms <= _ONE_DEFECT else 0) + 1e-9
    excesses = []
    for symbol, least, most in scope.compositions:
        share = counts.get(symbol, 0) / atoms
        # No defect takes away a whole element.
        if max(least - share, share - most) > (margin if 0 < share < 1 else 0):
            text = f"{100 * share:.3g} % {symbol} (stated: {100 * least:g} to {100 * most:g} %)"
            excesses.append((share - most, text))
    return max(excesses)[1] if excesses else ""


def pressure_limits(scope: Scope, counts: Mapping[str, int]) -> tuple[float, float] | None:
    """In GPa: those that hold for all elements of a cell, other than traces."""
    trace = min(SHARE_MARGIN * sum(counts.values()), max(counts.values(), default=1) / 2)
    ranges = [own[1:] for own in scope.element_pressures if counts.get(own[0], 0) > trace]
    ranges += [scope.pressures] if scope.pressures else []
    return (max(own[0] for own in ranges), min(own[1] for own in ranges)) if ranges else None


def outside_pressures(limits: tuple[float, float] | None, pressure: float) -> str:
    """How a pressure in GPa lies outside; empty if it does not."""
    if limits is None:
        return ""
    least, most = limits
    if max(least - pressure, pressure - most) > PRESSURE_MARGIN:
        return f"a pressure of {pressure:.1f} GPa (stated: {least:g} to {most:g} GPa)"
    return ""


def parse_starting_moments(text: str) -> dict[str, float]:
    moments = {}
    for part in filter(str.strip, text.split(";")):
        if len(words := part.split()) != 2:
            raise ModelError(f"expected 'Fe 2.3' or 'Fe 2.3; Ni 0.6', found '{part.strip()}'")
        if (symbol := words[0].capitalize()) in moments:
            raise ModelError(f"{symbol} is given twice")
        moments[symbol] = number(words[1])
    return moments


def scope_notes(scope: Scope) -> Iterator[tuple[str, str]]:
    """Each tag with its text."""
    yield RANGE_TAG, scope._range
    if scope.fitted is not None:
        split = (name.split(maxsplit=2) for name in scope.fitted)
        crystals = [
            f"{' '.join(crystal)}: {', '.join(words[2] for words in own)}"
            for crystal, own in groupby(split, lambda words: words[:2])
        ]
        yield FITTED_TAG, "; ".join(crystals) or _NOTHING
    yield WARNING_TAG, scope.warning


def parse_scope_note(tag: str, text: str) -> Mapping[str, Any]:
    """The fields of a Scope that one tag gives."""
    if tag == WARNING_TAG:
        return {"warning": text}
    parts = [part.strip() for part in text.split(";") if part.strip()]
    fields = _parse_range(parts) if tag == RANGE_TAG else _parse_fitted(parts)
    Scope(**fields)
    return fields


def _parse_range(parts: list[str]) -> dict[str, Any]:
    limits = {}
    for part in parts:
        text = " ".join(part.split())
        found = re.fullmatch(r"(pressure(?: of \w{1,3})?) (\S+) to (\S+) GPa", text, re.IGNORECASE)
        found = found or re.fullmatch(r"(\w{1,3}) (\S+) to (\S+)", text, re.IGNORECASE)
        if not found:
            raise ModelError(f"expected 'Al 0 to 0.5' or 'pressure 0 to 50 GPa', found '{part}'")
        if (name := found[1].title()) in limits:
            raise ModelError(f"{found[1]} is given twice")
        limits[name] = number(found[2]), number(found[3])
    pressures = limits.pop("Pressure", None)
    of_elements = [name for name in limits if name.startswith("Pressure")]
    return {
        "pressures": pressures,
        "element_pressures": tuple((name.split()[-1], *limits.pop(name)) for name in of_elements),
        "compositions": tuple((symbol, *own) for symbol, own in limits.items()),
    }


def _parse_fitted(parts: list[str]) -> dict[str, Any]:
    names = []
    for part in parts:
        crystal, colon, keys = part.partition(":")
        if colon and len(crystal.split()) == 2:
            names += [" ".join(f"{crystal} {key}".split()) for key in keys.split(",")]
        elif part.lower() != _NOTHING:
            raise ModelError(f"expected 'W bcc: lattice, C11' or '{_NOTHING}', found '{part}'")
    return {"fitted": tuple(names)}
