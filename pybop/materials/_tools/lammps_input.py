"""A calculator and its atoms, in the words and files of LAMMPS."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from ase.calculators.lammpslib import LAMMPSlib
from ase.data import atomic_masses, atomic_numbers, chemical_symbols
from ase.io import write

from ..._output import replacing, write_text
from ...calculator import BOP, collinear_moments
from ...model import Model, starting_moments, write_models

_STEP_PER_ROOT_MASS = 4e-4  # ps / sqrt(amu): some 25 steps in a metal's fastest vibration
_SELF_CONSISTENT_STEP = 2e-3  # ps: beyond it, the levels of `mode fast` need further sweeps
SAMPLE_TIME = 0.1  # ps, a whole number of steps


def mass_of(symbol: str) -> float:
    return float(atomic_masses[atomic_numbers[symbol]])


def mass_commands(elements: Sequence[str]) -> str:
    return "\n".join(f"mass            {k} {mass_of(s)}" for k, s in enumerate(elements, 1))


def bop_commands(
    path: Path, model: Model, names: Sequence[str], moments: Sequence[float], keywords: str = ""
) -> str:
    """Write the model to `path`, and return the commands that use it from the same folder."""
    with replacing(path) as draft:
        write_models(draft, model)
    # Without the keyword a potential starts from its own moments, so zeros are written too.
    is_needed = any(moments) or any(starting_moments(model).values())
    magmom = f"magmom {','.join(map(str, moments))}" if is_needed else ""
    style = " ".join(filter(None, ["bop/analytic", keywords, magmom]))
    return f"pair_style      {style}\npair_coeff      * * {path.name} {' '.join(names)}"


def write_data(path: Path, atoms: Atoms, types: Sequence[int], elements: Sequence[str]) -> None:
    """`types` count from 0, and `elements` has the symbol of each."""
    stand_ins = chemical_symbols[1 : len(elements) + 1]  # ASE numbers types by symbol
    typed = Atoms([stand_ins[k] for k in types], atoms.positions, cell=atoms.cell, pbc=atoms.pbc)
    if moving := atoms.has("momenta"):
        typed.set_velocities(atoms.get_velocities())
    data = io.StringIO()
    write(data, typed, format="lammps-data", specorder=stand_ins, velocities=moving)
    # With the elements' own masses and names, by which a reader knows them.
    rows = "".join(f"{k} {mass_of(symbol)} # {symbol}\n" for k, symbol in enumerate(elements, 1))
    write_text(path, data.getvalue().replace("\nAtoms", f"\nMasses\n\n{rows}\nAtoms", 1))


class PairStyle:
    """The forces of a calculator on a crystal's atoms, for dynamics."""

    def __init__(self, calculator: BaseCalculator, cell: Atoms) -> None:
        self._calculator = calculator
        longest_step = _STEP_PER_ROOT_MASS * min(map(mass_of, cell.symbols)) ** 0.5
        if isinstance(calculator, BOP):
            self._kinds = sorted(set(self._kinds_of(cell)))
            if calculator.model.settings.filling != "local":
                longest_step = min(longest_step, _SELF_CONSISTENT_STEP)
        elif isinstance(calculator, LAMMPSlib) and (types := calculator.parameters["atom_types"]):
            self._kinds = [(symbol, 0.0) for symbol in sorted(types, key=types.get)]
        else:
            raise ValueError(
                "dynamics runs in LAMMPS, so it needs a BOP, or a LAMMPSlib with atom_types; "
                f"this calculator is {type(calculator).__name__}"
            )
        self.elements = [symbol for symbol, _ in self._kinds]  # of each atom type
        self.steps_per_sample = int(np.ceil(SAMPLE_TIME / longest_step))
        self.timestep = SAMPLE_TIME / self.steps_per_sample  # ps

    def _kinds_of(self, atoms: Atoms) -> list[tuple[str, float]]:
        """An atom type for each element and starting moment."""
        moments = (
            collinear_moments(atoms) if isinstance(self._calculator, BOP) else np.zeros(len(atoms))
        )
        return list(zip(atoms.symbols, moments.tolist(), strict=True))

    def types(self, atoms: Atoms) -> list[int]:
        """From 0."""
        return [self._kinds.index(kind) for kind in self._kinds_of(atoms)]

    def commands(self, folder: Path) -> str:
        """For a run in `folder`, which gets the potential's file."""
        if isinstance(self._calculator, BOP):
            moments, model = [moment for _, moment in self._kinds], self._calculator.model
            pair = bop_commands(folder / "potential.bx", model, self.elements, moments, "mode fast")
        else:
            pair = "\n".join(self._calculator.parameters["lmpcmds"])
        return f"{mass_commands(self.elements)}\n{pair}\ntimestep        {self.timestep:.12g}"
