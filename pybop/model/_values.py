"""Text as people save it, and the numbers and switches in it."""

import io
import math
import re
from pathlib import Path
from typing import BinaryIO

import chardet
import numpy as np
from numpy.typing import NDArray

from ._errors import ModelError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

MAX_CUTOFF = 20.0  # A
MAX_FILE_BYTES = 64 * 2**20

# One code page is enough: numbers are ASCII, so taking it for another cannot change them.
_ENCODINGS = (
    *("utf-8", "utf-8-sig", "cp1252"),
    *(f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")),
)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-") | dict.fromkeys("\ufeff\u200b\x1a", "")
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)


def read_lines(path: Path) -> list[str]:
    """The lines of a text file in any common encoding, with plain minus signs."""
    return lines_of(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    raw = bytearray()
    try:
        with path.open("rb") as file:
            # In pieces, since one read would reserve memory for the largest file allowed.
            while len(raw) <= MAX_FILE_BYTES and (piece := file.read(2**20)):
                raw += piece
    except OSError as error:
        raise ModelError(f"{path}: cannot read the file: {error.strerror}") from error
    if len(raw) > MAX_FILE_BYTES:
        raise ModelError(f"{path}: larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return bytes(raw)


def lines_of(raw: bytes, path: Path) -> list[str]:
    if "\0" in (text := as_text(io.BytesIO(raw)).read()):
        raise ModelError(f"{path}: not a text file")
    return plain_text(text).split("\n")


def as_text(file: BinaryIO) -> io.TextIOWrapper:
    """Every file of a user becomes text here. Its lines then end in \\n alone."""
    size = min(file.seek(0, io.SEEK_END), MAX_FILE_BYTES)
    file.seek(0)
    found = chardet.detect(
        file.read(size), max_bytes=MAX_FILE_BYTES, include_encodings=_ENCODINGS, compat_names=False
    )
    file.seek(0)
    # What is not text has no encoding. Its callers know it by its zero bytes.
    return io.TextIOWrapper(file, found["encoding"] or "ascii", errors="replace")


def plain_text(text: str) -> str:
    """With plain minus signs, and without the marks that editors leave unseen."""
    return text.replace("\x1a", "") if text.isascii() else text.translate(_TYPOGRAPHY)


def number(value: object) -> float:
    """A finite float from a number or from its text, Fortran's `1.0D-3` included."""
    text = str(value).strip()
    if not _NUMBER.fullmatch(text):
        comma = re.fullmatch(r"[+-]?\d*,\d+\S*", text)
        hint = "; write a decimal point, not a comma" if comma else ""
        raise ModelError(f"'{text}' is not a finite number{hint}")
    result = float(text.lower().replace("d", "e"))
    if not math.isfinite(result):
        raise ModelError(f"'{text}' is not a finite number")
    return result


def numbers_in(text: str) -> list[float]:
    """As `number` reads each word. A network has half a million, so plain ones take a short cut."""
    try:
        plain = list(map(float, text.split()))
        if text.isascii() and "_" not in text and math.isfinite(sum(plain)):
            return plain
    except ValueError:
        pass
    return list(map(number, text.split()))


def integer(value: object) -> int:
    result = number(value)
    if not result.is_integer():
        raise ModelError(f"'{value}' is not a whole number")
    return int(result)


def switch(value: object) -> bool:
    word = str(value).strip(". ").lower()
    if word not in ("t", "true", "f", "false"):
        raise ModelError(f"'{value}' is neither true (T) nor false (F)")
    return word.startswith("t")
