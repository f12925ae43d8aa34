"""The entries that long work keeps as it goes, and resumes from."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from ase.io.jsonio import decode, encode

from ._evidence import Ledger, collecting

progress = logging.getLogger("pybop")
Folder = str | os.PathLike[str] | None


class OutputError(ValueError):
    """Results cannot be stored without losing others, or cannot be read."""


@dataclass
class Entries:
    """What a journal holds, all by key."""

    values: dict[str, Any] = field(default_factory=dict)
    evidence: dict[str, Any] = field(default_factory=dict)  # each as a ledger stores it
    stale: list[str] = field(default_factory=list)  # asked for once, and to be computed again
    versions: list[str] = field(default_factory=list)  # of pybop, which computed the values


class Journal:
    """A key is words joined by "/", such as "surface/110". Stored work is found by it, so it can
    change only with a migration. `store` is called after every change; `Journal()` keeps nothing
    beyond its own life."""

    def __init__(
        self,
        folder: Path | None = None,
        saved: Entries | None = None,
        store: Callable[[Entries], None] = lambda _: None,
    ) -> None:
        self.folder, self.is_resumed = folder, saved is not None
        self._entries, self._store = saved or Entries(), store

    @property
    def versions(self) -> list[str]:
        """Of pybop, which computed the entries."""
        return self._entries.versions or [own_version()]

    def __contains__(self, key: str) -> bool:
        return key in self._entries.values

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._entries.values))

    def cases(self, stem: str) -> list[str]:
        """The last word of each key that is this one and one word more, the oldest first."""
        return [case for start, _, case in (key.rpartition("/") for key in self) if start == stem]

    def get(self, key: str) -> Any:
        return None if key in self._entries.stale else self._entries.values.get(key)

    def ledger(self, key: str) -> Ledger:
        return Ledger(self._entries.evidence.get(key))

    def save(self, key: str, value: object, ledger: Ledger | None = None) -> None:
        _check(key)
        entries = self._entries
        # Through JSON at once, so that a resumed run sees just what an unbroken one does.
        entries.values[key] = decode(encode(value), always_array=False)
        self._drop_remarks(key)
        if ledger and (stored := ledger.stored()):
            entries.evidence[key] = stored
        if own_version() not in entries.versions:
            entries.versions.append(own_version())
        self._store(entries)

    def forget(self, *keys: str) -> None:
        """Large entries that have served."""
        for key in keys:
            self._entries.values.pop(key, None)
            self._drop_remarks(key)
        self._store(self._entries)

    def _drop_remarks(self, key: str) -> None:
        self._entries.evidence.pop(key, None)
        self._entries.stale = [other for other in self._entries.stale if other != key]

    def once(self, key: str, work: Callable[[], object], message: str = "") -> Any:
        """The saved result, or else that of `work`, which the `message` then announces. Either
        way its evidence is noted."""
        if key not in self or key in self._entries.stale:
            _check(key)  # before the work, which would be lost
            if message:
                progress.info("%s", message)
            with collecting() as ledger:
                result = work()
            self.save(key, result, ledger)
        self.ledger(key).hand_on()
        return self._entries.values[key]


def _check(key: str) -> None:
    if not re.fullmatch(r"[\w.+-]+(/[\w.+-]+)*", key):
        raise ValueError(f"the journal's key '{key}' is not like 'surface/110'")


@cache
def own_version() -> str:
    return metadata.version("pair-bop")
