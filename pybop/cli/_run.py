"""`pybop run`."""

import argparse
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from .._output import progress
from ..model import load_model
from ._inputs import last_frame_of, refuse_file_format, with_magmom
from ._output import finish, folder_of

_UNITS = {"fermi_level": "eV", "temperature": "K", "stress": "eV/A^3"}
# By a field of the task: its flag, and the tasks that use it.
_FLAGS = {
    "freedom": ("--relax", ["relax"]),
    "fmax": ("--fmax", ["relax"]),
    "steps": ("--steps", ["relax", "md"]),
    "every": ("--every", ["relax", "md"]),
    "timestep": ("--timestep", ["md"]),
    "temperature": ("--temperature", ["md"]),
}


def _from_options(options: argparse.Namespace) -> Any:
    from .._run import Run, Task, read_run

    overrides = dict(options.set)
    if options.structure:
        task = Task("relax" if options.freedom else "force")
        base = load_model(options.potential, options.model)
        return Run(
            task, base.with_settings(**overrides), last_frame_of(options), [], base, overrides
        )
    refuse_file_format(options)
    given = Path(options.potential or ".")
    infox = given if given.name.lower().startswith("infox") else given / "infox.bx"
    if not infox.is_file():
        raise ValueError(f"there is no {infox}; give a BOPfox folder, or POTENTIAL and STRUCTURE")
    if options.model:
        raise ValueError(f"--model goes with a potential; {infox} names its own")
    run = read_run(infox)
    model, atoms = run.model.with_settings(**overrides), with_magmom(options, run.atoms)
    return replace(run, model=model, atoms=atoms, overrides=run.overrides | overrides)


def run(options: argparse.Namespace) -> int:
    from .._run import carry_out

    given = _from_options(options)
    flags = {field.name: getattr(options, field.name) for field in fields(given.task)}
    changes = {key: value for key, value in flags.items() if value is not None}
    task, output = replace(given.task, **changes), None
    idle = [f for key, (f, tasks) in _FLAGS.items() if key in changes and task.name not in tasks]
    if unused := [*given.ignored, *idle]:
        progress.warning("not acted on: %s", ", ".join(unused))
    if task.moves or options.output:
        output = folder_of(options, [given.model], task.name)
        _spare_inputs(options.output, options)
    report, folder = carry_out(replace(given, task=task), output, options.overwrite)
    return finish(options, report, _rows(report, given.atoms.get_chemical_symbols()), folder)


def _spare_inputs(folder: Path | None, options: argparse.Namespace) -> None:
    inputs = Path(options.structure).parent if options.structure else Path(options.potential or ".")
    if folder and folder.resolve() == (inputs if inputs.is_dir() else inputs.parent).resolve():
        raise ValueError(f"{folder} holds the inputs; choose another output folder")


def _rows(report: dict[str, Any], symbols: list[str]) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for key, value in report.items():
        if "energy" in key:
            rows.append((key, f"{value:.10f}", "eV"))
        elif key == "terms":
            rows += [(f"  {term}", f"{part:.10f}", "eV") for term, part in value.items() if part]
        elif key in ("task", "atoms", "steps", *_UNITS):
            rows.append((key, value, _UNITS.get(key, "")))
    if report["task"] == "force":
        for index, (symbol, force) in enumerate(zip(symbols, report["forces"], strict=True)):
            rows.append((f"force {index} {symbol}", " ".join(f"{f:11.6f}" for f in force), "eV/A"))
    return rows
