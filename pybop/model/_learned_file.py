"""The learned terms in a `.bx` file: a block of sizes, then each element's coefficients."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ._entries import Block, Entry, line_of
from ._errors import FieldError, ModelError
from ._learned import BLOCK_KEYS, SIZE_KEYS, LearnedElement, LearnedTerms, RadialBasis
from ._values import integer, number

_BASIS_KEYS = {"radial": "radialBasis", "angular": "angularBasis"}


def _basis(entry: Entry) -> RadialBasis:
    cutoff, midpoint, size = entry.exactly(3)
    return RadialBasis(number(cutoff), number(midpoint), integer(size))


def _array(entry: Entry) -> tuple[float, ...]:
    """The key's own line gives the count, and the lines below it the numbers."""
    count = integer(*entry.exactly(1))
    if len(entry.numbers) != count:
        raise ModelError(f"{count} numbers should follow, but {len(entry.numbers)} do")
    return tuple(entry.numbers)


LEARNED_KEYS: dict[str, Callable[[Entry], Any]] = {
    **{key.lower(): _basis for key in _BASIS_KEYS.values()},
    **{key.lower(): lambda entry: integer(*entry.exactly(1)) for key, _, _ in SIZE_KEYS.values()},
    "fade": lambda entry: tuple(map(number, entry.exactly(2))),
}
COEFFICIENT_KEYS: dict[str, Callable[[Entry], Any]] = {
    key.lower(): _array for key in BLOCK_KEYS.values()
}


def read_learned(blocks: Sequence[Block], symbols: Sequence[str]) -> LearnedTerms | None:
    """From all blocks of a model, whose atoms are `symbols`."""
    heads = [block for block in blocks if block.head.name == "learned"]
    by_symbol: dict[str, Block] = {}
    for block in blocks:
        if block.head.name == "coefficients":
            with block.head.blamed():
                symbol = block.head.exactly(1)[0].capitalize()
                if not heads:
                    raise ModelError("there is no 'learned =' block")
                if symbol not in symbols:
                    raise ModelError(f"there is no 'atom = {symbol}' block")
                if (first := by_symbol.setdefault(symbol, block)) is not block:
                    raise ModelError(f"those of {symbol} are already on line {first.head.line}")
    if not heads:
        return None
    sizes, *others = heads
    if others:
        raise others[0].head.error(f"learned: is already on line {sizes.head.line}")
    with sizes.blamed():
        # The order matters, since the coefficients take the neighbours' elements in turn.
        if [word.capitalize() for word in sizes.head.words] != list(symbols):
            raise FieldError("learned", f"must list the atoms in their order: {' '.join(symbols)}")
        if missing := [symbol for symbol in symbols if symbol not in by_symbol]:
            raise FieldError("learned", f"there is no 'coefficients = {missing[0]}' block")
        keys = _BASIS_KEYS | {name: key for name, (key, _, _) in SIZE_KEYS.items()}
        values = {name: sizes.required(key) for name, key in keys.items()}
        terms = LearnedTerms(**values, fade=sizes.required("fade"), elements=())
    elements = []
    for symbol in symbols:
        with (block := by_symbol[symbol]).blamed():
            arrays = {name: block.required(key) for name, key in BLOCK_KEYS.items()}
            elements.append(LearnedElement(symbol=symbol, **arrays))
            terms._check_blocks(elements[-1], len(symbols))
    return replace(terms, elements=tuple(elements))


def learned_lines(terms: LearnedTerms) -> Iterator[str]:
    yield from ("", line_of("learned", *terms.symbols))
    for name, key in _BASIS_KEYS.items():
        basis = getattr(terms, name)
        yield line_of(key, basis.cutoff, basis.midpoint, basis.size)
    for name, (key, _, _) in SIZE_KEYS.items():
        yield line_of(key, getattr(terms, name))
    yield line_of("fade", *terms.fade)
    for element in terms.elements:
        yield from ("", line_of("coefficients", element.symbol))
        for name, key in BLOCK_KEYS.items():
            values = getattr(element, name)
            yield line_of(key, len(values))
            text = " ".join(repr(value).removesuffix(".0") for value in values)
            yield from textwrap.wrap(text, 100, break_on_hyphens=False)
