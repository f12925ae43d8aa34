"""Writing extended XYZ that reads back, whatever a structure has picked up on its way."""

import io
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.constraints import FixAtoms, FixCartesian
from ase.io.extxyz import key_val_dict_to_str, write_xyz

from .._output import replacing
from ._compression import packing
from ._xyz_comment import SPELLING, parse_comment

_OF_THE_FORMAT = {"lattice", "properties", "pbc", "species", "pos", "z", "move_mask"}


def write_extxyz(path: Path, frames: Iterable[Atoms], append: bool = False) -> None:
    """With the results of each one's calculator. What the format cannot hold is warned of."""
    if append:
        _append(path, "".join(map(_text, frames)).encode())
        return
    with replacing(path) as draft, packing(draft, path) as file:
        for atoms in frames:
            file.write(_text(atoms).encode())


def _append(path: Path, frames: bytes) -> None:
    """Whole frames or nothing, so that the earlier ones can still be read."""
    with path.open("ab", buffering=0) as file:
        size = file.tell()
        try:
            while frames:
                frames = frames[file.write(frames) :]
        except OSError as error:
            file.truncate(size)
            raise OSError(error.errno, error.strerror, str(path)) from error


def _text(atoms: Atoms) -> str:
    results = dict(getattr(atoms.calc, "results", {}))
    taken = _OF_THE_FORMAT | set(results)
    plain, left_out = atoms.copy(), []
    plain.info = {}
    for key, value in atoms.info.items():
        value = " ".join(value.split()) if isinstance(value, str) else value
        name = SPELLING.get(str(key).lower(), str(key))
        if name.lower() not in taken and name not in plain.info and _reads_back(name, value):
            plain.info[name] = value
        else:
            left_out.append(str(key))
    for key, column in atoms.arrays.items():
        if key.lower() in taken or not _is_column(key, column):
            del plain.arrays[key]
            left_out.append(key)
        elif column.dtype.kind == "u":
            plain.arrays[key] = column.astype(int)
    plain.constraints = [c for c in atoms.constraints if isinstance(c, FixAtoms | FixCartesian)]
    left_out += [type(c).__name__ for c in atoms.constraints if c not in plain.constraints]
    if left_out:
        listing = ", ".join(dict.fromkeys(left_out))
        warnings.warn(
            f"extended XYZ cannot hold these, which are left out: {listing}", stacklevel=1
        )
    plain.calc = SinglePointCalculator(plain)
    plain.calc.results = results
    write_xyz(text := io.StringIO(), plain)
    return text.getvalue()


def _reads_back(key: str, value: Any) -> bool:
    """For this key alone, without swallowing or spoiling the next."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # ASE's own, of a value that it skips
            line = key_val_dict_to_str({key: value, "next key": 1})
        found = parse_comment(line)[0]
    except (ValueError, TypeError, AttributeError):
        return False
    return list(found) == [key, "next key"] and line.isprintable() and str(value) != ""


def _is_column(name: str, values: Any) -> bool:
    if values.ndim > 2 or not values.size or not re.fullmatch(r"[\w.+\[\]-]+", name):
        return False
    if values.dtype.kind in "OU":
        return all(re.fullmatch(r"[^\s#]+", str(word)) for word in values.flat)
    return values.dtype.kind in "fiub"
