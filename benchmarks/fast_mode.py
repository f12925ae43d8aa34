"""The accuracy of `mode fast`: a crystal with a vacancy in dynamics, with steps of 2 fs."""

import argparse
from dataclasses import replace

import numpy as np
from ase import Atoms, units
from ase.build import bulk
from ase.md.bussi import Bussi
from ase.md.verlet import VelocityVerlet

from pybop import BOP
from pybop.model import load_model

STEP = 2 * units.fs
# In smaller cells, the random walk of the energy hides its drift.
CRYSTALS = {
    "W_v2": bulk("W", a=3.185, cubic=True).repeat(5),
    "W_v2_light": bulk("W", a=3.185, cubic=True).repeat(5),
    "W_Cak2014": bulk("W", a=3.166, cubic=True).repeat(5),
    "Ta_Cak2014": bulk("Ta", a=3.306, cubic=True).repeat(5),
    "Re_Jenke2018": bulk("Re", a=2.786, c=4.479, orthorhombic=True).repeat((5, 3, 4)),
}


def measure(atoms: Atoms, potential: str, options: argparse.Namespace) -> str:
    model, rng = load_model(potential), np.random.default_rng(options.seed)
    if options.smooth:
        model = replace(model, bonds=[replace(bond, d2cut=0.5) for bond in model.bonds])
    speed = np.sqrt(2 * options.kelvin * units.kB / atoms.get_masses()[0])
    velocities = rng.normal(0, speed, (len(atoms), 3))
    atoms.set_velocities(velocities - velocities.mean(axis=0))
    atoms.calc, exact = BOP(model, mode="fast"), BOP(model)
    Bussi(atoms, STEP, options.kelvin, taut=50 * units.fs, rng=rng).run(200)

    energies, sweeps, temperatures, errors = [], [], [], []
    for step, _ in enumerate(VelocityVerlet(atoms, STEP).irun(round(500 * options.picoseconds))):
        energies.append(1e3 * atoms.get_total_energy() / len(atoms))
        sweeps.append(atoms.calc.get_convergence()["sweeps"])
        temperatures.append(atoms.get_temperature())
        if step % 200 == 0:
            errors.append(np.mean((atoms.get_forces() - exact.get_forces(atoms)) ** 2))
    drift = np.polyfit(np.arange(len(energies)) / 500, energies, 1)[0]
    return (
        f"{potential:<14}{len(atoms)} atoms, {np.mean(temperatures):.0f} K: "
        f"force error {np.sqrt(np.mean(errors)):.1e} eV/A rms, "
        f"drift {drift:+.4f} meV/atom/ps, {np.mean(sweeps):.3f} sweeps per step"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CRYSTALS, default=list(CRYSTALS))
    parser.add_argument("--picoseconds", type=float, default=20)
    parser.add_argument("--kelvin", type=float, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--smooth", action="store_true", help="take out the step at r2cut")
    options = parser.parse_args()
    for name in options.only:
        print(measure(CRYSTALS[name][1:], name, options), flush=True)
