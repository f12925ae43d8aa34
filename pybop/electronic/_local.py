"""What the bond-order potential knows of each atom and bond."""

from dataclasses import dataclass

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike, NDArray

from ..calculator import BOP
from ..model import INTEGRALS, Floats


@dataclass(frozen=True)
class BondOrders:
    """Every bond once. The first letter of an integral's name is the shell on `first`."""

    first: NDArray[np.int32]
    second: NDArray[np.int32]
    vectors: Floats  # from first to second
    # By integral, such as "ddPi": both spins, and summed over the two orbitals of a pi or delta
    # bond. The bond's energy is the sum of 2 * order * integral.
    orders: dict[str, Floats]


class LocalElectrons:
    """The electronic structure of `atoms`, by their own `BOP` calculator or by `calculator`.

    Arrays start with the axes (atoms, spins, shells). Shells are counted in the order s, p, d among
    those that an atom has; one with fewer shells than another is padded with zeros.
    """

    def __init__(self, atoms: Atoms, calculator: BOP | None = None) -> None:
        calculator = calculator or atoms.calc
        if not isinstance(calculator, BOP):
            raise TypeError("LocalElectrons needs a BOP calculator, on the atoms or as an argument")
        spectra, bonds = calculator._inspect(atoms)
        model = calculator.model
        self._settings, self._sigma = model.settings, spectra[3]
        self.a: Floats = spectra[0]  # a_0, a_1, ...
        self.b: Floats = spectra[1]  # b_0 = 0, b_1, ...
        self.a_inf: Floats = spectra[2][..., 0]
        self.b_inf: Floats = spectra[2][..., 1]
        self.fermi_level = calculator.get_fermi_level(atoms)
        self.charges: Floats = calculator.get_charges(atoms)
        self.magnetic_moments: Floats = calculator.get_property("magmoms", atoms)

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
    def moments(self) -> Floats:
        """mu_0 ... mu_N per orbital, about the zero of energy."""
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
        """States per eV, (atoms, spins, shells, energies)."""
        hopping = np.where(self.states > 0, self.b_inf, 1)[..., None]
        offset = np.asarray(energies, dtype=float) - self.a_inf[..., None]
        angle = np.arccos(np.clip(offset / (2 * hopping), -1, 1))
        if self._settings.method == "analytic":
            terms = np.moveaxis(self._sigma, -1, 0)[..., None]
            density = (
                sum(sigma * np.sin((n + 1) * angle) for n, sigma in enumerate(terms)) / hopping
            )
        else:
            diagonal = np.zeros_like(self.b)
            diagonal[..., : self.a.shape[-1]] = self.a - self.a_inf[..., None]
            self_energy = hopping * np.exp(-1j * angle) - 1e-12j
            for k in reversed(range(self.b.shape[-1])):
                green = 1 / (offset - diagonal[..., k, None] - self_energy)
                self_energy = self.b[..., k, None] ** 2 * green - 1e-12j
            density = -green.imag
        dos: Floats = self.states[..., None] * density / np.pi
        return dos
