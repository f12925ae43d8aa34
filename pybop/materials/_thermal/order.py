"""How much of a hot cell is still the crystal that it began as."""

from itertools import product

import numpy as np
from ase import Atoms
from numpy.typing import NDArray

from ...model import Floats
from ...structures import alike_axes
from .._tools.relaxation import NoResult

# A Bragg amplitude over the cold crystal's. It is near 0.7 at melting, and 0.1 in the liquid.
CRYSTALLINE = 0.45
_STRONG = 0.45  # of the largest possible amplitude; hcp's first reflection has a half
_LARGEST_DISTORTION = 0.05  # of a ratio of lengths; bcc turns to hcp with 9 %
_LARGEST_STRETCH = 0.1  # a metal has grown by 2 to 4 % when it melts
_HIGHEST_INDEX = 6
_SLICES = 12


def slices(atoms: Atoms) -> list[NDArray[np.intp]]:
    """The atoms of equally full layers, from bottom to top."""
    return np.array_split(np.argsort(atoms.get_scaled_positions()[:, 2]), _SLICES)


class Supercell:
    """Repeats of a conventional cell, in the form of LAMMPS, with the atoms in the order of z."""

    def __init__(self, cell: Atoms, widths: tuple[float, float, float]) -> None:
        standard, self.rotation = cell.cell.standard_form()  # a row vector there, times it, is ours
        self._unit = cell.copy()
        self._unit.set_cell(standard, scale_atoms=True)
        self._unit.wrap()
        self.alike = alike_axes(cell)
        self.repeats = np.ceil(np.array(widths) / np.diag(standard) - 0.25).astype(int).clip(1)
        atoms = self._unit.repeat(self.repeats)
        self.atoms: Atoms = atoms[np.argsort(atoms.positions[:, 2].round(6), kind="stable")]

    def _waves(self, atoms: Atoms, across_z: bool) -> Floats:
        """(atoms, reflections): each atom's part in the crystal's first strong reflections."""
        every = range(-_HIGHEST_INDEX, _HIGHEST_INDEX + 1)
        indices = np.array([hkl for hkl in product(every, every, [0] if across_z else every)])
        indices = indices[indices.any(axis=1)]
        cold = np.exp(2j * np.pi * self._unit.get_scaled_positions() @ indices.T).mean(axis=0)
        lengths = np.linalg.norm(indices @ self._unit.cell.reciprocal(), axis=1)
        strong = abs(cold) > _STRONG
        first = strong & (lengths < 1.2 * lengths[strong].min())
        phases = (atoms.get_scaled_positions() * self.repeats) @ indices[first].T
        waves: Floats = np.exp(2j * np.pi * phases) / cold[first]
        return waves

    def is_crystal(self, atoms: Atoms) -> bool:
        return bool(abs(self._waves(atoms, False).mean(axis=0)).min() > CRYSTALLINE)

    def order_along_z(self, atoms: Atoms) -> Floats:
        """Of each of `slices`: 1 in the cold crystal, and near 0 in a liquid."""
        waves = self._waves(atoms, True)
        return np.array([abs(waves[members].mean(axis=0)).mean() for members in slices(atoms)])

    def check_shape(self, lengths: Floats, temperature: float) -> None:
        """`lengths` are those of the box along x and y, and perhaps z."""
        stretches = lengths / np.diag(self.atoms.cell)[: len(lengths)]
        if not abs(stretches - 1).max() < _LARGEST_STRETCH:
            raise NoResult(f"the crystal melts, collapses or flies apart at {temperature:.0f} K")
        if (distortion := stretches.max() / stretches.min() - 1) > _LARGEST_DISTORTION:
            raise NoResult(
                f"the crystal melts or transforms at {temperature:.0f} K: its cell changes shape "
                f"by {100 * distortion:.0f} %"
            )

    def stretched(self, atoms: Atoms, stretches: Floats) -> Atoms:
        """A copy of `atoms` in this cold cell, stretched along x, y and z."""
        moved: Atoms = atoms.copy()
        moved.set_cell(self.atoms.cell.array * stretches, scale_atoms=True)
        return moved

    def check(self, atoms: Atoms, lengths: Floats, temperature: float) -> None:
        if not self.is_crystal(atoms):
            raise NoResult(
                f"the crystal melts or transforms at {temperature:.0f} K: its Bragg peaks are lost"
            )
        self.check_shape(lengths, temperature)
