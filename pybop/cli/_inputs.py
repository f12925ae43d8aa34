"""The potentials, structures and output files that a subcommand's arguments name."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ase import Atoms

from .._io import read_structures
from .._output import numbered, plain_name, progress
from ..model import Model, load_model

if TYPE_CHECKING:
    from ..calculator import BOP


def model_of(options: argparse.Namespace) -> Model:
    return load_model(options.potential, options.model).with_settings(**dict(options.set))


def calculator_of(options: argparse.Namespace, potential: str) -> "BOP":
    """Unlike one that is made from `model_of`, it knows its file and what overrides that."""
    from ..calculator import BOP

    calculator = BOP(potential, model=options.model)
    calculator.model.with_settings(**dict(options.set))  # refuses what is no global key
    calculator.set(**dict(options.set))
    return calculator


def frames_of(options: argparse.Namespace, needs_elements: bool = True) -> list[Atoms]:
    elements = " ".join(options.elements).replace(",", " ").split()
    return read_structures(options.structure, options.format, elements, needs_elements)


def last_frame_of(options: argparse.Namespace) -> Atoms:
    *earlier, atoms = frames_of(options)
    if earlier:
        progress.info("%s: using the last of %d structures", options.structure, len(earlier) + 1)
    return with_magmom(options, atoms)


def with_magmom(options: argparse.Namespace, atoms: Atoms) -> Atoms:
    if options.magmom is not None:
        atoms.set_initial_magnetic_moments(None)  # which may be vectors
        atoms.set_initial_magnetic_moments([options.magmom] * len(atoms))
    return atoms


def refuse_file_format(options: argparse.Namespace) -> None:
    """Where no structure file is given."""
    if options.format or options.elements:
        raise ValueError("--format and --elements go with a structure file")


def _built_in(structure: str) -> str | None:
    """The usual spelling of a structure's name. None for a file; bcc, fcc and hcp never are."""
    from ..structures import LATTICES, structure_name

    try:
        name = structure_name(structure)
    except ValueError:
        return None
    return name if name in LATTICES or not Path(structure).is_file() else None


def structure_file(options: argparse.Namespace) -> Atoms | None:
    """The last frame of --structure, or None unless that is a file."""
    if not options.structure or _built_in(options.structure):
        refuse_file_format(options)
        return None
    if options.element:
        raise ValueError("--element goes with a structure's name, such as bcc or L10, not a file")
    return last_frame_of(options)


def chosen_symbols(options: argparse.Namespace, model: Model) -> list[str]:
    """Those of --element."""
    words = re.split("[,-]", options.element)
    return [model.element(word.strip().capitalize()).symbol for word in words]


def crystal_of(
    options: argparse.Namespace, calculator: Any, offered: Sequence[str] | None = None
) -> Any:
    """`offered` are the elements to choose from, by default the potential's."""
    from ..materials import find_crystal, named_cell
    from ..structures import COMPOUNDS, LATTICES

    if atoms := structure_file(options):
        return find_crystal(calculator, atoms)
    name = _built_in(options.structure) if options.structure else None
    symbols, count = offered or calculator.model.symbols, 2 if name in COMPOUNDS else 1
    if options.element:
        symbols = chosen_symbols(options, calculator.model)
    if len(symbols) != count or len(set(symbols)) < count:
        known = ", ".join(offered or calculator.model.symbols)
        if count == 2:
            raise ValueError(
                f"{name} needs two elements of {known}, the more plentiful first: --element A,B"
            )
        raise ValueError(f"choose --element from {known}, or a compound with --structure")
    if name is None or name in LATTICES:
        return find_crystal(calculator, symbols[0], name, options.magmom)
    return find_crystal(calculator, named_cell(name, symbols, calculator), magmom=options.magmom)


def beside(path: Path, ending: str) -> Path:
    return path.with_name(path.stem + ending)


def new_file(options: argparse.Namespace, default: str, *twins: str) -> Path:
    """Never a file that exists, unless the user says so; nor one with an ending of `twins`."""
    first: Path = options.output or Path(plain_name(default))
    if first.suffix in twins:
        raise ValueError(f"{first} cannot end in {first.suffix}, which the file beside it takes")
    for path in map(first.with_stem, numbered(first.stem)):
        taken = [p for p in (path, *(beside(path, twin) for twin in twins)) if p.exists()]
        if options.overwrite or not taken:
            break
        if options.output:
            raise ValueError(f"{taken[0]} exists; choose another name, or give --overwrite")
    return path
