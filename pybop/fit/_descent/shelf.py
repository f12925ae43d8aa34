"""Bytes by key, in a file that survives a kill."""

import sqlite3
import threading
from collections.abc import Iterable
from pathlib import Path

# In a fit's folder. The first only saves time, and is removed at the end.
CELLS_FILE, NETWORKS_FILE = "prepared.sqlite", "networks.sqlite"


class Shelf:
    """Threads may share one."""

    def __init__(self, path: Path | None) -> None:
        """Without a path, the file is a temporary one."""
        self._database = sqlite3.connect(path or "", check_same_thread=False)
        self._database.execute("PRAGMA page_size = 65536")  # about one cell, for one read
        self._database.execute(
            "CREATE TABLE IF NOT EXISTS shelf (key TEXT PRIMARY KEY, value BLOB)"
        )
        self._lock = threading.Lock()

    def get(self, key: str) -> bytes | None:
        with self._lock:
            row = self._database.execute("SELECT value FROM shelf WHERE key = ?", [key]).fetchone()
        return row[0] if row else None

    def put(self, values: Iterable[tuple[str, bytes]]) -> None:
        """All of them, or none."""
        with self._lock, self._database:
            self._database.executemany("INSERT OR REPLACE INTO shelf VALUES (?, ?)", values)

    def close(self) -> None:
        self._database.close()
