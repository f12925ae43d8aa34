"""The Peierls barrier of a screw dislocation against the size of each kind of cell."""

import argparse

from pybop import BOP
from pybop.materials import find_crystal, study_dislocation

RADII = {"flexible": (9, 11, 14, 20), "fixed": (9, 14, 20, 30), "quadrupole": (10, 14, 20)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--potential", default="W")
    calculator = BOP(parser.parse_args().potential, scftol=1e-4)
    crystal = find_crystal(calculator, calculator.model.symbols[0])
    print(
        "| boundary | radius (A) | free atoms | atoms | barrier (meV per b) | core energy (eV/A) |"
    )
    print("|---|---|---|---|---|---|")
    for boundary, radii in RADII.items():
        for radius in radii:
            found = study_dislocation(
                crystal, calculator, boundary=boundary, radius=radius, peierls=True
            ).values
            barrier = (
                f"{1000 * found['peierls_barrier']:.1f}"
                if "peierls_barrier" in found
                else "no result"
            )
            cells = (
                boundary,
                radius,
                found["free_atoms"],
                found["atoms"],
                barrier,
                f"{found['core_energy']:.3f}",
            )
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)
