"""The formats that are left to ASE's readers."""

import tempfile
from pathlib import Path

import ase.db
from ase import Atoms
from ase.io import read

from ..bopfox import read_bopfox
from ._detection import is_text
from ._file import StructureFile


def read_through_ase(file: StructureFile, format: str) -> list[Atoms]:
    if format == "lammps-dump-binary":  # ASE guesses its columns, and makes hydrogen of type 1
        raise ValueError("convert a binary dump to text first, with LAMMPS's tool binary2txt")
    if format == "bopfox":
        return [read_bopfox(file.path)]
    reader = _rows if format in ("db", "json") else _frames
    if not is_text(file.path):
        return reader(file.path, format)
    text = file.text().replace("\xa0", " ")
    if text.isascii() and text.encode() == file.path.read_bytes():
        return reader(file.path, format)
    # ASE takes text in the system's encoding, and CIF in Latin-1. Its numbers and keys are ASCII.
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder, file.path.name)).write_text(text, "ascii", errors="replace")
        return reader(plain, format)


def _frames(path: Path, format: str) -> list[Atoms]:
    return list(read(path.absolute(), ":", format, do_not_split_by_at_sign=True))


def _rows(path: Path, format: str) -> list[Atoms]:
    """Those of a database, with the keys and data that ase.io.read would leave behind."""
    frames = []
    kind = "aselmdb" if path.suffix == ".aselmdb" else format
    for row in ase.db.connect(path.absolute(), kind, serial=True).select():
        frames.append(row.toatoms())
        frames[-1].info = {**row.data, **row.key_value_pairs}
    return frames
