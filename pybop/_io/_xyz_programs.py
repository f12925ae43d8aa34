"""Programs whose extended XYZ has a stress that is not ASE's, known by how they write their keys.

GPUMD's dumps are among them too, but have a virial beside it: see _virials.py.
"""

import re
from collections.abc import Sequence

import numpy as np
from ase import Atoms, units
from ase.calculators.singlepoint import SinglePointCalculator
from ase.stress import full_3x3_to_voigt_6_stress

from ._file import StructureFile
from ._lammps_units import METAL

_LAMMPS = re.compile(r'Timestep=\d+ .*Lattice="[^"]*" Potential_energy=')
_FITSNAP = re.compile(r'Lattice = "[^"]*" Properties=\S+ energy=\S+ stress ?= ?"')
# Of the median over a file of each stress's largest component. FitSNAP's own sets have bar or kbar.
_MOST_IN_EV = 1.0
_LEAST_IN_BAR = 2000.0  # in kbar, half the cells would be beyond 200 GPa


def is_of_lammps(comment: str) -> bool:
    return bool(_LAMMPS.match(comment))


def is_of_fitsnap(comment: str) -> bool:
    return bool(_FITSNAP.match(comment))


def adopt_lammps_labels(file: StructureFile, atoms: Atoms) -> None:
    """The dump style extxyz writes the pressure in bar, with the motion of the atoms in it."""
    file.note("it is a dump of LAMMPS, and is taken to be in metal units")
    results = dict(getattr(atoms.calc, "results", {}), energy=atoms.info.pop("Potential_energy"))
    pressure = results.pop("stress", None)
    if pressure is not None and atoms.cell.rank == 3:
        if atoms.has("vel") or atoms.info.get("Temperature") == 0:
            velocities = atoms.arrays.get("vel", np.zeros((len(atoms), 3))) * METAL.velocity
            masses = atoms.arrays.get("mass", atoms.get_masses())
            kinetic = full_3x3_to_voigt_6_stress((masses * velocities.T) @ velocities)
            results["stress"] = kinetic / atoms.get_volume() - pressure * units.bar
        else:
            file.note("its stress is not read, since that needs the velocities")
    atoms.calc = SinglePointCalculator(atoms, **results)


def adopt_fitsnap_stresses(file: StructureFile, frames: Sequence[Atoms]) -> None:
    """They are positive under compression, in a unit that only FitSNAP's input file names."""
    unstated = []
    for atoms in (atoms for atoms in frames if "stress" in atoms.calc.results):
        if any(re.fullmatch(r"stress.?units?", key, re.IGNORECASE) for key in atoms.info):
            atoms.calc.results["stress"] *= -1
            file.note("it is written for FitSNAP, so its stress is positive under compression")
        else:
            unstated.append(atoms.calc.results)
    sizes = [size for results in unstated if (size := np.abs(results["stress"]).max()) > 0]
    if not sizes or np.median(sizes) < _MOST_IN_EV:
        return
    if np.median(sizes) >= _LEAST_IN_BAR:
        file.note("it is written for FitSNAP, so its stress is taken as a pressure in bar")
        for results in unstated:
            results["stress"] *= -units.bar
        return
    file.note(
        "it is written for FitSNAP, and its stress may be in bar or in kbar, so that is not read; "
        "end each comment line with stress-unit=kbar, say"
    )
    for results in unstated:
        del results["stress"]
