"""Phonons, through phonopy, and the thermal expansion that they cause."""

from typing import Any

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import BaseCalculator
from ase.dft.kpoints import monkhorst_pack

from ._crystal import Crystal
from ._relaxation import NoResult, relax
from ._structures import at_volume

_WIDTH = 15.0  # A, the least edge of the supercell
_DISPLACEMENT = 0.01  # A
_VOLUMES = np.linspace(0.98, 1.04, 7)  # over the static crystal's
_TEMPERATURES = np.arange(20, 1001, 20.0)  # K
_THZ = 1e12 * units._hplanck / units._e  # in eV


class _Harmonic:
    """The vibrations of a primitive cell, and of uniformly scaled copies of it.

    phonopy takes far longer to find a supercell's symmetry than the forces take, so it does so
    once. A frequency at a reduced wave vector depends on the scale only through those forces.
    """

    def __init__(self, unit: Atoms) -> None:
        from phonopy import Phonopy
        from phonopy.structure.atoms import PhonopyAtoms

        moments = unit.get_initial_magnetic_moments()
        self._fractions = unit.get_scaled_positions()
        self._repeats = np.ceil(_WIDTH / unit.cell.lengths()).astype(int)
        self._phonopy: Any = Phonopy(
            PhonopyAtoms(
                symbols=unit.get_chemical_symbols(),
                cell=unit.cell.array,
                scaled_positions=self._fractions,
                magnetic_moments=moments if np.ptp(moments) else None,  # they lower the symmetry
            ),
            np.diag(self._repeats),
            primitive_matrix=np.eye(3),
            symprec=1e-3,
        )
        self._phonopy.generate_displacements(distance=_DISPLACEMENT)

    def _supercell(self, unit: Atoms) -> Atoms:
        """In phonopy's order, which has all the images of one atom together."""
        shifts = unit.get_scaled_positions() - self._fractions  # by relaxation at this scale
        shifts = (shifts - shifts.round()).repeat(self._repeats.prod(), axis=0) / self._repeats
        return Atoms(
            self._phonopy.supercell.symbols,
            scaled_positions=self._phonopy.supercell.scaled_positions + shifts,
            cell=unit.cell.array * self._repeats[:, None],
            magmoms=unit.get_initial_magnetic_moments().repeat(self._repeats.prod()),
            pbc=True,
        )

    def measure(self, unit: Atoms, calculator: BaseCalculator) -> None:
        """Find the force constants of the cell itself, or of a scaled copy."""
        supercell, forces = self._supercell(unit), []
        for index, *move in self._phonopy.displacements:
            atoms = supercell.copy()
            atoms.positions[index] += move
            forces.append(calculator.get_forces(atoms))
        self._phonopy.forces = forces
        self._phonopy.produce_force_constants(calculate_full_force_constants=False)
        self._phonopy.symmetrize_force_constants()

    def frequencies(self, points: Any) -> Any:
        """(points, branches) in THz, of the cell that was measured last."""
        self._phonopy.run_qpoints(points)
        return self._phonopy.qpoints.frequencies


def phonons(crystal: Crystal, calculator: BaseCalculator) -> dict[str, Any]:
    """Frequencies in THz; an imaginary one is negative."""
    unit = crystal.primitive
    harmonic = _Harmonic(unit)
    harmonic.measure(unit, calculator)
    path = unit.cell.bandpath(npoints=150, eps=1e-3)
    distances, corners, labels = path.get_linear_kpoint_axis()
    along = harmonic.frequencies(path.kpts)
    off_centre = along[np.linalg.norm(path.kpts, axis=1) > 0.02]
    every = np.concatenate([harmonic.frequencies(monkhorst_pack((8, 8, 8))), off_centre])
    named = {}
    if crystal.structure == "bcc":  # at H and P, the three branches meet
        points = [path.special_points[point] for point in "HPN"]
        at_h, at_p, at_n = harmonic.frequencies(points).tolist()
        named = {"H": at_h[1], "P": at_p[1], "N1": at_n[0], "N2": at_n[1], "N3": at_n[2]}
    return {
        "phonon_lowest": float(every.min()),
        "phonon_highest": float(along.max()),
        **{f"phonon_{point}": frequency for point, frequency in named.items()},
        "phonons path": {
            "distance": distances.tolist(),
            "frequency": along.tolist(),
            "corners": corners.tolist(),
            "labels": labels,
        },
    }


def expansion(crystal: Crystal, calculator: BaseCalculator) -> dict[str, Any]:
    """In the quasi-harmonic approximation, with the cell's shape held."""
    energies, spectra, mesh = [], [], monkhorst_pack((12, 12, 12))
    harmonic = _Harmonic(crystal.primitive)
    for share in _VOLUMES:
        unit, energy = relax(at_volume(crystal.primitive, share * crystal.volume), calculator, 1e-4)
        harmonic.measure(unit, calculator)
        if (frequencies := harmonic.frequencies(mesh)).min() <= 0:
            raise NoResult(f"the crystal has imaginary phonons at {share:.2f} of its volume")
        energies.append(energy)
        spectra.append(_THZ * frequencies.ravel())

    static, volumes = np.polynomial.Polynomial.fit(_VOLUMES, energies, 3), []
    for kt in units.kB * _TEMPERATURES:
        free = kt * np.log(2 * np.sinh(np.array(spectra) / (2 * kt))).sum(axis=1) / len(mesh)
        total = static + np.polynomial.Polynomial.fit(_VOLUMES, free, 2)
        within = [v.real for v in total.deriv().roots() if not v.imag and v.real <= _VOLUMES[-1]]
        if not (minima := [v for v in within if v >= _VOLUMES[0] and total.deriv(2)(v) > 0]):
            break
        volumes.append(minima[0])
    temperatures = _TEMPERATURES[: len(volumes)]
    if not len(volumes) or temperatures[-1] <= 300:
        raise NoResult("the volume at 300 K is not within -2 to +4 % of the static crystal's")
    lengths = np.cbrt(volumes)
    rates = np.gradient(np.log(lengths), temperatures)
    return {
        "expansion_300K": float(np.interp(300, temperatures, rates)),
        "expansion curve": {"temperature": temperatures.tolist(), "strain": (lengths - 1).tolist()},
    }
