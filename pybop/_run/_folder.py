"""A run in its folder: begun, resumed, or found finished and left alone."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ase import Atoms

from .._checkpoints import Work, checksum_of_data, open_journal
from .._output import Folder, progress
from ..materials import Trust, model_provenance
from ..model import Model, content_checksum, starting_moments
from ._infox import Run
from ._results import FILES, Results
from ._tasks import perform, verdict


def carry_out(run: Run, output: Folder, overwrite: bool) -> tuple[dict[str, Any], Path | None]:
    """Its report, and the folder if anything was written there."""
    atoms = _with_starting_moments(run.atoms, run.model)
    identity = {
        "task": asdict(run.task),
        "model": content_checksum(run.model),
        "atoms": checksum_of_data(atoms),
    }
    work = Work("run", identity, {"task": run.task, "model": run.model, "atoms": atoms})
    journal = open_journal(output, overwrite, work, FILES)
    results, origin = Results(journal), model_provenance(run.base, run.overrides, journal)
    if report := results.finished():
        progress.info(
            "%s holds this run, finished; ask to overwrite to run it again", journal.folder
        )
        trust = verdict(Trust(run.model), results.evidence())
        return {"provenance": origin} | report | {"trust": trust}, None
    report = perform(run.task, run.model, atoms, results)
    report |= {"ignored_keys": run.ignored, "provenance": origin}
    results.write_report(report)
    return report, journal.folder


def _with_starting_moments(atoms: Atoms, model: Model) -> Atoms:
    """They are set here, and not left to the calculator, so that the folder is known by them."""
    stated = starting_moments(model)
    started: Atoms = atoms.copy()
    if not atoms.has("initial_magmoms") and any(stated.values()):
        started.set_initial_magnetic_moments([stated.get(s, 0.0) for s in atoms.symbols])
    return started
