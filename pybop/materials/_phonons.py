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


def _harmonic(unit: Atoms, repeats: Any, calculator: BaseCalculator) -> Any:
    """A Phonopy with its force constants."""
    from phonopy import Phonopy
    from phonopy.structure.atoms import PhonopyAtoms

    moments = unit.get_initial_magnetic_moments()
    phonopy: Any = Phonopy(
        PhonopyAtoms(
            symbols=unit.get_chemical_symbols(),
            cell=unit.cell.array,
            scaled_positions=unit.get_scaled_positions(),
            magnetic_moments=moments if np.ptp(moments) else None,  # they lower the symmetry
        ),
        np.diag(repeats),
        primitive_matrix=np.eye(3),
        symprec=1e-3,
    )
    phonopy.generate_displacements(distance=_DISPLACEMENT)
    moments = moments.repeat(repeats.prod())
    phonopy.forces = [
        calculator.get_forces(Atoms(c.symbols, c.positions, cell=c.cell, magmoms=moments, pbc=True))
        for c in phonopy.supercells_with_displacements
    ]
    phonopy.produce_force_constants()
    phonopy.symmetrize_force_constants()
    return phonopy


def _repeats(unit: Atoms) -> Any:
    return np.ceil(_WIDTH / unit.cell.lengths()).astype(int)


def phonons(crystal: Crystal, calculator: BaseCalculator) -> dict[str, Any]:
    """Frequencies in THz; an imaginary one is negative."""
    unit = crystal.primitive
    phonopy = _harmonic(unit, _repeats(unit), calculator)

    def frequencies(points: Any) -> Any:
        phonopy.run_qpoints(points)
        return phonopy.qpoints.frequencies

    path = unit.cell.bandpath(npoints=150, eps=1e-3)
    distances, corners, labels = path.get_linear_kpoint_axis()
    along = frequencies(path.kpts)
    off_centre = along[np.linalg.norm(path.kpts, axis=1) > 0.02]
    every = np.concatenate([frequencies(monkhorst_pack((8, 8, 8))), off_centre])
    named = {}
    if crystal.structure == "bcc":  # at H and P, the three branches meet
        at_h, at_p, at_n = frequencies([path.special_points[point] for point in "HPN"]).tolist()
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
    for share in _VOLUMES:
        unit, energy = relax(at_volume(crystal.primitive, share * crystal.volume), calculator, 1e-4)
        phonopy = _harmonic(unit, _repeats(crystal.primitive), calculator)
        phonopy.run_qpoints(mesh)
        if phonopy.qpoints.frequencies.min() <= 0:
            raise NoResult(f"the crystal has imaginary phonons at {share:.2f} of its volume")
        energies.append(energy)
        spectra.append(_THZ * phonopy.qpoints.frequencies.ravel())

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
