"""Naming and writing files of results."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

UNFINISHED = ".part"  # ends the name of a file while it is written


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which becomes `path` only once it is whole. A full disk then leaves neither
    half a result nor the loss of an earlier one."""
    is_device = path.exists() and not path.is_file()
    target = path if is_device else path.resolve()
    draft = target if is_device else target.with_name(target.name + UNFINISHED)
    try:
        yield draft
        if not is_device:
            draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        if not is_device:
            with suppress(OSError):
                draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")


def write_json(path: Path, report: object) -> None:
    write_text(path, json.dumps(report, indent=2, allow_nan=False) + "\n")


def plain_name(name: str) -> str:
    """Fit to be a file's name."""
    return re.sub(r"[^\w.+-]+", "_", name)[-80:]


def numbered(name: str) -> Iterator[str]:
    """The names to try in turn for a new file or folder: name, name-2, name-3 and so on."""
    yield name
    for number in count(2):
        yield f"{name}-{number}"
