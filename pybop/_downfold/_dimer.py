"""The Harris-Foulkes states of a dimer, from PySCF. All that needs that package is here."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from ase import units
from ase.calculators.calculator import CalculationFailed
from ase.data import atomic_numbers
from scipy import linalg

from ..model import Floats

BASIS = "def2-TZVP"
_FUNCTIONAL = "pbe"
METHOD = f"Harris-Foulkes dimers, PBE, {BASIS}"
_GRID = 50, 194  # radial and angular points
_OUTSIDE = 2.0  # A, beyond the last node of a valence orbital, where it is taken as positive
# The last atomic number of each transition series. La opens the third.
_SERIES = 30, 48, 80
METALS = (*range(21, 31), *range(39, 49), 57, *range(72, 81))


def _pyscf() -> Any:
    try:
        import pyscf
        import pyscf.dft
        import pyscf.scf.atom_ks
    except ImportError:
        raise ValueError("downfolding needs PySCF: pip install 'pair-bop[downfold]'") from None
    return pyscf


def valence_of(symbol: str) -> int:
    """The electrons in s and d."""
    if atomic_numbers.get(symbol) not in METALS:
        raise ValueError(
            f"there is no s and d basis for '{symbol}'; choose from Sc to Zn, Y to Cd, La, Hf to Hg"
        )
    return METALS.index(atomic_numbers[symbol]) % 10 + 3


def check_downfolding(symbols: Iterable[str]) -> None:
    """Before any work is begun."""
    for symbol in symbols:
        valence_of(symbol)
    _pyscf()


def _molecule(places: list[tuple[str, float]]) -> Any:
    pyscf = _pyscf()
    # The basis comes with a core potential from the second series on.
    cores = {symbol: BASIS for symbol, _ in places if atomic_numbers[symbol] > _SERIES[0]}
    atoms = [(symbol, (0, 0, z)) for symbol, z in places]
    return pyscf.gto.M(atom=atoms, basis=BASIS, ecp=cores, spin=None, verbose=0)


@dataclass(frozen=True)
class FreeAtom:
    """Spherical and without spin."""

    density: Floats
    core_states: int  # the orbitals below the valence shells
    # By angular momentum, 0 and 2: the valence orbital, and the unoccupied ones that can deform it,
    # as (basis functions, radial functions, m) with the atom's own first.
    orbitals: dict[int, Floats]


def _occupations(symbol: str, momenta: np.ndarray, core: dict[int, int]) -> Floats:
    """Of the atom's ground state, for orbitals in the order of their angular `momenta`."""
    in_s = _pyscf().data.elements.CONFIGURATION[atomic_numbers[symbol]][0]
    in_s -= 2 * (3 + int(np.searchsorted(_SERIES, atomic_numbers[symbol])))
    fillings = {0: [2] * core[0] + [in_s], 1: [2] * core[1], 2: [(valence_of(symbol) - in_s) / 5]}
    occupations = np.zeros(len(momenta))
    for momentum, filling in fillings.items():
        own = np.repeat(filling, 2 * momentum + 1)
        occupations[np.flatnonzero(momenta == momentum)[: len(own)]] = own
    return occupations


@cache
def free_atom(symbol: str) -> FreeAtom:
    molecule = _molecule([(symbol, 0)])
    with warnings.catch_warnings(action="ignore"):  # of PySCF's own deprecations
        solver = _pyscf().scf.atom_ks.AtomSphAverageRKS(molecule)
    solver.xc, solver.init_guess, solver.max_cycle = _FUNCTIONAL, "minao", 200
    shells = [molecule.bas_angular(k) for k in range(molecule.nbas)]
    momenta = np.sort(np.repeat(shells, np.diff(molecule.ao_loc_nr())))
    core = {0: 1, 1: 1} if molecule.has_ecp() else {0: 3, 1: 2}  # full shells, by l
    occupations = _occupations(symbol, momenta, core)
    solver.get_occ = lambda *_: occupations
    solver.kernel()
    if not solver.converged:
        raise CalculationFailed(f"the free atom of {symbol} did not converge")
    on_axis = molecule.eval_gto("GTOval", np.array([[0, 0, _OUTSIDE / units.Bohr]]))[0]
    orbitals = {}
    for momentum, skipped in (0, core[0]), (2, 0):
        own = solver.mo_coeff[:, momenta == momentum].reshape(len(momenta), -1, 2 * momentum + 1)
        orbitals[momentum] = own[:, skipped:] * np.sign(on_axis @ own[:, skipped, momentum])
    return FreeAtom(solver.make_rdm1(), core[0] + 3 * core[1], orbitals)


def valence_states(first: str, second: str, distance: float) -> tuple[Floats, Floats]:
    """The eigenvalues in eV above the semicore states, and their states' overlaps with the basis
    functions, (states, functions). The second atom lies along z from the first."""
    atoms = free_atom(first), free_atom(second)
    molecule = _molecule([(first, 0), (second, distance)])
    solver = _pyscf().dft.rks.RKS(molecule, xc=_FUNCTIONAL)
    solver.grids.atom_grid = _GRID
    density = linalg.block_diag(*(atom.density for atom in atoms))
    overlap = solver.get_ovlp()
    energies, states = linalg.eigh(solver.get_hcore() + solver.get_veff(molecule, density), overlap)
    core = sum(atom.core_states for atom in atoms)
    return energies[core:] * units.Hartree, states[:, core:].T @ overlap
