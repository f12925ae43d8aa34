"""A folder of results that long work fills as it goes, and resumes from."""

import hashlib
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ase.io.jsonio import decode, encode

from ._files import numbered

FORMAT_VERSION = 1
CHECKPOINT = "checkpoint.json"

Folder = str | os.PathLike[str] | None
progress = logging.getLogger("pybop")


class OutputError(ValueError):
    """Results cannot be stored without losing others, or cannot be read."""


class NewFolder(str):
    """A folder's name that gets a number if other work has taken it."""


def open_journal(output: Folder, overwrite: bool, *identity: object) -> "Journal":
    """`identity` tells this work from any other."""
    key = hashlib.sha256(encode(list(identity)).encode()).hexdigest()[:16]
    if not isinstance(output, NewFolder):
        return Journal(output, key, overwrite)
    folders = map(Path, numbered(output))
    return Journal(
        next(f for f in folders if not f.exists() or _read(f).get("key") == key), key, overwrite
    )


class Journal:
    """Without a folder, it keeps its entries in memory."""

    def __init__(self, folder: Folder, key: str, overwrite: bool) -> None:
        self.folder, self._key = None if folder is None else Path(folder), key
        self._entries: dict[str, Any] = {}
        if self.folder is None:
            return
        if not overwrite and self.folder.is_dir() and any(self.folder.iterdir()):
            saved = _read(self.folder)
            if saved.get("key") != key:
                raise OutputError(
                    f"{self.folder} holds other files, or results of other settings; choose "
                    "another output folder, or ask to overwrite"
                )
            self._entries = saved["entries"]
            progress.info("resuming from %s", self.folder / CHECKPOINT)
        self.folder.mkdir(parents=True, exist_ok=True)
        self._write()

    def get(self, name: str) -> Any:
        return self._entries.get(name)

    def save(self, name: str, value: object) -> None:
        # Through JSON at once, so that a resumed run sees just what an unbroken one does.
        self._entries[name] = decode(encode(value), always_array=False)
        self._write()

    def once(self, name: str, work: Callable[[], object]) -> Any:
        if name not in self._entries:
            progress.info("%s", name)
            self.save(name, work())
        return self._entries[name]

    def _write(self) -> None:
        if self.folder is not None:
            content = {"format": FORMAT_VERSION, "key": self._key, "entries": self._entries}
            partial = self.folder / f"{CHECKPOINT}.part"
            partial.write_text(encode(content), encoding="utf-8")
            partial.replace(self.folder / CHECKPOINT)


def _read(folder: Path) -> dict[str, Any]:
    path = folder / CHECKPOINT
    if not path.is_file():
        return {}
    try:
        saved: dict[str, Any] = decode(path.read_text(encoding="utf-8"), always_array=False)
        newer = saved["format"] > FORMAT_VERSION
        saved["entries"] = dict(saved["entries"])
    except (ValueError, KeyError, TypeError) as error:
        raise OutputError(f"{path} is damaged ({error}); remove it to start again") from None
    if newer:
        raise OutputError(f"{path} has format {saved['format']}, newer than this pybop reads")
    return saved
