"""The formats that are left to ASE's readers."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import ase.db
from ase import Atoms
from ase.io import iread

from ..bopfox import read_bopfox
from ._detection import is_text
from ._file import CUT_OFF, StructureFile, is_of_memory, words_of


def read_through_ase(file: StructureFile, format: str) -> Iterator[Atoms]:
    if format == "lammps-dump-binary":  # ASE guesses its columns, and makes hydrogen of type 1
        raise ValueError("convert a binary dump to text first, with LAMMPS's tool binary2txt")
    if format == "bopfox":
        yield read_bopfox(file.path)
        return
    with _in_ascii(file) as path:
        try:
            if format in ("db", "json"):
                yield from _rows(path, format)
            else:
                yield from iread(path.absolute(), ":", format, do_not_split_by_at_sign=True)
        except Exception as error:  # ASE's readers raise every kind
            if not file.frames_seen or is_of_memory(error):
                raise
            file.skip(CUT_OFF, f"ASE reads no further: {words_of(error)}")


@contextmanager
def _in_ascii(file: StructureFile) -> Iterator[Path]:
    """ASE takes text in the system's encoding, and CIF in Latin-1. Numbers and keys are ASCII."""
    text = file.text().replace("\xa0", " ") if is_text(file.path) else None
    if text is None or (text.isascii() and text.encode() == file.path.read_bytes()):
        yield file.path
        return
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder, file.path.name)).write_text(text, "ascii", errors="replace")
        yield plain


def _rows(path: Path, format: str) -> list[Atoms]:
    """Those of a database, with the keys and data that ase.io.read would leave behind."""
    frames = []
    kind = "aselmdb" if path.suffix == ".aselmdb" else format
    for row in ase.db.connect(path.absolute(), kind, serial=True).select():
        frames.append(row.toatoms())
        frames[-1].info = {**row.data, **row.key_value_pairs}
    return frames
