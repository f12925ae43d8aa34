"""What the bond-order potential knows of each atom and bond."""

from dataclasses import dataclass

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike, NDArray

from ..calculator import BOP, require
from ..model import INTEGRALS, Floats


@dataclass(frozen=True)
class BondOrders:
    """The bond orders of a structure, with every bond once.

    Args:
        first: The index of one atom of each bond.
        second: That of the other.
        vectors: From the first atom to the second, in A.
        orders: By integral, such as "ddPi", whose first letter is the shell on the first atom. They
            are summed over both spins, and over the two orbitals of a pi or delta bond. A bond's
            energy is the sum of 2 * order * integral.
    """

    first: NDArray[np.int32]
    second: NDArray[np.int32]
    vectors: Floats
    orders: dict[str, Floats]


class LocalElectrons:
    """What the bond-order potential knows of each atom's electrons.

    Arrays start with the axes (atoms, spins, shells). Shells are counted in the order s, p, d among
    those that an atom has; one with fewer shells than another is padded with zeros.

    Args:
        atoms: The structure.
        calculator: By default, the `BOP` that the atoms have.

    Attributes:
        a: The recursion coefficients a_0, a_1 and so on, in eV.
        b: The recursion coefficients b_0 = 0, b_1 and so on, in eV.
        a_inf: The centre of the band that continues each chain, in eV.
        b_inf: A quarter of that band's width, in eV.
        states: The number of states of each shell and spin.
        fermi_level: In eV.
        bond_orders: A `BondOrders`.
    """

    def __init__(self, atoms: Atoms, calculator: BOP | None = None) -> None:
        calculator = calculator or atoms.calc
        if not isinstance(calculator, BOP):
            raise TypeError("LocalElectrons needs a BOP calculator, on the atoms or as an argument")
        spectra, bonds = calculator._inspect(atoms)
        model = calculator.model
        self._settings, self._sigma = model.settings, spectra[3]
        self.a: Floats = spectra[0]
        self.b: Floats = spectra[1]
        self.a_inf: Floats = spectra[2][..., 0]
        self.b_inf: Floats = spectra[2][..., 1]
        self.fermi_level = calculator.get_fermi_level(atoms)
        self._model, results = model, calculator.results
        self._charges: Floats = results.get("charges", np.zeros(len(atoms))).copy()
        self._magnetic_moments: Floats = results.get("magmoms", np.zeros(len(atoms))).copy()

        spins, shells = self.a.shape[1:3]
        self.states = np.zeros(self.a.shape[:3])
        for symbol in set(atoms.symbols):
            momenta = model.element(symbol).angular_momenta
            states = np.pad(4 * np.array(momenta) + 2, (0, shells - len(momenta))) / spins
            self.states[atoms.symbols == symbol] = states
        for array in self.a, self.b, self.a_inf, self.b_inf:
            array[self.states == 0] = 0

        present = {
            momentum for s in set(atoms.symbols) for momentum in model.element(s).angular_momenta
        }
        orders = {
            name: bonds["slopes"][:, *key] / 2
            for name, key in INTEGRALS.items()
            if present.issuperset(key[:2])
        }
        self.bond_orders = BondOrders(*bonds["ends"].T, bonds["vectors"], orders)  # type: ignore[call-arg]

    @property
    def charges(self) -> Floats:
        """The electrons that each atom has lost."""
        require(self._model, "charge")
        return self._charges

    @property
    def magnetic_moments(self) -> Floats:
        """Of each atom, in Bohr magnetons."""
        require(self._model, "magmom")
        return self._magnetic_moments

    @property
    def moments(self) -> Floats:
        """The moments mu_0 to mu_N per orbital, about the zero of energy. mu_n is in eV^n."""
        a = np.zeros_like(self.b)
        a[..., : self.a.shape[-1]] = self.a
        wave = np.zeros_like(self.b)
        wave[..., 0] = self.states > 0
        moments = []
        for _ in range(self._settings.moments + 1):
            moments.append(wave[..., 0])
            # b_0 = 0 keeps the ends of the chain apart.
            wave = a * wave + self.b * np.roll(wave, 1, -1) + np.roll(self.b * wave, -1, -1)
        return np.stack(moments, axis=-1)

    def dos(self, energies: ArrayLike) -> Floats:
        """The density of states per eV, of shape (atoms, spins, shells, energies).

        Args:
            energies: In eV, on the scale of `fermi_level`.
        """
        b_inf = np.where(self.states > 0, self.b_inf, 1)[..., None]
        offset = np.asarray(energies, dtype=float) - self.a_inf[..., None]
        angle = np.arccos(np.clip(offset / (2 * b_inf), -1, 1))
        if self._settings.method == "analytic":
            terms = np.moveaxis(self._sigma, -1, 0)[..., None]
            density = sum(sigma * np.sin((n + 1) * angle) for n, sigma in enumerate(terms)) / b_inf
        else:
            diagonal = np.zeros_like(self.b)
            diagonal[..., : self.a.shape[-1]] = self.a - self.a_inf[..., None]
            self_energy = b_inf * np.exp(-1j * angle) - 1e-12j
            for k in reversed(range(self.b.shape[-1])):
                green = 1 / (offset - diagonal[..., k, None] - self_energy)
                self_energy = self.b[..., k, None] ** 2 * green - 1e-12j
            density = -green.imag
        dos: Floats = self.states[..., None] * density / np.pi
        return dos
