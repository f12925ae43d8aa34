"""The Peierls barrier of a screw dislocation against the size of each kind of cell."""

from pybop import BOP
from pybop.materials import find_crystal, study_dislocation

from .store import Found, Results
from .tables import Rows

RADII = {"flexible": (9, 14, 20), "fixed": (9, 14, 20), "quadrupole": (10,)}


def screw_in_a_cell(name: str, boundary: str, radius: float) -> Found:
    calculator = BOP(name, scftol=1e-4)
    crystal = find_crystal(calculator, calculator.model.symbols[0])
    found = study_dislocation(crystal, calculator, boundary=boundary, radius=radius, peierls=True)
    keys = "free_atoms", "atoms", "peierls_barrier", "core_energy"
    return {key: found.values[key] for key in keys}


def boundaries(results: Results) -> Rows:
    sizes = "radius (Å)", "free atoms", "atoms"
    yield ["boundary", *sizes, "barrier (meV per b)", "core energy (eV/Å)"]
    for boundary, radii in RADII.items():
        for radius in radii:
            found = results.of(screw_in_a_cell, "W_v1", boundary, radius)
            energies = f"{1000 * found['peierls_barrier']:.1f}", f"{found['core_energy']:.3f}"
            yield [boundary, radius, found["free_atoms"], found["atoms"], *energies]
