"""Timing the same dynamics in ASE."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.calculator import BaseCalculator
from ase.md.verlet import VelocityVerlet

from .lammps_timing import DISPLACEMENT, Timing


def thermal_crystal(cells: int, lattice: float = 3.166) -> Atoms:
    atoms = bulk("W", a=lattice, cubic=True).repeat(cells)
    rng = np.random.default_rng(1)
    atoms.positions += DISPLACEMENT * 3**0.5 * rng.uniform(-1, 1, (len(atoms), 3))
    speed = np.sqrt(400 * units.kB / atoms.get_masses()[0])
    atoms.set_velocities(rng.normal(0, speed, (len(atoms), 3)))
    return atoms


@dataclass(frozen=True)
class AseCase:
    make_calculator: Callable[[], BaseCalculator]
    steps: int
    cells: int = 10

    def run(self) -> Timing:
        atoms = thermal_crystal(self.cells, 3.185)
        atoms.calc = self.make_calculator()
        dynamics = VelocityVerlet(atoms, 2 * units.fs)
        dynamics.run(1)
        start = time.perf_counter()
        dynamics.run(self.steps)
        return Timing(len(atoms), 1e6 * (time.perf_counter() - start) / self.steps / len(atoms), 0)
