"""Compressed files: known by their content when read, and by their name when written."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from xopen import xopen

_ENDINGS = {".gz": "gz", ".gzip": "gz", ".bz2": "bz2", ".xz": "xz", ".zst": "zst"}


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[Path, bool]]:
    """The file, or a copy without compression or the ending of one; and whether it is cut off."""
    name = path.stem if path.suffix.lower() in _ENDINGS else path.name
    with (
        path.open("rb") as named,
        # xopen would go by the name, but browsers unpack files and leave them their endings.
        open(named.fileno(), "rb", closefd=False) as nameless,
        xopen(nameless, "rb", threads=0) as content,
    ):
        if content is nameless and name == path.name:
            yield path, False
            return
        # ASE seeks to every frame, which in a compressed file starts from the top each time.
        with tempfile.TemporaryDirectory() as folder:
            is_cut_off = False
            try:
                with (plain := Path(folder, name)).open("wb") as copy:
                    while piece := content.read1():  # type: ignore[attr-defined]
                        copy.write(piece)
            except EOFError:
                is_cut_off = True
            except MemoryError:
                raise
            except Exception as error:  # each kind of compression has its own
                place = Path(folder).parent
                raise ValueError(f"{path}: cannot unpack it into {place}: {error}") from error
            yield plain, is_cut_off


def packing(draft: Path, path: Path) -> BinaryIO:
    """Opens `draft` to be written with the compression that the name of `path` asks for."""
    return xopen(draft, "wb", threads=0, format=_ENDINGS.get(path.suffix))
