"""A large cell's sparse Hamiltonian, at the levels that a bond-order potential found for it."""

from collections.abc import Sequence

import numpy as np
from ase import Atoms

from ..calculator import BOP
from ._hamiltonian import Hamiltonian
from ._local import LocalElectrons


class Host:
    """`chosen` are the atoms that will be looked at."""

    def __init__(self, atoms: Atoms, chosen: Sequence[int], calculator: BOP | None) -> None:
        calculator = calculator or atoms.calc
        if not isinstance(calculator, BOP):
            raise TypeError("the host needs a BOP calculator, on the atoms or as an argument")
        self.chosen = _checked(chosen, len(atoms))
        self.model = calculator.model.subset(atoms.get_chemical_symbols())
        self.electrons = LocalElectrons(atoms, calculator)
        if self.electrons._magnetic_moments.ndim > 1:
            raise ValueError("the host must have collinear moments")
        self.hamiltonian = Hamiltonian(self.model, atoms, dense=False)
        free_levels = [element.levels[0] for element in self.hamiltonian.elements]
        self.shifts = self.electrons.a[:, :, 0, 0].T - free_levels  # (spins, atoms)


def _checked(chosen: Sequence[int], count: int) -> np.ndarray:
    indices = np.atleast_1d(np.asarray(chosen))
    if indices.ndim != 1 or not len(indices) or indices.dtype.kind not in "iu":
        raise ValueError("choose one or more atoms, by their indices")
    if len(outside := indices[(indices < 0) | (indices >= count)]):
        raise ValueError(f"there is no atom {outside[0]}; the indices run from 0 to {count - 1}")
    if len(set(indices.tolist())) < len(indices):
        raise ValueError("an atom is chosen twice")
    return indices
