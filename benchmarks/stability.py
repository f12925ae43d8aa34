"""Whether the fitted potentials survive 20 ps as a liquid and as a hot surface."""

import argparse

import numpy as np
from ase import Atoms, units
from ase.build import bcc110
from ase.md.bussi import Bussi
from ase.neighborlist import neighbor_list

from pybop import BOP
from pybop.materials import build_crystal

STEP = 2.5  # fs
# The lattice constant, and about the melting point in K.
METALS = {
    "W": (3.185, 3700),
    "W_v2": (3.185, 3700),
    "W_v2_light": (3.185, 3700),
    "Mo": (3.162, 2900),
    "Nb": (3.312, 2750),
    "Ta": (3.32, 3300),
    "NbMoTaW": (3.24, 3200),
}


def survive(atoms: Atoms, potential: str, schedule: list[tuple[float, float]]) -> str:
    """`schedule` has temperatures and their picoseconds. A failed evaluation raises its error."""
    rng, start = np.random.default_rng(0), atoms.positions.copy()
    atoms.calc = BOP(potential, mode="fast", scftol=1e-3)
    speeds = np.sqrt(schedule[0][0] * units.kB / atoms.get_masses())[:, None]
    velocities = speeds * rng.normal(size=(len(atoms), 3))
    atoms.set_velocities(velocities - np.average(velocities, axis=0, weights=atoms.get_masses()))
    closest, sweeps, grades = np.inf, [], []
    for kelvin, picoseconds in schedule:
        dynamics = Bussi(atoms, STEP * units.fs, kelvin, taut=200 * units.fs, rng=rng)
        for step, _ in enumerate(dynamics.irun(round(1000 * picoseconds / STEP))):
            sweeps.append(atoms.calc.get_convergence()["sweeps"])
            if atoms.calc.model.learned:
                grades.append(atoms.calc.get_extrapolation_grades().max())
            if step % 50 == 0:
                closest = min(closest, neighbor_list("d", atoms, 3.5).min())
    travel = np.median(np.linalg.norm(atoms.positions - start, axis=1))
    return (
        f"{len(atoms)} atoms, {kelvin:.0f} K: closest pair {closest:.2f} A, "
        f"median travel {travel:.1f} A, {np.mean(sweeps):.2f} sweeps per step"
    ) + (f", highest grade {max(grades):.2f}" if grades else "")


def cases(name: str, picoseconds: float) -> dict[str, tuple[Atoms, list[tuple[float, float]]]]:
    if name == "TiAl":
        cells = {"L10": (16.3, (3, 3, 2)), "D019": (16.8, (2, 2, 2))}
        return {
            phase: (build_crystal(phase, ("Ti", "Al"), volume).repeat(size), [(1000, picoseconds)])
            for phase, (volume, size) in cells.items()
        }
    a, melting = METALS[name]
    liquid = build_crystal("bcc", "W", 1.16 * a**3 / 2).repeat(3)
    slab = bcc110("W", (3, 4, 5), a=1.015 * a, vacuum=8, orthogonal=True)
    symbols = BOP(name).model.symbols
    for atoms in liquid, slab:
        atoms.symbols = np.random.default_rng(1).permutation(np.resize(symbols, len(atoms)))
    return {
        "liquid": (liquid, [(2.2 * melting, 1), (1.25 * melting, picoseconds)]),
        "surface": (slab, [(0.8 * melting, picoseconds)]),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=[*METALS, "TiAl"])
    parser.add_argument("--picoseconds", type=float, default=20)
    options = parser.parse_args()
    for name in options.only:
        for label, (atoms, schedule) in cases(name, options.picoseconds).items():
            print(f"{name} {label}: {survive(atoms, name, schedule)}", flush=True)
