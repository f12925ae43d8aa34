"""Text as people save it, and the numbers and switches in it."""

import codecs
import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._errors import ModelError

Floats = NDArray[np.float64]

MAX_CUTOFF = 20.0  # A
MAX_FILE_BYTES = 64 * 2**20

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-") | dict.fromkeys("\ufeff\u200b\x1a", "")
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)


def read_lines(path: Path) -> list[str]:
    """The lines of a text file in any common encoding, with plain minus signs."""
    return decode_lines(path)[0]


def decode_lines(path: Path) -> tuple[list[str], bool]:
    """The same, and whether the file is not Unicode, so that its code page had to be guessed."""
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
    text, guessed = decode_text(bytes(raw))
    if "\0" in text:
        raise ModelError(f"{path}: not a text file")
    return text.split("\n"), guessed


def decode_text(raw: bytes) -> tuple[str, bool]:
    """With plain line ends and minus signs; and whether the code page had to be guessed."""
    try:
        text, guessed = raw.decode(encoding_of(raw)), False
    except UnicodeDecodeError:
        # Numbers are ASCII, so the code page cannot change one. Files joined from several sources
        # may still have a byte-order mark of UTF-8.
        text, guessed = raw.replace(codecs.BOM_UTF8, b"").decode("cp1252", errors="replace"), True
    text = text.replace("\x1a", "") if text.isascii() else text.translate(_TYPOGRAPHY)
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed


def encoding_of(raw: bytes) -> str:
    """The kind of Unicode that a file with this start would be."""
    for marks, name in _MARKS:
        if raw.startswith(marks):
            return name
    if raw[:2].count(0) == 1:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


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
