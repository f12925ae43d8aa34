"""Phonons, through phonopy."""

from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from ase.dft.kpoints import monkhorst_pack

from ._crystal import Crystal

_WIDTH = 15.0  # A, the least edge of the supercell
_DISPLACEMENT = 0.01  # A


def phonons(crystal: Crystal, calculator: BaseCalculator) -> dict[str, Any]:
    """Frequencies in THz; an imaginary one is negative."""
    from phonopy import Phonopy
    from phonopy.structure.atoms import PhonopyAtoms

    unit = crystal.primitive
    repeats = np.ceil(_WIDTH / unit.cell.lengths()).astype(int)
    phonopy: Any = Phonopy(
        PhonopyAtoms(
            symbols=unit.get_chemical_symbols(),
            cell=unit.cell.array,
            scaled_positions=unit.get_scaled_positions(),
        ),
        np.diag(repeats),
        primitive_matrix=np.eye(3),
        symprec=1e-3,
    )
    phonopy.generate_displacements(distance=_DISPLACEMENT)
    moments = unit.get_initial_magnetic_moments().repeat(repeats.prod())
    phonopy.forces = [
        calculator.get_forces(Atoms(c.symbols, c.positions, cell=c.cell, magmoms=moments, pbc=True))
        for c in phonopy.supercells_with_displacements
    ]
    phonopy.produce_force_constants()
    phonopy.symmetrize_force_constants()

    def frequencies(points: Any) -> Any:
        phonopy.run_qpoints(points)
        return phonopy.qpoints.frequencies

    path = unit.cell.bandpath(npoints=150, eps=1e-3)
    distances, corners, labels = path.get_linear_kpoint_axis()
    along = frequencies(path.kpts)
    off_centre = along[np.linalg.norm(path.kpts, axis=1) > 0.02]
    every = np.concatenate([frequencies(monkhorst_pack((8, 8, 8))), off_centre])
    return {
        "phonon_lowest": float(every.min()),
        "phonon_highest": float(along.max()),
        "phonons path": {
            "distance": distances.tolist(),
            "frequency": along.tolist(),
            "corners": corners.tolist(),
            "labels": labels,
        },
    }
