"""Writing `models.bx`, with every digit of every number."""

import hashlib
import os
import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ._cutoffs import Cutoff
from ._entries import LAST_LINE, Statement, line_of
from ._errors import ModelError
from ._learned.blocks import LEARNED_KEYS, learned_statements
from ._parameters import CUTOFF_KEYS, Bond, Element, Model
from ._scope import MAGMOM_TAG, scope_notes
from ._settings import Settings

# The other settings are left out at their defaults: each program keeps its own idea of
# self-consistency, and BOPfox does not know the rest.
_ALWAYS_WRITTEN = "moments", "terminator", "bandwidth", "bopkernel"
_KEYS_OF_FORMAT_2 = "filling", "stonerwindow", "screening", "jijversion", "jijcut"
_BLOCK_HEADS = "atom", "bond", *LEARNED_KEYS
# Control characters but the tab, and the stand-ins for bytes that are not UTF-8.
_UNFIT = re.compile("[\x00-\x08\x0a-\x1f\ud800-\udfff]")


def write_models(path: str | os.PathLike[str], models: Model | Iterable[Model]) -> None:
    """Write a file that `read_models` reads back equal, to every digit.

    Args:
        path: The `.bx` file to write.
        models: One model or several.
    """
    models = [models] if isinstance(models, Model) else list(models)
    Path(path).write_text(_text_of(models), encoding="utf-8")


def checksum_of(model: Model) -> str:
    """The SHA-256 of the file that gave the model. If it was built or changed since, that of the
    file which `write_models` would write."""
    return model._file_checksum or hashlib.sha256(_text_of([model]).encode()).hexdigest()


def content_checksum(model: Model) -> str:
    """A SHA-256 of all that decides the model's numbers, by which checkpoints know it.

    It is taken from the keys and values of the model's file, so it does not follow the layout of
    the records. The name, the descriptions and the scope are no part of it.
    """
    moments = [(MAGMOM_TAG, own.symbol, own.magmom) for own in model.elements if own.magmom]
    lines = (line_of(key, *map(_exact, values)) for key, *values in (*_statements(model), *moments))
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _exact(value: Any) -> str:
    """The same for 4 and 4.0, and for 0.0 and -0.0."""
    if isinstance(value, str):
        return value
    return hashlib.sha256((np.asarray(value, dtype="<f8") + 0.0).tobytes()).hexdigest()


def _text_of(models: list[Model]) -> str:
    version = max(map(_format_of, models), default=1)
    lines = [f"/ UNITS: metal PYBOP-FORMAT: {version}"]
    for model in models:
        lines += _model(model)
    if version > 1:
        lines += "", line_of(*LAST_LINE)
    return "\n".join(lines) + "\n"


def _format_of(model: Model) -> int:
    """No later than it needs to be, since BOPfox reads only the first."""
    if model.learned or any(bond._own_densities for bond in model.bonds):
        return 3
    usual = Settings()
    return 1 + any(getattr(model.settings, k) != getattr(usual, k) for k in _KEYS_OF_FORMAT_2)


def check_name(name: str) -> str:
    if not re.fullmatch(r"[^/!#\s]+( [^/!#\s]+)*", name):
        raise ModelError(f"the model name {name!r} is empty or holds a comment sign (/ ! #)")
    if not name.isprintable():
        raise ModelError(f"the model name {name!r} holds a character that cannot be printed")
    return name


def comment_line(text: str) -> str:
    """One line, whatever the text holds. A line break in a file's name, say, is written as \\n."""
    return "/ " + _UNFIT.sub(lambda found: ascii(found[0])[1:-1], text).rstrip()


def _model(model: Model) -> Iterator[str]:
    yield from ("", line_of("model", check_name(model.name)))
    notes = ("CITATION", model.citation), ("VALIDITY", model.validity), *scope_notes(model.scope)
    moments = "; ".join(f"{own.symbol} {own.magmom}" for own in model.elements if own.magmom)
    for tag, note in *notes, (MAGMOM_TAG, moments):
        for part in textwrap.wrap(note, 86, break_long_words=False, break_on_hyphens=False):
            yield comment_line(f"{tag}: {part}")
    for key, *values in _statements(model):
        if key in _BLOCK_HEADS:
            yield ""
        if isinstance(values[-1], np.ndarray):
            yield line_of(key, *values[:-1], values[-1].size)
            text = " ".join(repr(value).removesuffix(".0") for value in values[-1].ravel().tolist())
            yield from textwrap.wrap(text, 100, break_on_hyphens=False)
        else:
            yield line_of(key, *values)


def _statements(model: Model) -> Iterator[Statement]:
    """All that decides a number. A key that is added must be left out while it has its default,
    or `content_checksum` would change, and no checkpoint would resume."""
    yield "version", "bop"
    defaults = asdict(Settings())
    for key, value in asdict(model.settings).items():
        if value is not None and (key in _ALWAYS_WRITTEN or value != defaults[key]):
            yield key, value
    for element in model.elements:
        yield from _element(element)
    for bond in model.bonds:
        yield from _bond(bond, model)
    if model.learned:
        yield from learned_statements(model.learned)


def _element(element: Element) -> Iterator[Statement]:
    yield "atom", element.symbol
    if element.mass is not None:
        yield "mass", element.mass
    yield "valenceOrbitals", element.orbitals
    yield "valenceElectrons", element.electrons
    yield "onsiteLevels", *element.levels
    if element.jii is not None:
        yield "Jii", element.jii
    if element.stoner:
        yield "StonerIntegral", *[element.stoner] * 3


def _bond(bond: Bond, model: Model) -> Iterator[Statement]:
    yield "bond", *bond.symbols
    yield "valence", *(model.element(symbol).shells for symbol in bond.symbols)
    for name, suffix, function in bond._two_centre_lines:
        yield name + suffix, function.name, *function.parameters
    for slot, function in bond.repulsions:
        yield f"rep{slot}", function.name, *function.parameters
    for key in CUTOFF_KEYS:
        yield key, getattr(bond, key)
    for key in "cutoffversion", "cutoff2version":
        if (version := getattr(bond, key)) != Cutoff():
            yield key, version.name, *version.parameters
