"""The output of Quantum ESPRESSO, GPAW, CASTEP, FHI-aims and ABINIT.

ASE reads the numbers, but it gives up on a whole run for one bad step, or takes that step for a
good one. So it gets the steps one at a time.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from ase import Atoms, units
from ase.io import read

from ._file import CUT_OFF, DEAD, UNCONVERGED, StructureFile


def _last_number(text: str, words: str) -> float | None:
    found = re.findall(rf"^\s*{words}.*[=:]\s*([-+]?\d\S*)", text, re.M)
    return float(found[-1]) if found else None


def _free_energy_of_gpaw(step: str) -> dict[str, float]:
    """The forces are its gradient, but ASE gives only the extrapolated energy."""
    free = _last_number(step, "Free [Ee]nergy")
    return {} if free is None else {"free_energy": free}


def _energies_of_castep(step: str) -> dict[str, float]:
    """The forces include any dispersion correction, but ASE leaves it out of the energies."""
    plain = _last_number(step, "Final energy")
    corrected = _last_number(step, "Dispersion corrected final energy")
    if plain is None or corrected is None:
        return {}
    smeared = {"energy": "NB est. 0K energy", "free_energy": "Final free energy"}
    return {
        k: (_last_number(step, words) or plain) + corrected - plain for k, words in smeared.items()
    }


@dataclass(frozen=True)
class _Program:
    """Patterns that its output has."""

    run: str  # at the start of a run
    step: str  # at the start of each step after the first
    energy: str  # in a step whose electrons are done
    unconverged: str
    finished: str  # at the end of a run
    results: str = r"\Z"  # where the first step has given all that the later ones need
    ending: str = ""  # without this, ASE reads nothing
    is_appended: bool = False  # runs of any kind share the file, and the last one counts
    energies: Callable[[str], dict[str, float]] | None = None  # of a step, where ASE's fall short


_PROGRAMS = {
    "espresso-out": _Program(
        run=r"^.*Program PWSCF",
        step=r"^(CELL_PARAMETERS.*\n(.*\n){4})?ATOMIC_POSITIONS",
        energy=r"^!+\s+total energy",
        unconverged=r"convergence NOT achieved",
        finished=r"JOB DONE",
        results=r"Self-consistent Calculation|^!",
    ),
    "gpaw-out": _Program(
        run=r"^  ___ ___ ___ _ _ _",
        step=r"^Positions:$",
        energy=r"(?i)^\s*(Extrapolated|Zero Kelvin):",
        unconverged=r"Did not converge",
        finished=r"^Timing:",
        results=r"^Positions:",
        energies=_free_energy_of_gpaw,
    ),
    "castep-castep": _Program(
        run=r"^.*(Welcome|Materials Studio).*CASTEP",
        step=r"^.*(BFGS: (starting|improving) iteration|Starting MD iteration)",
        energy=r"Final energy",
        unconverged=r"has not reached the groundstate|electronic minimisation did not converge",
        finished=r"Finalisation time",
        ending="\nFinalisation time   = 0 s\n",
        is_appended=True,
        energies=_energies_of_castep,
    ),
    "aims-output": _Program(
        run=r"^.*Invoking FHI-aims",
        step="",  # ASE knows
        energy=r"Total energy corrected\s+:",
        unconverged=r"(?i)SELF-CONSISTENCY CYCLE DID NOT CONVERGE",
        finished=r"Have a nice day",
    ),
}
FORMATS = tuple(_PROGRAMS)
_Step = tuple[str, Callable[[], Atoms]]  # its text, and how to read it


def read_dft_log(file: StructureFile, format: str) -> Iterator[Atoms]:
    program = _PROGRAMS[format]
    lines = (line for line in file.each_line() if line[-1:] == "\n" or _has(line, program.finished))
    runs = _split("".join(lines), program.run)
    if not runs[1:] and not _has(runs[0], program.energy):  # ASE takes any *.out for ESPRESSO's
        raise ValueError("it is not the output of that program; give its format")
    runs = runs[1:] or runs
    if program.is_appended and runs[1:]:
        file.note(f"it has {len(runs)} runs, of which only the last is read")
        del runs[:-1]
    for run in runs:
        steps = _aims_steps(run) if format == "aims-output" else _steps(run, program, format)
        yield from _frames(file, program, steps, _has(run, program.finished))
    if not file.frames_seen:
        file.skip(DEAD, "the program has not finished a single step in it")


def _frames(
    file: StructureFile, program: _Program, steps: list[_Step], is_finished: bool
) -> Iterator[Atoms]:
    expected = {"energy", "forces"}  # of a last step, which may be cut off
    for place, (text, reader) in enumerate(steps, 1):
        is_converged = not _has(text, program.unconverged)
        may_be_cut = place == len(steps) and not is_finished
        # A relaxation ends by printing its last structure again, with no results.
        if not _has(text, program.energy):
            if not is_converged:
                file.skip(UNCONVERGED)
            elif may_be_cut and file.frames_seen:
                file.skip(CUT_OFF)
            continue
        with file.one_frame(may_be_cut):
            with warnings.catch_warnings(action="ignore"):  # ASE repeats the program's own
                atoms = reader()
            if program.energies:
                atoms.calc.results |= program.energies(text)
            labels = {name: v for name, v in atoms.calc.results.items() if v is not None}
            if np.shape(labels.get("forces", atoms.positions)) != atoms.positions.shape:
                raise ValueError("a step has no force for some of its atoms")
            if may_be_cut and not expected <= labels.keys():
                raise ValueError("its last step lacks some results")
            expected |= labels.keys() & {"stress"}
            if not is_converged:
                atoms.info["scf_converged"] = False
            yield atoms


def _steps(run: str, program: _Program, format: str) -> list[_Step]:
    first, *later = _split(run, program.step)
    if format == "gpaw-out" and later:  # which marks its first step too
        first += later.pop(0)

    # Only the first step has what stays the same throughout, such as the cell.
    opening = _split(first, program.results)[0]

    def last_frame(before: str, step: str) -> Atoms:
        frames: list[Atoms] = list(read(io.StringIO(before + step + program.ending), ":", format))
        return frames[-1]

    parts = [("", first), *((opening, step) for step in later)]
    return [(step, partial(last_frame, before, step)) for before, step in parts]


def _aims_steps(run: str) -> list[_Step]:
    from ase.io.aims import get_aims_out_chunks, get_header_chunk  # slow to load

    if "Begin self-consistency" not in run:
        return []
    lines = io.StringIO(run)
    chunks = get_aims_out_chunks(lines, get_header_chunk(lines))
    return [("\n".join(chunk.lines), partial(getattr, chunk, "atoms")) for chunk in chunks]


def read_abinit(file: StructureFile) -> Iterator[Atoms]:
    """Only its last structure has all its results printed."""
    text = file.text()
    if "was not enough scf cycles to converge" in text.lower():
        file.skip(UNCONVERGED)
    elif "END DATASET(S)" not in text:
        file.skip(DEAD, "ABINIT has not finished in it")
    elif _has(text, r"^\s*(optcell\d*\s+[1-9]|ndtset\s+([2-9]|\d\d))"):
        raise ValueError("it has several data sets or a cell that changes, which ASE misreads")
    else:
        (atoms,) = read(io.StringIO(text), ":", "abinit-out")
        # ASE takes rprim for the cell, which is right only if acell is 1 A.
        vectors = re.findall(r"^\s*R\([123]\)=(.*)G\(", text, re.MULTILINE)[:3]
        if len(vectors) < 3:
            raise ValueError("it has no cell vectors R(1) to R(3)")
        atoms.cell = units.Bohr * np.array([re.findall(r"-?\d+\.\d+", v) for v in vectors], float)
        atoms.calc.atoms = atoms.copy()  # or else ASE takes the results for outdated
        yield atoms


def _has(text: str, pattern: str) -> bool:
    return bool(re.search(pattern, text, re.MULTILINE))


def _split(text: str, pattern: str) -> list[str]:
    """What comes before the first match, and each match with what follows it."""
    starts = [found.start() for found in re.finditer(pattern, text, re.MULTILINE)]
    return [text[start:end] for start, end in pairwise([0, *starts, len(text)])]
