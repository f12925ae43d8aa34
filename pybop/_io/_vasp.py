"""VASP's files. ASE reads the numbers; what it passes over in silence is looked for here.

A step whose electrons stopped at NELM gets `scf_converged = False` in its info.
"""

import io
import re
from typing import TextIO
from xml.etree import ElementTree
from xml.parsers.expat import errors

import numpy as np
from ase import Atoms
from ase.io import ParseError
from ase.io.vasp import read_vasp, read_vasp_out, read_vasp_xml

from ..model import encoding_of
from ._file import StructureFile

_END_OF_STEP = "FREE ENERGIE OF THE ION-ELECTRON SYSTEM"
_LINES_OF_ENERGIES = 4  # below that
_ENDS_EARLY = {
    errors.codes[message]
    for message in (errors.XML_ERROR_NO_ELEMENTS, errors.XML_ERROR_UNCLOSED_TOKEN)
}


class _Text(io.TextIOWrapper):
    def __next__(self) -> str:  # type: ignore[override]
        return super().__next__().replace("\xa0", " ")  # as pasted from a web page


def _opened(file: StructureFile) -> TextIO:
    """Line by line, since VASP's output can be larger than the memory."""
    with file.path.open("rb") as raw:
        encoding = encoding_of(raw.read(4))
    return _Text(file.path.open("rb"), encoding.replace("utf-8", "utf-8-sig"), errors="replace")


def read_outcar(file: StructureFile) -> list[Atoms]:
    with _opened(file) as text:
        converged, cut_off = _survey_outcar(text)
    _check_finished(file, len(converged), cut_off)
    with _opened(file) as text:
        return _marked(read_vasp_out(text, slice(len(converged))), converged)


def _survey_outcar(text: TextIO) -> tuple[list[bool], bool]:
    """Whether each whole step converged, and whether another was begun."""
    converged: list[bool] = []
    limit, iteration, gave_up = np.inf, 0, False
    for line in text:
        if "Iteration" in line and (found := re.search(r"Iteration\s*\d+\(\s*(\d+)\)", line)):
            iteration = int(found[1])
        elif "NELM " in line and (found := re.match(r"\s*NELM\s*=\s*(\d+);", line)):
            limit = int(found[1])
        elif "EDIFF was not reached" in line:  # VASP 5 reports success even at the limit
            gave_up = True
        elif f"ML {_END_OF_STEP}" in line:
            raise ValueError(
                "it has steps of VASP's machine-learned force field, which are not DFT"
            )
        elif _END_OF_STEP in line:
            last = [next(text, "") for _ in range(_LINES_OF_ENERGIES)][-1]
            if not re.search(r"(\n|->0\) *= *-?\d+\.\d{8})\Z", last):  # all its digits
                return converged, True
            converged.append(iteration < limit and not gave_up)
            iteration, gave_up = 0, False
    return converged, iteration > 0


def read_vasprun(file: StructureFile) -> list[Atoms]:
    with _opened(file) as text:
        iterations, limit, cut_off = _survey_vasprun(text)
    _check_finished(file, len(iterations), cut_off)
    if not all(iterations):
        raise ValueError("it has steps with no electronic iterations, which are not DFT")
    with _opened(file) as text:
        frames = list(read_vasp_xml(text, slice(len(iterations))))
    settings = frames[0].calc.parameters
    # The file has no final moments of the atoms, but it has those that VASP started from.
    if (settings.get("ispin") == 2 or settings.get("lnoncollinear")) and settings.get("magmom"):
        moments = np.reshape(settings["magmom"], (len(frames[0]), -1))
        moments = moments[:, 0] if moments.shape[1] == 1 else moments
        for atoms in frames:
            atoms.set_initial_magnetic_moments(moments)
            atoms.calc.atoms = atoms.copy()  # or else ASE takes the results for outdated
    return _marked(frames, [count < limit for count in iterations])


def _survey_vasprun(text: TextIO) -> tuple[list[int], float, bool]:
    """The electronic iterations of each whole step, their limit, and whether it is cut off."""
    iterations, limit = [], np.inf
    try:
        for _, element in ElementTree.iterparse(text):
            if element.tag == "calculation":
                iterations.append(len(element.findall("scstep")))
                element.clear()
            elif element.get("name") == "electronic convergence":  # a later NELM is GW's
                limit = float(element.findtext("i[@name='NELM']", "inf"))
    except ElementTree.ParseError as error:
        if error.code not in _ENDS_EARLY:
            raise ValueError(f"its XML is damaged: {error}") from None
        return iterations, limit, True
    return iterations, limit, False


def _check_finished(file: StructureFile, steps: int, cut_off: bool) -> None:
    if not steps:
        raise ValueError("VASP has not finished a single ionic step in it")
    if cut_off:
        file.note("it is cut off, so only its whole ionic steps are read")


def _marked(frames: list[Atoms], converged: list[bool]) -> list[Atoms]:
    for atoms, good in zip(frames, converged, strict=True):
        if not good:
            atoms.info["scf_converged"] = False
    return frames


def read_poscar(file: StructureFile) -> list[Atoms]:
    title, *rest = file.text().split("\n")
    # VASP reads Fortran's numbers and truth values, of which ASE knows only the usual spelling.
    rest = [re.sub(r"(?<=[\d.])[dD](?=[+-]?\d+(\s|$))", "e", line) for line in rest]
    rest[6:] = [
        re.sub(r"(?i)(?<=\s)\.?([tf])(rue|alse)?\.?(?=\s|$)", lambda flag: flag[1].upper(), line)
        for line in rest[6:]
    ]
    counts = re.split("[!#]", rest[4])[0].split() if len(rest) > 4 else []
    unnamed = bool(counts) and all(word.isdecimal() for word in counts)  # as in VASP 4
    if unnamed and file.elements:
        rest.insert(4, " ".join(file.symbols(range(1, len(counts) + 1))))
    text = io.StringIO("\n".join([title, *rest]))
    text.name = str(file.given_path)  # ASE looks for a POTCAR beside it
    try:
        atoms: Atoms = read_vasp(text)
    except ParseError:
        raise ValueError(
            "it names no elements; give them with --elements or a recipe's 'elements'"
        ) from None
    if unnamed and not file.elements:
        listing = " ".join(dict.fromkeys(atoms.symbols))
        file.note(f"it names no elements; {listing} is taken from its title or the files beside it")
    return [atoms]
