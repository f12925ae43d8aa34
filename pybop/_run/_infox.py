"""A BOPfox run folder: its infox.bx, and the model and structure that this names."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ase import Atoms

from ..bopfox import read_bopfox
from ..model import (
    GLOBAL_KEYS,
    Entry,
    Model,
    ModelError,
    Settings,
    has_effect,
    integer,
    number,
    one_of,
    parse_entry,
    parse_setting,
    read_lines,
    read_model,
    suggestion,
    switch,
)
from ._tasks import FREEDOMS, TASKS, Task

_FILES = {"modelfile": "models.bx", "strucfile": "structures.bx"}
# A key of infox.bx: the task that it steers, the field of Task, and its reader.
_TASK_KEYS: dict[str, tuple[str, str, Callable[[str], Any]]] = {
    "rxtype": ("relax", "freedom", one_of(*FREEDOMS)),
    "rxfconv": ("relax", "fmax", number),
    "rxmaxsteps": ("relax", "steps", integer),
    "rxsaveframes": ("relax", "every", integer),
    "mdtimestep": ("md", "timestep", number),
    "mdsteps": ("md", "steps", integer),
    "mdinitialt": ("md", "temperature", number),
    "mdsaveframes": ("md", "every", integer),
}
# Dynamics with any other value of these would be of another ensemble.
_ONLY = {"mdthermostat": "none", "mdbarostat": "none", "mdkernel": "velocity-verlet"}
_KNOWN = (*_FILES, "model", "task", *_TASK_KEYS, *_ONLY, *GLOBAL_KEYS)
_OTHER_KEYS = re.compile(  # of BOPfox's own optimisers, integrators and output
    r"print\w*|rx(kernel|constraint|steplimit|econv)|dn(damping|recmass|recmasscell)|(cg|bg|fi)\w+"
    r"|md(fixcom|restart|vrescale|dohistogram|histosize|equilibrationsteps|temperature|coupling"
    r"|pressure|pistonmass|volume)"
)


@dataclass(frozen=True)
class Run:
    task: Task
    model: Model
    atoms: Atoms
    ignored: list[str]  # the keys that are not acted on
    base: Model  # as its file has it
    overrides: dict[str, str]  # the global keys that were set on top of that


def _entries(path: Path) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for line_number, line in enumerate(read_lines(path), start=1):
        # In a path, only a slash after a space starts a comment.
        if file := re.match(r"\s*(modelfile|strucfile)\s*=\s*(\S.*?)\s*(\s/|[!#]|$)", line, re.I):
            entry: Entry | None = Entry(path, line_number, file[1], (file[2].strip("'\""),))
        else:
            entry = parse_entry(path, line_number, line)
        if entry is None:
            continue
        earlier = entries.setdefault(entry.name, entry)
        if _value(earlier).lower() != _value(entry).lower():
            raise entry.error(f"{entry.key}: conflicts with line {earlier.line}")
        unknown = entry.name not in _KNOWN and not _OTHER_KEYS.fullmatch(entry.name)
        if unknown and (hint := suggestion(entry.key, _KNOWN, closeness=0.75)):
            raise entry.error(f"{entry.key}: unknown key{hint}")
    return entries


def _value(entry: Entry) -> str:
    return " ".join(entry.words)


def _task(entries: dict[str, Entry]) -> Task:
    """Takes the entries that it acts on out of `entries`."""
    task = Task()
    if entry := entries.pop("task", None):
        with entry.blamed():
            task = Task(one_of(*TASKS)(_value(entry)))
    for key, (owner, field, parse) in _TASK_KEYS.items():
        if owner == task.name and (entry := entries.pop(key, None)):
            try:
                task = replace(task, **{field: parse(_value(entry))})
            except ValueError as error:
                raise entry.error(f"{entry.key}: {error}") from None
    for key, only in _ONLY.items():
        if task.name == "md" and (entry := entries.pop(key, None)):
            with entry.blamed():
                one_of(only)(_value(entry))
    if task.name == "md" and (entry := entries.get("mdvrescale")):
        with entry.blamed():
            if switch(_value(entry)):
                raise ModelError("rescaling velocities is not supported")
    return task


def _with_settings(model: Model, entries: dict[str, Entry]) -> Model:
    """BOPfox's limits on self-consistency suit its own solver; here they can only tighten ours."""
    defaults = Settings()
    changes: dict[str, Any] = {}
    for entry in [entry for entry in entries.values() if entry.name in GLOBAL_KEYS]:
        with entry.blamed(with_key=False):
            parsed = parse_setting(entry.key, _value(entry))
        changes |= parsed
        slack = (
            1 < parsed.get("scfsteps", 0) < defaults.scfsteps
            or parsed.get("scftol", 0) > defaults.scftol
        )
        if has_effect(entry.name) and not slack:
            del entries[entry.name]
    settings = model.settings.updated(changes)
    steps = settings.scfsteps
    if settings._self_consistent:
        steps = max(steps, defaults.scfsteps)
    tightened = replace(settings, scfsteps=steps, scftol=min(settings.scftol, defaults.scftol))
    return replace(model, settings=tightened)


def read_run(infox: Path) -> Run:
    entries = _entries(infox)
    files = {
        key: infox.parent / (_value(entries.pop(key)) if key in entries else default)
        for key, default in _FILES.items()
    }
    name = _value(entries.pop("model")) if "model" in entries else None
    task = _task(entries)
    base, given = read_model(files["modelfile"], name), dict(entries)
    model, atoms = _with_settings(base, entries), read_bopfox(files["strucfile"])
    if not atoms.has("initial_magmoms"):  # in BOPfox, that means no spin
        atoms.set_initial_magnetic_moments([0.0] * len(atoms))
    overrides = {key: _value(entry) for key, entry in given.items() if key not in entries}
    return Run(task, model, atoms, [entry.key for entry in entries.values()], base, overrides)
