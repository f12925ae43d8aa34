"""VASP's vasprun.xml. ASE reads each step alone, so that a damaged one costs no other.

Convergence and spin are marked as in an OUTCAR.
"""

import io
import re
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np
from ase import Atoms
from ase.io.vasp import read_vasp_xml

from ._file import CUT_OFF, DAMAGED, DEAD, LEARNED, StructureFile
from ._outcar import start_from

_END = "</modeling>"
_USED = "scstep", "structure", "varray", "energy"
# A later NELM is GW's.
_LIMIT = re.compile(r'"electronic convergence".*?"NELM"\s*>\s*(\d+)', re.DOTALL)


def read_vasprun(file: StructureFile) -> Iterator[Atoms]:
    opening: list[str] = []  # all before the first step
    step: list[str] = []
    is_opening, is_finished = True, False
    for line in file.each_line():
        if "<modeling>" in line or "<calculation>" in line:
            if step:
                file.skip(CUT_OFF if "<modeling>" in line else DAMAGED, "a step has no end")
            is_opening = "<modeling>" in line
            opening, step = ([line], []) if is_opening else (opening, [line])
        elif step:
            step.append(line)
            if "</calculation>" in line:
                with file.one_frame():
                    yield from _frame(file, "".join(opening), "".join(step))
                step = []
        elif "<structure>" in line:  # those of DFT are within a calculation
            is_opening = False
            file.skip(LEARNED)
        elif is_opening:
            opening.append(line)
        is_finished = _END in line or (is_finished and not line.strip())
    if not file.frames_seen:
        file.skip(DEAD, "VASP has not finished a single ionic step in it")
    elif step:
        file.skip(DAMAGED if is_finished else CUT_OFF, "a step has no end")


def _frame(file: StructureFile, opening: str, text: str) -> Iterator[Atoms]:
    """None if the step is not DFT."""
    try:
        step = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ValueError(f"the XML of a step is damaged: {error} of the step") from None
    if not (iterations := len(step.findall("scstep"))):
        file.skip(LEARNED)
        return
    step[:] = [child for child in step if child.tag in _USED]
    alone = opening + ElementTree.tostring(step, "unicode") + _END
    (atoms,) = read_vasp_xml(io.StringIO(alone), slice(None))
    # ASE puts zeros for rows that are missing.
    for rows in step.iter("varray"):
        if rows.get("name") in ("positions", "forces") and len(rows) != len(atoms):
            raise ValueError(f"a step has {len(rows)} {rows.get('name')} for {len(atoms)} atoms")
    if (limit := _LIMIT.search(opening)) and iterations >= int(limit[1]):
        atoms.info["scf_converged"] = False
    settings = atoms.calc.parameters
    # The file has no final moments of the atoms, but it has those that VASP started from.
    if (settings.get("ispin") == 2 or settings.get("lnoncollinear")) and settings.get("magmom"):
        moments = np.reshape(settings["magmom"], (len(atoms), -1))
        start_from(atoms, moments[:, 0] if moments.shape[1] == 1 else moments)
    elif settings.get("ispin") == 1 and not settings.get("lnoncollinear"):
        start_from(atoms, np.zeros(len(atoms)))
    yield atoms
