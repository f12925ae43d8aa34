"""Which format a file has. Its content decides where it can, since names mislead: ASE takes
POSCAR-map.extxyz for a POSCAR, and LAMMPS's files have no fixed ending."""

import re
from pathlib import Path

from ase.io.formats import UnknownFileTypeError, filetype, ioformats

from ..model import as_text, plain_text

_HEAD = 2**16  # characters
_NUMBER = r"[-+\u2212]?[\d.][-+\w.,]*+"
_AFTER_COMMENTS = r"\A(\s|#.*+)*+"
# The first that is found in the head of a file.
_SIGNS = {
    "lammps-dump-text": _AFTER_COMMENTS + r"ITEM:\s",
    "mlip-cfg": _AFTER_COMMENTS + r"BEGIN_CFG\b",
    "fitsnap-json": _AFTER_COMMENTS + r'\{\s*"Dataset"',
    "vasp-xml": r"^\s*<modeling>",
    "vasp-out": r"\A\s*vasp\.\d.*\s*(executed on|$(?s:.*)POTCAR:)",
    "espresso-out": r"^[^\S\n]*Program PWSCF v",
    "aims-output": r"^[^\S\n]*Invoking FHI-aims",
    "abinit-out": r"^\.Version \S+ of ABINIT",
    "extxyz": rf"\A\s*\d+[^\S\n]*\n(.*Properties\s*=|.*\n\s*\w+([^\S\n]+{_NUMBER}){{3}})",
    # A title, a scale, three vectors, perhaps names, counts, and the kind of coordinates.
    "vasp": rf"\A.*\n([^\S\n]*{_NUMBER}.*\n){{4}}(.*\n)?[^\S\n]*\d.*\n\s*(sel|cart|dir(?!.*=))",
    "lammps-data": r"^[^\S\n]*\d+[^\S\n]+atoms\b(?s:.*)\s(xlo\s+xhi|avec)\b",
    "bopfox": r"^[^\S\n]*a1\s*=(?s:.*)^[^\S\n]*coord\s*=",
}
_ENDINGS = {
    **dict.fromkeys((".xyz", ".extxyz", ".exyz"), "extxyz"),
    **{".bx": "bopfox", ".cif": "cif", ".traj": "traj", ".db": "db", ".json": "json"},
}
_PICKLE_ENDINGS = {".pckl", ".pkl", ".pickle"}


def _head(path: Path) -> str:
    with as_text(path.open("rb")) as stream:
        return plain_text(stream.read(_HEAD))


def is_text(path: Path) -> bool:
    return "\0" not in _head(path)


def is_empty(path: Path) -> bool:
    return path.stat().st_size < _HEAD and not _head(path).strip("\0 \t\n")


def is_pickle(path: Path) -> bool:
    with path.open("rb") as file:
        marked = bool(re.match(rb"\x80[\x02-\x05]", file.read(2)))
    return marked or path.suffix.lower() in _PICKLE_ENDINGS


def detect_format(path: Path) -> str:
    head = _head(path)
    if head.startswith("SQLite format 3"):
        return "db"
    text = head.partition("\0")[0]  # a machine that fails leaves zeros after what it wrote
    for name, sign in _SIGNS.items():
        if re.search(sign, text, re.IGNORECASE | re.MULTILINE):
            return name
    try:
        name = _ENDINGS.get(path.suffix.lower()) or filetype(str(path.absolute()))
    except UnknownFileTypeError:
        name = ""
    if name not in ioformats or not ioformats[name].can_read:
        raise ValueError(
            "neither its content nor its name tells its format; give that with --format or a "
            "recipe's 'format', or convert it to extended XYZ"
        )
    return name
