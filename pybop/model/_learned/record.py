"""What descriptors, readouts and grades share: a few sizes, and arrays of numbers."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._errors import FieldError
from .._values import Floats

EVERY_ELEMENT = "all"  # in place of a symbol, for an array that they share


class Size(NamedTuple):
    key: str  # in a file
    least: int
    most: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """One block of a file, whose keys follow from the declarations here.

    The first index of an array is the element's, unless they share it. An array that is left out is
    zero.
    """

    BLOCK: ClassVar[str]  # the key that opens the block
    KIND: ClassVar[str]  # and its value
    SIZES: ClassVar[dict[str, Size]]  # by field
    ARRAYS: ClassVar[dict[str, str]]  # a field -> its key
    SHARED: ClassVar[dict[str, str]] = {}  # likewise

    symbols: tuple[str, ...]

    def __post_init__(self) -> None:
        for name, size in self.SIZES.items():
            check_size(size.key, getattr(self, name), size.least, size.most)
            object.__setattr__(self, name, int(getattr(self, name)))
        self._check()
        for name, shape in self.shapes().items():
            owners, given = self.owners(name), getattr(self, name)
            array = np.zeros((len(owners), *shape))
            if given is not None:
                parts = [given] if name in self.SHARED else given
                for own, symbol, values in zip(array, owners, parts, strict=True):
                    own[...] = self.shaped(name, symbol, values)
            array.flags.writeable = False
            object.__setattr__(self, name, array[0] if name in self.SHARED else array)

    def owners(self, name: str) -> tuple[str, ...]:
        """Whose parts an array has, as a file names them."""
        return (EVERY_ELEMENT,) if name in self.SHARED else self.symbols

    def _check(self) -> None:
        """Whatever else must hold before the arrays are looked at."""

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """By field, without the element's index."""
        raise NotImplementedError

    def shaped(self, name: str, symbol: str, values: ArrayLike) -> Floats:
        """One element's numbers for one array, checked."""
        key, shape = (self.ARRAYS | self.SHARED)[name], self.shapes()[name]
        array = finite(key, symbol, values)
        if array.size != math.prod(shape):
            raise FieldError(
                key, f"needs {math.prod(shape)} numbers for {symbol}, not {array.size}"
            )
        return array.reshape(shape)

    def of_elements(self, kept: list[int], **changes: Any) -> Self:
        """The record of some elements alone. `changes` are the fields that need more than that."""
        arrays = {name: getattr(self, name)[kept] for name in self.ARRAYS}
        return replace(self, symbols=tuple(self.symbols[k] for k in kept), **arrays | changes)


def check_size(key: str, size: int, least: int, most: int) -> None:
    if size not in range(least, most + 1):
        raise FieldError(key, f"{size} is outside the range {least} to {most}")


def finite(key: str, symbol: str, values: ArrayLike) -> Floats:
    array = np.asarray(values, dtype=float)
    if not np.isfinite(array).all():
        raise FieldError(key, f"a coefficient of {symbol} is not finite")
    return array


# The default of an array. It is no `Floats` only until its record has been made.
ZEROS: Any = None
