"""VASP's POSCAR and CONTCAR."""

import io
import re

from ase import Atoms
from ase.io import ParseError
from ase.io.vasp import read_vasp

from ._file import StructureFile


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
