"""Writing `models.bx`, with every digit of every number."""

import os
import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path

from ._cutoffs import Cutoff
from ._entries import LAST_LINE, line_of
from ._errors import ModelError
from ._learned_file import learned_lines
from ._parameters import CUTOFF_KEYS, Bond, Element, Model
from ._scope import scope_notes
from ._settings import Settings

# Each program keeps its own idea of self-consistency, and BOPfox does not know the others.
_LEFT_OUT_AT_DEFAULT = (
    "scfsteps",
    "scftol",
    "method",
    "chargeneutrality",
    "filling",
    "stonerwindow",
    "screening",
    "jijversion",
)


def write_models(path: str | os.PathLike[str], models: Model | Iterable[Model]) -> None:
    """Write a file that `read_models` reads back equal, to every digit.

    Args:
        path: The `.bx` file to write.
        models: One model or several.
    """
    models = [models] if isinstance(models, Model) else list(models)
    version = max(map(_format_of, models), default=1)
    lines = [f"/ UNITS: metal PYBOP-FORMAT: {version}"]
    for model in models:
        lines += _model(model)
    if version > 1:
        lines += "", line_of(*LAST_LINE)
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")


def _format_of(model: Model) -> int:
    """The oldest that can hold the model, so that older releases go on reading what they can."""
    return 2 if model.settings._has_later_keys or model.learned else 1


def check_name(name: str) -> str:
    if not re.fullmatch(r"[^/!#\s]+( [^/!#\s]+)*", name):
        raise ModelError(f"the model name {name!r} is empty or holds a comment sign (/ ! #)")
    return name


def _model(model: Model) -> Iterator[str]:
    yield from ("", line_of("model", check_name(model.name)))
    notes = ("CITATION", model.citation), ("VALIDITY", model.validity), *scope_notes(model.scope)
    for tag, note in notes:
        for part in textwrap.wrap(note, 86, break_long_words=False, break_on_hyphens=False):
            yield f"/ {tag}: {part}"
    yield line_of("version", "bop")
    defaults = asdict(Settings())
    for key, value in asdict(model.settings).items():
        if value is not None and not (key in _LEFT_OUT_AT_DEFAULT and value == defaults[key]):
            yield line_of(key, value)
    for element in model.elements:
        yield from _element(element)
    for bond in model.bonds:
        yield from _bond(bond, model)
    if model.learned:
        yield from learned_lines(model.learned)


def _element(element: Element) -> Iterator[str]:
    yield from ("", line_of("atom", element.symbol))
    if element.mass is not None:
        yield line_of("mass", element.mass)
    yield line_of("valenceOrbitals", element.orbitals)
    yield line_of("valenceElectrons", element.electrons)
    yield line_of("onsiteLevels", *element.levels)
    if element.jii is not None:
        yield line_of("Jii", element.jii)
    if element.stoner:
        yield line_of("StonerIntegral", *[element.stoner] * 3)


def _bond(bond: Bond, model: Model) -> Iterator[str]:
    yield from ("", line_of("bond", *bond.symbols))
    yield line_of("valence", *(model.element(symbol).shells for symbol in bond.symbols))
    for name, suffix, function in bond._two_centre_lines:
        yield line_of(name + suffix, function.name, *function.parameters)
    for slot, function in bond.repulsions:
        yield line_of(f"rep{slot}", function.name, *function.parameters)
    for key in CUTOFF_KEYS:
        yield line_of(key, getattr(bond, key))
    for key in "cutoffversion", "cutoff2version":
        if (version := getattr(bond, key)) != Cutoff():
            yield line_of(key, version.name, *version.parameters)
