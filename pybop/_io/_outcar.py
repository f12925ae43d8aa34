"""VASP's OUTCAR. ASE reads the numbers of each step; what it passes over is looked for here.

A step whose electrons stopped at NELM gets `scf_converged = False` in its info. A calculation
without spin gets starting moments of zero, so that no potential takes it for a magnetic one.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.io.vasp_parsers import vasp_outcar_parsers as parsers

from ..model import Floats
from ._file import CUT_OFF, DEAD, LEARNED, NO_FORCES, StructureFile

_END_OF_STEP = "FREE ENERGIE OF THE ION-ELECTRON SYSTEM"
_LINES_OF_ENERGIES = 4  # below that
_ALL_DIGITS = re.compile(r"(\n|->0\) *= *-?\d+\.\d{8})\Z")
_ITERATION = re.compile(r"Iteration\s*[\d*]+\(\s*(\d+)\)")
_START_OF_RUN = re.compile(r"\s*vasp\.\d")  # people join the files of a restarted job
# Not the eigenvalues, which take most of the time and which NWRITE can leave incomplete.
_OF_A_STEP = (
    *(parsers.Cell, parsers.PositionsAndForces, parsers.Stress),
    *(parsers.Magmoms, parsers.Magmom, parsers.Energy),
)


@dataclass(frozen=True)
class _Run:
    header: dict[str, Any]  # ASE's
    most_iterations: float
    has_spin: bool


def read_outcar(file: StructureFile) -> Iterator[Atoms]:
    lines = file.each_line()
    opening: list[str] = []  # of this run, up to its first electronic iteration
    step: list[str] = []
    run = None
    for line in lines:
        if _START_OF_RUN.match(line):
            _count_unfinished(file, step)
            opening, step, run = [], [], None
        if not run and "Iteration" in line and _ITERATION.search(line):
            run, step = _run(file, opening + step), []
        step.append(line)
        if _END_OF_STEP not in line:
            continue
        step += (energies := list(islice(lines, _LINES_OF_ENERGIES)))
        if len(energies) < _LINES_OF_ENERGIES or not _ALL_DIGITS.search(energies[-1]):
            break
        if f"ML {_END_OF_STEP}" in line:
            file.skip(LEARNED)
            opening = opening or step
        elif not any("TOTAL-FORCE" in line for line in step):
            file.skip(NO_FORCES)
        else:
            with file.one_frame():
                yield _frame(run or _run(file, opening + step), step)
        step = []
    _count_unfinished(file, step)


def _count_unfinished(file: StructureFile, step: list[str]) -> None:
    if step and not file.frames_seen:
        file.skip(DEAD, "VASP has not finished a single ionic step in it")
    elif any("Iteration" in line or _END_OF_STEP in line for line in step):
        file.skip(CUT_OFF)


def _run(file: StructureFile, opening: list[str]) -> _Run:
    def header(beside: Path | None) -> dict[str, Any]:
        of_atoms = [parsers.SpeciesTypes(), parsers.IonsPerSpecies()]
        return dict(parsers.OutcarHeaderParser(of_atoms, beside).build(opening))

    found = header(None)
    try:
        found = header(file.path.parent)
    except Exception:  # ASE's reader of a POSCAR raises every kind
        file.note("the CONTCAR or POSCAR beside it is damaged, so no atom is fixed")
    text = "".join(opening)
    limits = re.findall(r"^\s*NELM\s*=\s*(\d+);", text, re.MULTILINE)
    has_spin = re.search(r"^\s*(ISPIN|LNONCOLLINEAR)\s*=\s*(2|\.?T)", text, re.MULTILINE)
    return _Run(found, int(limits[-1]) if limits else np.inf, bool(has_spin))


def _frame(run: _Run, step: list[str]) -> Atoms:
    parser = parsers.OutcarChunkParser(run.header, [kind() for kind in _OF_A_STEP])
    atoms: Atoms = parser.build(step)
    text = "".join(step)
    iterations = [int(count) for count in _ITERATION.findall(text)]
    # VASP 5 reports success even at the limit.
    if "EDIFF was not reached" in text or max(iterations, default=0) >= run.most_iterations:
        atoms.info["scf_converged"] = False
    if not run.has_spin:
        start_from(atoms, np.zeros(len(atoms)))
    return atoms


def start_from(atoms: Atoms, moments: Floats) -> None:
    atoms.set_initial_magnetic_moments(moments)
    atoms.calc.atoms = atoms.copy()  # or else ASE takes the results for outdated
