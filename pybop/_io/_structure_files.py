"""Reading structures in any format of ASE, with errors that name the file."""

import os
import shutil
import tempfile
from pathlib import Path

from ase import Atoms


def read_structures(file: str | os.PathLike[str]) -> list[Atoms]:
    path = Path(file)
    if not path.is_file():
        raise ValueError(f"{path}: no such file")
    try:
        frames = _read(path)
    except Exception as error:  # ASE's readers raise every kind
        cause = str(error) or type(error).__name__
        raise ValueError(f"{path}: cannot read a structure from it: {cause}") from error
    if not frames or not all(map(len, frames)):
        raise ValueError(f"{path}: holds no atoms")
    return frames


def _read(path: Path) -> list[Atoms]:
    # Not at the top: ase.io loads this package while it is itself half imported.
    from ase.io import read
    from ase.io.formats import get_compression, open_with_compression

    name, compression = get_compression(path.name)
    if not compression:
        return list(read(path, ":", do_not_split_by_at_sign=True))
    # ASE seeks to every frame, which in a compressed file starts from the top each time.
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, name)
        with open_with_compression(str(path), "rb") as packed, plain.open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
        return _read(plain)
