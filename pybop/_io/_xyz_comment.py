"""The second line of an extended XYZ frame, with its keys in any letter case."""

import re
from typing import Any

import numpy as np
from ase.io.extxyz import key_val_str_to_dict
from ase.stress import voigt_6_to_full_3x3_stress

from ..model import ModelError, number, switch

# The keys that have a meaning, as ASE spells them.
SPELLING = {
    key.lower(): key
    for key in (
        *("Lattice", "Properties", "pbc", "config_type", "split"),
        *("energy", "free_energy", "stress", "virial", "magmom"),
    )
}
_QUOTED = r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|\{[^}]*\}|\[(?:[^\[\]]|\[[^\[\]]*\])*\])"""
# After "key= ", a word that has an equals sign of its own is the next key, and not the value.
_PAIR = re.compile(
    rf"""(?P<key>"(?:\\.|[^"\\])*"|[^\s=]+)"""
    rf"""(?P<equals>\s*=(?:\s+(?![\w.-]+\s*=)(?=\S))?(?P<value>(?:{_QUOTED}|\\.|\S)*))?"""
)
_BLANKS = "", "none", "null", "_json null", "na", "n/a", "#n/a", "nan", "-", "?", "[]"
_PLAIN_QUOTES = str.maketrans("\u201c\u201d\u201e", '"""')
_FORTRAN_NUMBER = re.compile(r"[+-]?(\d+\.\d*|\.\d+)d[+-]?\d+", re.IGNORECASE)


def parse_comment(text: str) -> tuple[dict[str, Any], list[str]]:
    """The values by key, and remarks on what was assumed."""
    if '"' not in text:
        text = text.translate(_PLAIN_QUOTES)
    info: dict[str, Any] = {}
    notes, words = [], []
    for pair in _PAIR.finditer(text):
        key = pair["key"].strip('"').replace('\\"', '"')
        if not pair["equals"]:
            words.append(key)
            continue
        key = SPELLING.get(key.lower(), key)
        if key in ("stress", "virial") and is_blank(pair["value"].strip('"')):
            notes.append(f"where '{key}' only holds a placeholder, it is taken as missing")
            continue
        try:
            value = _value(key, pair["value"])
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
        if key in ("stress", "virial") and len(value) == 6:
            notes.append(f"the six numbers of a {key} are taken as xx yy zz yz xz xy")
            value = voigt_6_to_full_3x3_stress(value)
        if key in info and str(info[key]) != str(value):
            raise ValueError(f"{key}: is given twice, with different values")
        info[key] = value
    # A word alone is a flag, unless the line is prose that happens to use the name of a key.
    info |= {word: True for word in words if word not in info and word.lower() not in SPELLING}
    if "Lattice" not in info:
        for key in info.keys() | set(words):
            if re.fullmatch(r"(lat+ice|cell|box)\w*:?", key, re.IGNORECASE):
                notes.append(f"it has '{key}', but no Lattice=\"...\", so it is read with no cell")
    return info, notes


def is_blank(value: object) -> bool:
    """Whether this is how a script or a spreadsheet writes that it has no value."""
    return value is None or (isinstance(value, str) and value.strip().lower() in _BLANKS)


def _value(key: str, text: str) -> Any:
    words = re.findall(r"""[^\s,"'\[\]{}]+""", text)
    if key in ("Lattice", "stress", "virial"):
        if len(words) != 9 and (key == "Lattice" or len(words) != 6):
            raise ValueError(f"needs 9 numbers within quotes, not {len(words)}")
        values = np.array([number(word) if key == "Lattice" else _float(word) for word in words])
        return values.reshape(3, 3).T if len(words) == 9 else values
    if key == "pbc":
        if len(words) not in (1, 3):
            raise ValueError("needs three of T and F within quotes")
        flags = [word == "1" if word in ("0", "1") else switch(word) for word in words]
        return flags * (3 // len(flags))
    if not text:
        return ""
    if _FORTRAN_NUMBER.fullmatch(text):
        return number(text)
    if text.count('"') == 1:
        raise ValueError("a quotation mark is not closed")
    if text.count("'") % 2 and not text.startswith('"'):
        return text  # an apostrophe
    # ASE leaves the value of "uid" as text.
    (value,) = key_val_str_to_dict(f"{key if key.lower() == 'uid' else 'key'}={text}").values()
    return value


def _float(word: str) -> float:
    """A label may be NaN, which only matters to a fit that uses it."""
    try:
        return number(word)
    except ModelError:
        if word.lower().lstrip("+-") in ("nan", "inf"):
            return float(word)
        raise
