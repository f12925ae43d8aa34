"""Phonons, through phonopy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from ase.dft.kpoints import monkhorst_pack

from ...model import Floats
from ...structures import Crystal
from .._report.charts import draw_phonons
from .._study.records import Chart, Curve, Property, Quantity, Unit

_WIDTH = 15.0  # A, the least edge of the supercell
_DISPLACEMENT = 0.01  # A
_THZ = Unit("THz", "THz")
_BCC_POINTS = "H", "P", "N1", "N2", "N3"  # of the zone, with the branch where they differ


def properties(crystal: Crystal) -> Iterator[Property]:
    quantities = [
        Quantity("phonon_lowest", _THZ, "lowest phonon away from Γ", "ν_{min}"),
        Quantity("phonon_highest", _THZ, "highest phonon", "ν_{max}"),
        *(Quantity(f"phonon_{p}", _THZ, f"phonon at {p[0]}", f"ν_{{{p}}}") for p in _BCC_POINTS),
    ]
    curve = Curve(Chart("phonons", "Phonons", draw_phonons), "path")
    yield Property("phonons", "phonons", phonons, quantities, [curve])


class Harmonic:
    """The vibrations of a primitive cell. Its `supercell` is in phonopy's order, which has all the
    images of one atom together."""

    def __init__(self, unit: Atoms, calculator: BaseCalculator) -> None:
        from phonopy import Phonopy
        from phonopy.structure.atoms import PhonopyAtoms

        moments = unit.get_initial_magnetic_moments()
        repeats = np.ceil(_WIDTH / unit.cell.lengths()).astype(int)
        self._phonopy: Any = Phonopy(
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
        self._phonopy.generate_displacements(distance=_DISPLACEMENT)
        self.supercell = Atoms(
            self._phonopy.supercell.symbols,
            scaled_positions=self._phonopy.supercell.scaled_positions,
            cell=unit.cell.array * repeats[:, None],
            magmoms=moments.repeat(repeats.prod()),
            pbc=True,
        )
        forces = []
        for index, *move in self._phonopy.displacements:
            atoms = self.supercell.copy()
            atoms.positions[index] += move
            forces.append(calculator.get_forces(atoms))
        self._phonopy.forces = forces
        self._phonopy.produce_force_constants(calculate_full_force_constants=False)
        self._phonopy.symmetrize_force_constants()

    def hessian(self) -> Floats:
        """Of the supercell, (3 atoms, 3 atoms) in eV/A^2."""
        self._phonopy.produce_force_constants()
        self._phonopy.symmetrize_force_constants()
        blocks = self._phonopy.force_constants
        return np.asarray(blocks.transpose(0, 2, 1, 3).reshape(3 * len(blocks), -1))

    def frequencies(self, points: Any) -> Any:
        """(points, branches) in THz."""
        self._phonopy.run_qpoints(points)
        return self._phonopy.qpoints.frequencies


def phonons(crystal: Crystal, calculator: BaseCalculator) -> dict[str, Any]:
    """Frequencies in THz; an imaginary one is negative."""
    unit = crystal.primitive
    harmonic = Harmonic(unit, calculator)
    path = unit.cell.bandpath(npoints=150, eps=1e-3)
    distances, corners, labels = path.get_linear_kpoint_axis()
    along = harmonic.frequencies(path.kpts)
    off_centre = along[np.linalg.norm(path.kpts, axis=1) > 0.02]
    every = np.concatenate([harmonic.frequencies(monkhorst_pack((8, 8, 8))), off_centre])
    named = {}
    if crystal.structure == "bcc":  # at H and P, the three branches meet
        points = [path.special_points[point] for point in "HPN"]
        at_h, at_p, at_n = harmonic.frequencies(points).tolist()
        named = dict(zip(_BCC_POINTS, [at_h[1], at_p[1], *at_n], strict=True))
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
