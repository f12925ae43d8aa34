"""The files that `pybop run` leaves in its folder."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ase import Atoms
from ase.calculators.calculator import all_properties

from .._io import write_extxyz
from .._output import replacing, write_json
from ..bopfox import write_bopfox

_TRAJECTORY, _FINAL, _FINAL_BOPFOX = "trajectory.extxyz", "final.extxyz", "final.bx"
_REPORT = "run.json"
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

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self.failures: dict[str, str] = {}
        if folder:
            for name in _TRAJECTORY, _FINAL, _FINAL_BOPFOX, _REPORT:
                (folder / name).unlink(missing_ok=True)  # of an earlier run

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
