"""A relaxed dislocation as extended XYZ, and as a LAMMPS run that continues from it."""

from pathlib import Path

import numpy as np
from ase import Atoms

from ..._io import write_extxyz
from ..._output import write_text
from ...calculator import BOP
from .._tools.lammps_input import bop_commands, mass_commands, write_data
from .cells import Cell, centred
from .surface import NeutralSurface

_INPUT = """\
# Continue from the relaxed dislocation: lmp -in dislocation.lmp
# The frames of an earlier run are kept as dislocation.1.dump, dislocation.2.dump and so on.
variable        earlier loop 1000000
label           earlier
variable        taken equal is_file(dislocation.${{earlier}}.dump)
if "${{taken}}" then "next earlier" "jump SELF earlier"
variable        has_frames equal $(is_file(dislocation.dump))

units           metal
boundary        {boundary}
read_data       dislocation.data
{masses}

{potential}
{shell}
compute         energy all pe/atom
if "${{has_frames}}" then "shell mv dislocation.dump dislocation.${{earlier}}.dump"
dump            frames all custom 100 dislocation.dump id type x y z c_energy
thermo_style    custom step pe fmax
min_modify      norm max
minimize        0 0.002 500 2000
"""
_SHELL = """
group           shell type {types}
fix             hold shell setforce 0 0 0
"""


def annotated(cell: Cell, atoms: Atoms) -> Atoms:
    """The atoms as users get them."""
    copy = centred(atoms)
    copy.set_array("fixed", ~cell.free)
    copy.set_array("displacement", atoms.positions - cell.lattice.positions)
    return copy


def export(folder: Path, cell: Cell, atoms: Atoms) -> None:
    plain = annotated(cell, atoms)
    write_extxyz(folder / "dislocation.extxyz", [plain])

    # An atom type for each element, held or free, in the skin or not, and each starting moment.
    inner, styled = cell.inner, np.array(atoms.get_chemical_symbols(), dtype=object)
    if isinstance(inner, NeutralSurface):
        styled[inner.skin] = [inner.twin_of[symbol] for symbol in styled[inner.skin]]
    moments = atoms.get_initial_magnetic_moments()
    labels = list(zip(~cell.free, atoms.symbols, styled, moments, strict=True))
    types = sorted(set(labels))
    held, elements, names, starts = zip(*types, strict=True)
    write_data(folder / "dislocation.data", plain, list(map(types.index, labels)), elements)

    potential = f"# Write the pair style into this file; the atom types are {' '.join(names)}.\n"
    potential += "include         potential.lmp"
    if isinstance(inner, BOP | NeutralSurface):
        potential = bop_commands(folder / "dislocation.bx", inner.model, names, starts)
    if isinstance(inner, NeutralSurface):
        twins = ", ".join(f"{twin} is {symbol}" for symbol, twin in inner.twin_of.items())
        potential = f"# {twins}, with levels that keep the surface neutral.\n{potential}"
    shell = " ".join(str(number) for number, fixed in enumerate(held, 1) if fixed)
    text = _INPUT.format(
        boundary=" ".join("p" if periodic else "m" for periodic in atoms.pbc),
        masses=mass_commands(elements),
        potential=potential,
        shell=_SHELL.format(types=shell) if shell else "",
    )
    if not (folder / "dislocation.lmp").exists():  # users edit it
        write_text(folder / "dislocation.lmp", text)
