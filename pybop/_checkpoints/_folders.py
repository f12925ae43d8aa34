"""Finding the folder of a piece of work, to resume it or to start it there."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from ase.io.jsonio import decode, encode

from .._output import (
    UNFINISHED,
    Entries,
    Folder,
    Journal,
    OutputError,
    numbered,
    own_version,
    plain_name,
    progress,
    write_text,
)
from ..model import Model
from ._migrations import FIELDS, FORMAT_VERSION, former_name, upgraded
from ._work import Work

CHECKPOINT = "checkpoint.json"


class NewFolder(str):
    """A folder's name that gets a number if other work has taken it. The same work is also looked
    for under its `alias`."""

    alias: str | None = None


def default_folder(models: Sequence[Model], *words: str) -> NewFolder:
    """Named after the potentials, as the user called them, and these words."""
    folder = NewFolder(plain_name("-".join([*map(given_name, models), *words])))
    folder.alias = plain_name("-".join([*(former_name(model.name) for model in models), *words]))
    return folder


def given_name(model: Model) -> str:
    """What the user called it. A script that reads W-relax must outlast a new meaning of W."""
    return model._plain_name.name if model._plain_name else model.name


def open_journal(
    output: Folder, overwrite: bool, work: Work, results: Sequence[str] = ()
) -> Journal:
    """`results` are the files that the work writes, perhaps with wildcards. A new start removes
    them, and those of the work that it replaces."""
    if output is None:
        return Journal()
    folder = _place(output, work)
    store = partial(_write, folder, work.stored() | {"results": list(results)})
    if overwrite or not _holds_files(folder):
        _clear(folder, results)
        folder.mkdir(parents=True, exist_ok=True)
        store(Entries())
        return Journal(folder, None, store)
    if not _is_of(work, saved := _read(folder, work)):
        raise OutputError(_refusal(folder, work, saved))
    entries = Entries(*(saved[name] for name in ("entries", "evidence", "stale", "versions")))
    if entries.values:
        _announce(folder / CHECKPOINT, entries.versions)
    else:
        entries.versions = []
    return Journal(folder, entries, store)


def _is_of(work: Work, saved: Mapping[str, Any]) -> bool:
    return all(saved.get(name) == value for name, value in work.stored().items())


def _refusal(folder: Path, work: Work, saved: Mapping[str, Any]) -> str:
    differences = ""
    if saved.get("kind") == work.kind:
        own, other = work.stored()["identity"], saved["identity"]
        names = [name for name in own | other if own.get(name) != other.get(name)]
        differences = f" (it differs in: {', '.join(names)})"
    hint = f". {saved['hint']}" if saved.get("hint") else ""
    return (
        f"{folder} holds other files, or results of other settings{differences}; choose another "
        f"output folder, or ask to overwrite{hint}"
    )


def _announce(path: Path, versions: Sequence[str]) -> None:
    progress.info("resuming from %s", path)
    if others := [other for other in versions if other != own_version()]:
        progress.warning(
            "%s holds numbers from pybop %s, which are kept; ask to overwrite to compute them "
            "again with this version, %s",
            path,
            " and ".join(others),
            own_version(),
        )


def _place(output: str | os.PathLike[str], work: Work) -> Path:
    if not isinstance(output, NewFolder):
        return Path(output)
    names = dict.fromkeys(filter(None, [output, output.alias]))
    taken = [path for name in names for path in takewhile(Path.exists, map(Path, numbered(name)))]
    free = next(path for path in map(Path, numbered(output)) if not path.exists())
    return next((path for path in taken if _is_of(work, _read(path, work))), free)


def _holds_files(folder: Path) -> bool:
    """Beside the start of a first checkpoint, which a killed run may have left."""
    return folder.is_dir() and any(p.name != CHECKPOINT + UNFINISHED for p in folder.iterdir())


def _clear(folder: Path, results: Sequence[str]) -> None:
    """The checkpoint goes first, so that whatever an interruption leaves belongs to no work."""
    earlier: list[str] = []
    with suppress(OutputError):
        earlier = _as_stored(folder).get("results", [])
    for pattern in CHECKPOINT, *results, *earlier:
        if not (Path(pattern).is_absolute() or ".." in Path(pattern).parts):
            for path in [path for path in folder.glob(pattern) if path.is_file()]:
                path.unlink()


def _write(folder: Path, head: Mapping[str, object], entries: Entries) -> None:
    body = {"stale": entries.stale, "evidence": entries.evidence, "entries": entries.values}
    whole = {"format": FORMAT_VERSION, **head, "versions": entries.versions, **body}
    write_text(folder / CHECKPOINT, encode(whole))


def _read(folder: Path, work: Work) -> dict[str, Any]:
    """In today's format; empty if there is no checkpoint."""
    saved = _as_stored(folder)
    return saved and upgraded(saved, work, folder)


def _as_stored(folder: Path) -> dict[str, Any]:
    path = folder / CHECKPOINT
    if not path.is_file():
        return {}
    try:
        saved: dict[str, Any] = decode(path.read_text(encoding="utf-8"), always_array=False)
        if saved["format"] <= FORMAT_VERSION:
            for name, kind in FIELDS[saved["format"]].items():
                if not isinstance(saved[name], kind):
                    raise TypeError(f"'{name}' is no {kind.__name__}")
            return saved
    except (ValueError, KeyError, TypeError) as error:
        raise OutputError(f"{path} is damaged ({error}); remove it to start again") from None
    raise OutputError(f"{path} has format {saved['format']}, newer than this pybop reads")
