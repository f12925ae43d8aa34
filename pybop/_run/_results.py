"""The files that `pybop run` leaves in its folder, and the state that it resumes from."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ase import Atoms
from ase.calculators.calculator import all_properties

from .._io import write_extxyz
from .._output import Journal, Ledger, OutputError, progress, replacing, write_json
from ..bopfox import write_bopfox

_TRAJECTORY, _FINAL, _FINAL_BOPFOX = "trajectory.extxyz", "final.extxyz", "final.bx"
_REPORT = "run.json"  # written last, so that it marks a finished run
FILES = _REPORT, _FINAL, _FINAL_BOPFOX, _TRAJECTORY
_SAVED, _ENDED = "state", "report"  # in the checkpoint
_LABEL = re.compile("energ|force|stress|virial", re.IGNORECASE)
_STATE = "positions", "masses", "momenta", "initial_magmoms", "initial_charges"


def without_old_results(atoms: Atoms) -> Atoms:
    """A copy without what was computed for the input, which would pass for results of this run."""
    copy: Atoms = atoms.copy()
    for holder in copy.info, copy.arrays:
        for key in list(holder):
            if _LABEL.search(str(key)) or str(key).lower() in (*all_properties, "scf_converged"):
                del holder[key]
    for key, column in list(copy.arrays.items()):
        if column.dtype.kind == "f" and key not in _STATE:
            del copy.arrays[key]
    return copy


class Results:
    """A file that cannot be written becomes a failure, so that the numbers are still reported."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._folder = journal, journal.folder
        self.failures: dict[str, str] = {}

    def finished(self) -> dict[str, Any] | None:
        """The report of the same run, if that has ended and written all its files."""
        if not (self._folder and all((self._folder / n).is_file() for n in (_REPORT, _FINAL))):
            return None
        if _ENDED not in self._journal:
            return None
        try:
            report: dict[str, Any] = json.loads((self._folder / _REPORT).read_bytes())
            return None if report["failures"].keys() & FILES else report
        except (ValueError, KeyError, TypeError, AttributeError):
            raise OutputError(f"{self._folder / _REPORT} is damaged; remove it to go on") from None

    def resume(self) -> tuple[dict[str, Any] | None, Ledger]:
        """The last saved state, if any, and its evidence. The trajectory goes back to that state,
        since the frames after it will come again."""
        saved = self._journal.get(_SAVED)
        if not self._folder:
            return None, Ledger()
        size, kept = self._trajectory_size(), saved["trajectory_size"] if saved else 0
        if size < kept or (size and not saved):
            raise OutputError(
                f"{self._folder} holds an unfinished run that cannot go on, because "
                f"{'its trajectory has been cut or moved' if saved else 'it saved no state'}; "
                "choose another output folder, or ask to overwrite"
            )
        (self._folder / _REPORT).unlink(missing_ok=True)
        if size > kept:
            os.truncate(self._folder / _TRAJECTORY, kept)
        return saved, self._journal.ledger(_SAVED)

    def save(self, state: dict[str, Any], ledger: Ledger) -> None:
        """Once a frame is lost, the last state before it stays, so that a repeat fills the gap."""
        if self._folder and _TRAJECTORY not in self.failures:
            self._keep(_SAVED, state | {"trajectory_size": self._trajectory_size()}, ledger)

    def save_evidence(self, ledger: Ledger) -> None:
        """Of the report, so that a finished run is judged by the range that is stated today."""
        self._keep(_ENDED, None, ledger)

    def evidence(self) -> Ledger:
        return self._journal.ledger(_ENDED)

    def _keep(self, key: str, value: object, ledger: Ledger) -> None:
        try:
            self._journal.save(key, value, ledger)
        except OSError as error:
            progress.warning("the state is not saved: %s", error)

    def _trajectory_size(self) -> int:
        path = self._folder and self._folder / _TRAJECTORY
        return path.stat().st_size if path and path.exists() else 0

    def add_frame(self, atoms: Atoms) -> None:
        if self._folder and _TRAJECTORY not in self.failures:
            with self._attempt(_TRAJECTORY):
                write_extxyz(self._folder / _TRAJECTORY, [atoms], append=True)

    def write_final(self, atoms: Atoms) -> None:
        if not self._folder:
            return
        with self._attempt(_FINAL):
            write_extxyz(self._folder / _FINAL, [atoms])
        if atoms.pbc.all():
            with self._attempt(_FINAL_BOPFOX), replacing(self._folder / _FINAL_BOPFOX) as draft:
                write_bopfox(draft, atoms)

    def write_report(self, report: dict[str, Any]) -> None:
        if self._folder:
            with self._attempt(_REPORT):
                write_json(self._folder / _REPORT, report)

    @contextmanager
    def _attempt(self, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failures[name] = str(error)
