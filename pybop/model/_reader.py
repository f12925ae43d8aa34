"""Reading BOPfox's `models.bx`."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from ._cutoffs import Cutoff
from ._entries import Block, Entry, Section, read_sections
from ._errors import FieldError, ModelError, suggestion
from ._learned.blocks import ARRAY_KEYS, LEARNED_KEYS, read_learned
from ._migrations import upgraded_entries
from ._parameters import (
    CUTOFF_KEYS,
    INTEGRAL_FAMILIES,
    INTEGRALS,
    SHELL_LETTERS,
    SHELLS_BY_ORBITALS,
    Bond,
    Element,
    Function,
    Model,
    check_integrals,
)
from ._scope import MAGMOM_TAG, SCOPE_TAGS, Scope, parse_scope_note, parse_starting_moments
from ._settings import GLOBAL_KEYS, Settings, parse_setting
from ._values import integer, number


def read_models(path: str | os.PathLike[str]) -> list[Model]:
    """Read all models of a file.

    Args:
        path: The `.bx` file.
    """
    return [_model(section) for section in read_sections(Path(path), ARRAY_KEYS)]


def read_model(path: str | os.PathLike[str], name: str | None = None) -> Model:
    """Read one model of a file. The file's other models may hold unsupported keys.

    Args:
        path: The `.bx` file.
        name: The model; it may be left out if the file holds only one.
    """
    sections = read_sections(Path(path), ARRAY_KEYS)
    chosen = [s for s in sections if name is None or s.name.lower() == str(name).lower()]
    if len(chosen) == 1:
        return _model(chosen[0])
    problem = "holds several models" if name is None else f"has no model '{name}'"
    names = ", ".join(section.name for section in sections)
    raise ModelError(f"{path} {problem}; choose with the keyword 'model' from: {names}")


def _scalar(entry: Entry) -> float:
    return number(*entry.exactly(1))


def _numbers(entry: Entry) -> tuple[float, ...]:
    return tuple(map(number, entry.words))


def _function(entry: Entry) -> Function:
    return Function(entry.words[0], tuple(map(number, entry.words[1:])))


def _shells(entry: Entry) -> str:
    orbitals = integer(*entry.exactly(1))
    if orbitals not in SHELLS_BY_ORBITALS:
        choices = ", ".join(f"{count} ({shells})" for count, shells in SHELLS_BY_ORBITALS.items())
        raise ModelError(f"{orbitals} is none of {choices}")
    return SHELLS_BY_ORBITALS[orbitals]


def _cutoff_version(entry: Entry) -> Cutoff:
    return Cutoff(entry.words[0], tuple(map(number, entry.words[1:])))


def _overlap(entry: Entry) -> Function | None:
    """BOPfox's orthogonal models write bare zeros."""
    if entry.words[0][0].isalpha():
        return _function(entry)
    if any(_numbers(entry)):
        raise ModelError("overlap as bare numbers has no known meaning; name a function")
    return None


def _only(value: float) -> Callable[[Entry], float]:
    def parse(entry: Entry) -> float:
        if set(_numbers(entry)) != {value}:
            raise ModelError(f"values other than {value:g} are not supported")
        return value

    return parse


_Parsers = dict[str, Callable[[Entry], Any]]
_ATOM_KEYS: _Parsers = {
    "mass": _scalar,
    "valenceorbitals": _shells,
    "valenceelectrons": _scalar,
    "onsitelevels": _numbers,
    "jii": _scalar,
    "stonerintegral": _numbers,
    "delta_onsitelevels": _only(0),
    "norbscreen": _only(0),
}
_INTEGRAL_KEYS = {
    (name + suffix).lower(): (family, name)
    for family, suffix in INTEGRAL_FAMILIES.items()
    for name in INTEGRALS
}
_BOND_KEYS: _Parsers = {
    "valence": lambda entry: tuple(word.lower() for word in entry.exactly(2)),
    "scaling": _only(1),
    "chargetransfer": _numbers,  # for a jijversion of BOPfox's that pybop lacks
    **dict.fromkeys(CUTOFF_KEYS, _scalar),
    **dict.fromkeys(("cutoffversion", "cutoff2version"), _cutoff_version),
    **{key: _overlap if "overlap" in key else _function for key in _INTEGRAL_KEYS},
    "rep1": _function,  # and any other number
}

# By the key that opens a block.
_BLOCK_KEYS = {"atom": _ATOM_KEYS, "bond": _BOND_KEYS, **LEARNED_KEYS}


def _blocks(section: Section) -> tuple[Block, list[Block]]:
    settings = Block(section.head)
    blocks: list[Block] = []
    for entry in upgraded_entries(section.entries):
        if entry.name in _BLOCK_KEYS:
            blocks.append(Block(entry))
        elif entry.name in GLOBAL_KEYS or entry.name.startswith("print"):
            with entry.blamed(with_key=False):
                parsed = parse_setting(entry.key, " ".join(entry.words))
            if parsed:
                settings.add(entry, parsed[entry.name])
        else:
            with entry.blamed():
                value = _parser(entry, blocks[-1].head.name if blocks else None)(entry)
            blocks[-1].add(entry, value)
    return settings, blocks


def _parser(entry: Entry, block: str | None) -> Callable[[Entry], Any]:
    name = re.sub(r"^rep[1-9][0-9]{0,8}$", "rep1", entry.name)
    for home, parsers in _BLOCK_KEYS.items():
        if name in parsers:
            if home != block:
                raise ModelError(f"belongs in a block that '{home} =' opens")
            return parsers[name]
    if block == "bond" and re.fullmatch(r"[spd]{2}\w*overlap\w*", entry.name):
        return _no_overlap
    known = [*GLOBAL_KEYS, *chain(*_BLOCK_KEYS.values()), *INTEGRALS, *_BLOCK_KEYS, "model"]
    raise ModelError(f"unknown key{suggestion(entry.key, known)}")


def _no_overlap(entry: Entry) -> None:
    if _overlap(entry):
        raise ModelError("an overlap's key is that of its integral, as in 'ddSigmaOverlap'")


def _symbols(head: Entry, count: int) -> tuple[str, ...]:
    with head.blamed():
        return tuple(word.capitalize() for word in head.exactly(count))


def _stoner(values: tuple[float, ...], shells: str) -> float:
    if len(values) not in (1, 3):
        raise FieldError("StonerIntegral", f"needs 3 values (s p d), not {len(values)}")
    used = {values[SHELL_LETTERS.index(shell) % len(values)] for shell in shells}
    if len(used) > 1:
        raise FieldError("StonerIntegral", "different values for one atom's shells are unsupported")
    return used.pop()


def _element(block: Block) -> Element:
    (symbol,) = _symbols(block.head, 1)
    with block.blamed():
        shells = block.required("valenceOrbitals")
        return Element(
            symbol=symbol,
            shells=shells,
            electrons=block.required("valenceElectrons"),
            levels=block.required("onsiteLevels"),
            mass=block.values.get("mass"),
            jii=block.values.get("jii"),
            stoner=_stoner(block.values.get("stonerintegral", (0.0,)), shells),
        )


def _bond(block: Block, elements: dict[str, Element], screened: bool) -> Bond:
    first, second = _symbols(block.head, 2)
    values = block.values
    with block.blamed():
        for symbol in first, second:
            if symbol not in elements:
                raise FieldError("bond", f"there is no 'atom = {symbol}' block")
        shells = elements[first].shells, elements[second].shells
        if values.get("valence", shells) != shells:
            raise FieldError("valence", f"the atoms have the shells {' '.join(shells)}")
        families: dict[str, Any] = {}
        for key, function in values.items():
            if key in _INTEGRAL_KEYS and function:
                family, name = _INTEGRAL_KEYS[key]
                families.setdefault(family, {})[name] = function
        repulsions = [(int(k[3:]), v) for k, v in values.items() if k.startswith("rep")]
        if not families and not repulsions and "rcut" not in values:
            raise FieldError("bond", "the block is empty; give 'rcut = 0' for no interaction")
        bond = Bond(
            symbols=(first, second),
            repulsions=tuple(repulsions),
            rcut=block.required("rcut") if families else values.get("rcut", 0.0),
            r2cut=block.required("r2cut") if repulsions else values.get("r2cut", 0.0),
            dcut=values.get("dcut", 0.0),
            d2cut=values.get("d2cut", 0.0),
            cutoffversion=values.get("cutoffversion", Cutoff()),
            cutoff2version=values.get("cutoff2version", Cutoff()),
            **families,
        )
        check_integrals(bond, elements[first], elements[second], screened)
    return bond


def _distinct(blocks: list[Block], kind: str, build: Callable[[Block], Any]) -> list[Any]:
    """Build the blocks of one kind. A block may be repeated only with the same values."""
    built: dict[frozenset[str], tuple[int, Any]] = {}
    for block in blocks:
        if block.head.name == kind:
            item = build(block)
            key = frozenset(word.lower() for word in block.head.words)
            line, earlier = built.setdefault(key, (block.head.line, item))
            if earlier != item:
                raise block.head.error(f"{kind}: conflicts with the block on line {line}")
    return [item for _, item in built.values()]


def _scope(section: Section) -> Scope:
    fields: dict[str, Any] = {}
    for tag, entry in section.notes.items():
        if tag in SCOPE_TAGS:
            with entry.blamed():
                fields |= parse_scope_note(tag, section.note(tag))
    return Scope(**fields)


def _with_starting_moments(elements: dict[str, Element], section: Section) -> dict[str, Element]:
    if MAGMOM_TAG not in section.notes:
        return elements
    note = section.notes[MAGMOM_TAG]
    with note.blamed():
        moments = parse_starting_moments(section.note(MAGMOM_TAG))
        if unknown := sorted(moments.keys() - elements.keys()):
            raise ModelError(f"there is no 'atom = {unknown[0]}' block")
    with note.blamed(with_key=False):
        return {s: replace(own, magmom=moments.get(s, 0.0)) for s, own in elements.items()}


def _model(section: Section) -> Model:
    settings, blocks = _blocks(section)
    elements = {element.symbol: element for element in _distinct(blocks, "atom", _element)}
    elements = _with_starting_moments(elements, section)
    screened = settings.values.get("screening") == "s"
    bonds = _distinct(blocks, "bond", lambda block: _bond(block, elements, screened))
    learned, scope = read_learned(blocks, tuple(elements)), _scope(section)
    with settings.blamed():
        if not elements:
            raise FieldError("model", f"'{section.name}' has no 'atom =' block")
        return Model(
            name=section.name,
            elements=tuple(elements.values()),
            bonds=tuple(bonds),
            settings=Settings(**settings.values),
            citation=section.note("CITATION"),
            validity=section.note("VALIDITY"),
            learned=learned,
            scope=scope,
        )._found_as(section.checksum, None)
