"""Naming and writing files of results."""

import json
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path


def write_json(path: Path, report: object) -> None:
    path.write_text(json.dumps(report, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def plain_name(name: str) -> str:
    """Fit to be a file's name."""
    return re.sub(r"[^\w.+-]+", "_", name)[-80:]


def numbered(name: str) -> Iterator[str]:
    """The names to try in turn for a new file or folder: name, name-2, name-3 and so on."""
    yield name
    for number in count(2):
        yield f"{name}-{number}"
