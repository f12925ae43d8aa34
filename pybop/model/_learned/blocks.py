"""The learned terms in a `.bx` file: a block for each of their three records."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, replace
from typing import Any, NamedTuple

from .._entries import Block, Entry, Statement
from .._errors import FieldError, ModelError
from .._values import integer, number
from .channels import Channels
from .descriptors import Descriptors, RadialBasis
from .grade import Grade
from .network import Leverage, Network, NetworkTerms
from .polynomial import Polynomial
from .record import EVERY_ELEMENT, Record
from .terms import LearnedTerms, learned_terms

Parser = Callable[[Entry], Any]


class _Line(NamedTuple):
    """A key that is neither a size nor an array."""

    key: str
    parse: Parser
    words: Callable[[Any], tuple[object, ...]] = tuple


def _basis(entry: Entry) -> RadialBasis:
    cutoff, midpoint, size = entry.exactly(3)
    return RadialBasis(number(cutoff), number(midpoint), integer(size))


def _size(entry: Entry) -> int:
    return integer(*entry.exactly(1))


def _array(entry: Entry) -> tuple[float, ...]:
    """The key's own line gives the element and the count, and the lines below it the numbers."""
    count = integer(entry.exactly(2)[1])
    if len(entry.numbers) != count:
        raise ModelError(f"{count} numbers should follow, but {len(entry.numbers)} do")
    return tuple(entry.numbers)


_SYMBOLS = _Line("elements", lambda entry: tuple(map(str.capitalize, entry.words)))
# Every kind of record, with those keys by field.
_LINES: dict[type[Record], dict[str, _Line]] = {
    Descriptors: {
        "symbols": _SYMBOLS,
        "radial": _Line("radialBasis", _basis, astuple),
        "angular": _Line("angularBasis", _basis, astuple),
    },
    Polynomial: {},
    Grade: {"fade": _Line("fade", lambda entry: tuple(map(number, entry.exactly(2))))},
    Channels: {"symbols": _SYMBOLS},
    Network: {},
    Leverage: {},
}


def _parsers(block: str) -> Iterator[tuple[str, Parser]]:
    for kind, lines in _LINES.items():
        if block == kind.BLOCK:
            yield from ((line.key, line.parse) for line in lines.values())
            yield from ((size.key, _size) for size in kind.SIZES.values())
            yield from ((key, _array) for key in (kind.ARRAYS | kind.SHARED).values())


# By the key that opens a block.
LEARNED_KEYS = {
    kind.BLOCK: {key.lower(): parser for key, parser in _parsers(kind.BLOCK)} for kind in _LINES
}
ARRAY_KEYS = frozenset(
    key for keys in LEARNED_KEYS.values() for key, parser in keys.items() if parser is _array
)


def read_learned(
    blocks: Sequence[Block], symbols: tuple[str, ...]
) -> LearnedTerms | NetworkTerms | None:
    """From all blocks of a model, whose atoms are `symbols`."""
    found: dict[str, Block] = {}
    for block in blocks:
        head = block.head
        if head.name in LEARNED_KEYS and (first := found.setdefault(head.name, block)) is not block:
            raise head.error(f"{head.key}: is already on line {first.head.line}")
    if not found:
        return None
    if missing := [name for name in LEARNED_KEYS if name not in found]:
        head = next(iter(found.values())).head
        raise head.error(f"{head.key}: there is no '{missing[0]} =' block")
    with found["descriptors"].blamed():
        # The order matters, since the arrays take the neighbours' elements in turn.
        if found["descriptors"].required("elements") != symbols:
            raise FieldError("elements", f"must list the atoms in their order: {' '.join(symbols)}")
    descriptors = _record(found["descriptors"], (Descriptors, Channels), symbols=symbols)
    given = {"symbols": symbols, "descriptor_count": descriptors.count}
    if isinstance(descriptors, Channels):
        network = _record(found["readout"], (Network,), **given)
        leverage = _record(found["grade"], (Leverage,), symbols=symbols, hidden=network.hidden)
        return NetworkTerms(descriptors, network, leverage)
    readout = _record(found["readout"], (Polynomial,), **given)
    grade = _record(found["grade"], (Grade,), symbols=symbols)
    with found["grade"].blamed():
        return learned_terms(descriptors, readout, grade)


def _record(block: Block, choices: Sequence[type[Record]], **values: Any) -> Any:
    """`choices` are the kinds that go with the blocks before it."""
    kinds = {kind.KIND: kind for kind in choices}
    with block.head.blamed():
        if (word := block.head.exactly(1)[0].lower()) not in kinds:
            raise ModelError(f"'{word}' is not supported here; choose from {', '.join(kinds)}")
    kind = kinds[word]
    keys = {name: own.key for name, own in (_LINES[kind] | kind.SIZES).items()}
    array_keys = kind.ARRAYS | kind.SHARED
    with block.blamed():
        blank = kind(**{name: block.required(key) for name, key in keys.items()} | values)
    _check_keys(block, blank, [*keys.values(), *array_keys.values()])

    def part(name: str, symbol: str) -> Any:
        key = f"{array_keys[name]} {symbol}"
        with block.blamed():
            numbers = block.required(key)
        with block.entries[key.lower()].blamed(with_key=False):
            return blank.shaped(name, symbol, numbers)

    arrays: Any = {name: [part(name, own) for own in blank.owners(name)] for name in array_keys}
    return replace(blank, **arrays)


def _check_keys(block: Block, record: Record, known: Sequence[str]) -> None:
    shared = [key.lower() for key in record.SHARED.values()]
    for entry in block.entries.values():
        owner = entry.words[0]
        if entry.name not in map(str.lower, known):
            raise entry.error(f"{entry.key}: is no key of '{record.BLOCK} = {record.KIND}'")
        if entry.name in shared:
            if owner.lower() != EVERY_ELEMENT:
                raise entry.error(f"{entry.key}: needs '{EVERY_ELEMENT}' in place of '{owner}'")
        elif entry.name in ARRAY_KEYS and owner.capitalize() not in record.symbols:
            raise entry.error(f"{entry.key}: there is no 'atom = {owner}' block")


def learned_statements(terms: LearnedTerms | NetworkTerms) -> Iterator[Statement]:
    for record in terms.descriptors, terms.readout, terms.grade:
        yield record.BLOCK, record.KIND
        for name, line in _LINES[type(record)].items():
            yield line.key, *line.words(getattr(record, name))
        for name, size in record.SIZES.items():
            yield size.key, getattr(record, name)
        for name, key in record.SHARED.items():
            yield key, EVERY_ELEMENT, getattr(record, name)
        for element, symbol in enumerate(record.symbols):
            for name, key in record.ARRAYS.items():
                yield key, symbol, getattr(record, name)[element]
