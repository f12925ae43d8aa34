"""Local densities of states by the kernel polynomial method (Weisse et al., Rev. Mod. Phys. 78,
275)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from ase import Atoms
from numpy.polynomial.chebyshev import chebval
from numpy.typing import ArrayLike

from ..calculator import BOP
from ..model import Floats, Model
from ._chebyshev import Window, check_order, moments
from ._host import Host

ORDER = 400
_ATOMS_AT_ONCE = 8


def kpm_dos(
    atoms: Atoms,
    chosen: Sequence[int],
    energies: ArrayLike,
    calculator: BOP | None = None,
    order: int = ORDER,
) -> Floats:
    """The density of states of a few atoms in a cell of any size, by the kernel polynomial method.

    Args:
        atoms: The whole structure.
        chosen: The indices of those atoms.
        energies: In eV, on the scale of the calculator's Fermi level.
        calculator: Gives the levels. By default it is the `BOP` that the atoms have.
        order: Of the expansion. The resolution is pi times half the band's width, over `order`.

    Returns:
        States per eV, of shape (chosen, spins, energies).
    """
    check_order(order)
    return _ChosenSpectra(Host(atoms, chosen, calculator), order).dos(np.asarray(energies, float))


def chosen_dos_report(
    model: Model, atoms: Atoms, chosen: Sequence[int], order: int | None
) -> dict[str, Any]:
    """Over the whole band, about the Fermi level."""
    check_order(order := ORDER if order is None else order)
    host = Host(atoms, chosen, BOP(model))
    spectra, fermi_level = _ChosenSpectra(host, order), host.electrons.fermi_level
    grid = spectra.window.centre + spectra.window.half_width * np.linspace(-1, 1, 2 * order)[1:-1]
    return {
        "atoms": list(chosen),
        "energies": (grid - fermi_level).tolist(),
        "dos": spectra.dos(grid).tolist(),
        "dos_at_fermi_level": spectra.dos(np.array([fermi_level])).sum(axis=(1, 2)).tolist(),
    }


class _ChosenSpectra:
    def __init__(self, host: Host, order: int) -> None:
        matrices = [host.hamiltonian.sparse_matrix(shifts) for shifts in host.shifts]
        self.window = Window.around(matrices)
        traces = np.zeros((len(host.shifts[0]), len(matrices), order))
        for spin, scaled in enumerate(map(self.window.scaled, matrices)):
            for part in np.array_split(host.chosen, 1 + len(host.chosen) // _ATOMS_AT_ONCE):
                orbitals = host.hamiltonian.orbitals_of(part)
                owners = host.hamiltonian.atom_of[orbitals]
                np.add.at(traces[:, spin], owners, moments(scaled, orbitals, order))
        self._series = 2 / len(matrices) * traces[host.chosen] * _jackson(order)
        self._series[..., 1:] *= 2

    def dos(self, energies: Floats) -> Floats:
        x = (energies - self.window.centre) / self.window.half_width
        inside, dos = abs(x) < 1, np.zeros((*self._series.shape[:2], len(x)))
        scale = np.pi * self.window.half_width * np.sqrt(1 - x[inside] ** 2)
        dos[..., inside] = chebval(x[inside], np.moveaxis(self._series, -1, 0)) / scale
        return dos


def _jackson(order: int) -> Floats:
    """The narrowest kernel that keeps a density positive."""
    n, angle = np.arange(order), np.pi / (order + 1)
    factors: Floats = (order + 1 - n) * np.cos(angle * n) + np.sin(angle * n) / np.tan(angle)
    return factors / (order + 1)
