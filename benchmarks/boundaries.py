"""The Peierls barrier of a screw dislocation against the size of each kind of cell."""

import argparse
from collections.abc import Iterator

from tables import print_table

from pybop import BOP
from pybop.materials import find_crystal, study_dislocation

RADII = {"flexible": (9, 14, 20), "fixed": (9, 14, 20), "quadrupole": (10,)}


def rows(calculator: BOP) -> Iterator[list[object]]:
    crystal = find_crystal(calculator, calculator.model.symbols[0])
    yield ["boundary", "radius (A)", "free atoms", "atoms", "barrier (meV per b)", "core (eV/A)"]
    for boundary, radii in RADII.items():
        for radius in radii:
            found = study_dislocation(
                crystal, calculator, boundary=boundary, radius=radius, peierls=True
            ).values
            barrier = f"{1000 * found.get('peierls_barrier', float('nan')):.1f}"
            sizes = radius, found["free_atoms"], found["atoms"]
            yield [boundary, *sizes, barrier, f"{found['core_energy']:.3f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--potential", default="W")
    print_table(rows(BOP(parser.parse_args().potential, scftol=1e-4)))
