"""Writing `models.bx`, with every digit of every number."""

import os
import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path

from ._cutoffs import Cutoff
from ._errors import ModelError
from ._parameters import CUTOFF_KEYS, Bond, Element, Model
from ._settings import Settings

# Each program keeps its own idea of self-consistency, and BOPfox does not know the others.
_LEFT_OUT_AT_DEFAULT = ("scfsteps", "scftol", "method", "chargeneutrality", "filling")


def write_models(path: str | os.PathLike[str], models: Model | Iterable[Model]) -> None:
    """Write one model or several to a file that `read_models` reads back equal."""
    models = [models] if isinstance(models, Model) else list(models)
    lines = [f"/ UNITS: metal PYBOP-FORMAT: {max(map(_format_of, models), default=1)}"]
    for model in models:
        lines += _model(model)
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")


def _format_of(model: Model) -> int:
    """The oldest that can hold the model, so that older releases go on reading what they can."""
    return 2 if model.settings.filling == "local" else 1


def _line(key: str, *values: object) -> str:
    return f"{key:<16} = {' '.join(map(str, values))}"


def check_name(name: str) -> str:
    if not re.fullmatch(r"[^/!#\s]+( [^/!#\s]+)*", name):
        raise ModelError(f"the model name {name!r} is empty or holds a comment sign (/ ! #)")
    return name


def _model(model: Model) -> Iterator[str]:
    yield from ("", _line("model", check_name(model.name)))
    for tag, note in ("CITATION", model.citation), ("VALIDITY", model.validity):
        for part in textwrap.wrap(note, 86, break_long_words=False, break_on_hyphens=False):
            yield f"/ {tag}: {part}"
    yield _line("version", "bop")
    defaults = asdict(Settings())
    for key, value in asdict(model.settings).items():
        if value is not None and not (key in _LEFT_OUT_AT_DEFAULT and value == defaults[key]):
            yield _line(key, value)
    for element in model.elements:
        yield from _element(element)
    for bond in model.bonds:
        yield from _bond(bond, model)


def _element(element: Element) -> Iterator[str]:
    yield from ("", _line("atom", element.symbol))
    if element.mass is not None:
        yield _line("mass", element.mass)
    yield _line("valenceOrbitals", element.orbitals)
    yield _line("valenceElectrons", element.electrons)
    yield _line("onsiteLevels", *element.levels)
    if element.jii is not None:
        yield _line("Jii", element.jii)
    if element.stoner:
        yield _line("StonerIntegral", *[element.stoner] * 3)


def _bond(bond: Bond, model: Model) -> Iterator[str]:
    yield from ("", _line("bond", *bond.symbols))
    yield _line("valence", *(model.element(symbol).shells for symbol in bond.symbols))
    for name, suffix, function in bond._two_centre_lines:
        yield _line(name + suffix, function.name, *function.parameters)
    for slot, function in bond.repulsions:
        yield _line(f"rep{slot}", function.name, *function.parameters)
    for key in CUTOFF_KEYS:
        yield _line(key, getattr(bond, key))
    for key in "cutoffversion", "cutoff2version":
        if (version := getattr(bond, key)) != Cutoff():
            yield _line(key, version.name, *version.parameters)
