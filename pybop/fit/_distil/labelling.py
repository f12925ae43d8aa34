"""Labels from a teacher, with energies that count from its lone atoms."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, CalculationFailed
from ase.calculators.singlepoint import SinglePointCalculator
from ase.data import atomic_numbers
from matscipy.neighbours import neighbour_list
from numpy.random import Generator

from ...model import Function
from .._harden.teacher import consistent_energy
from .._start.network import size_of
from .starts import KINDS, Start, sizes_in

CORE = "core"  # the kind of cells that the ZBL repulsion labels
# A teacher has seldom seen more than this, and may say anything there.
_LARGEST_FORCE, _LOWEST_ENERGY = 80.0, -10.0  # eV/A, and eV an atom, beyond any solid's cohesion
_CLOSEST = 0.45  # in sizes of the pair; the core is labelled up to here
_LONGEST_MOVE = 0.3  # A
_BOX = 15.0  # A, round a lone atom or a pair


def lone_energy(calculator: BaseCalculator, symbol: str) -> float:
    atoms = Atoms(symbol, cell=[_BOX] * 3, pbc=True, calculator=calculator)
    return consistent_energy(atoms)


class Labeller:
    def __init__(self, calculator: BaseCalculator, lone_energies: Mapping[str, float]) -> None:
        self._calculator, self._lone = calculator, lone_energies
        self._has_stress = "stress" in getattr(calculator, "implemented_properties", ())

    def label(self, atoms: Atoms, kind: str) -> Atoms | None:
        """A copy with its labels, unless the teacher fails on it or cannot be trusted there."""
        cell, sizes = (
            Atoms(atoms.numbers, atoms.positions, cell=atoms.cell, pbc=True),
            sizes_in(atoms),
        )
        first, second, r = neighbour_list("ijd", cell, _CLOSEST * sizes.max())
        if (r < _CLOSEST * (sizes[first] + sizes[second]) / 2).any():
            return None
        cell.calc = self._calculator
        with suppress(CalculationFailed):
            forces = cell.get_forces()
            energy = consistent_energy(cell) - sum(self._lone[symbol] for symbol in cell.symbols)
            stress = cell.get_stress() if self._has_stress else None
            if np.abs(forces).max() < _LARGEST_FORCE and energy > _LOWEST_ENERGY * len(cell):
                return _with_labels(cell, kind, energy=energy, forces=forces, stress=stress)
        return None

    def settle(self, rng: Generator, start: Start) -> Iterator[Atoms]:
        """Long steps of overdamped Langevin dynamics, so that the frames have little in common."""
        atoms, last = start.atoms.copy(), None
        stiffness = 12.0  # eV/A^2, until a step has measured it
        for _ in range(start.frames):
            if (cell := self.label(atoms, start.kind)) is None:
                return
            yield cell
            forces = cell.get_forces()
            if last is not None and len(atoms) > 4:
                move, before = last
                stiffness = np.clip(((before - forces) * move).sum() / (move**2).sum(), 3, 40)
            move = 0.7 * forces / stiffness
            move /= np.maximum(1, np.linalg.norm(move, axis=1) / _LONGEST_MOVE)[:, None]
            move += rng.normal(0, start.noise, move.shape)
            atoms.positions += move
            last = move, forces
            if KINDS[start.kind].relaxes_volume and self._has_stress:
                modulus = stiffness / 3 / np.cbrt(atoms.get_volume() / len(atoms))
                shrinking = np.clip(cell.get_stress()[:3].sum() / (9 * modulus), -0.03, 0.03)
                strain = rng.normal(0, 0.006, (3, 3)) - shrinking * np.eye(3)
                atoms.set_cell(atoms.cell @ (np.eye(3) + strain), scale_atoms=True)


def core_pair(rng: Generator, first: str, second: str) -> Atoms:
    """Two atoms too close for a teacher, with the ZBL repulsion as their label."""
    r, step = rng.uniform(0.15, _CLOSEST) * (size_of(first) + size_of(second)) / 2, 1e-4
    zbl = Function("pp_zbl", (atomic_numbers[first], atomic_numbers[second], _BOX, 2 * _BOX))
    inner, energy, outer = zbl(np.array([r - step, r, r + step]))
    atoms = Atoms([first, second], [(0, 0, 0), (r, 0, 0)], cell=[_BOX] * 3, pbc=True)
    forces = np.outer([-1, 1], [(inner - outer) / (2 * step), 0, 0])
    return _with_labels(atoms, CORE, energy=energy, forces=forces)


def _with_labels(atoms: Atoms, kind: str, **labels: object) -> Atoms:
    atoms.calc, atoms.info["config_type"] = SinglePointCalculator(atoms, **labels), kind
    return atoms
