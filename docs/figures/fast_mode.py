"""The accuracy of `mode fast`: a crystal with a vacancy in dynamics, with steps of 2 fs."""

import numpy as np
from ase import units
from ase.build import bulk
from ase.md.bussi import Bussi
from ase.md.verlet import VelocityVerlet

from pybop import BOP
from pybop.model import load_model

from .store import Found, Results
from .tables import Rows

STEP = 2 * units.fs
# In smaller cells, the random walk of the energy hides its drift.
CRYSTALS = {
    "Metals_v1": bulk("W", a=3.185, cubic=True).repeat(5),
    "W_v2": bulk("W", a=3.185, cubic=True).repeat(5),
    "W_v2_light": bulk("W", a=3.185, cubic=True).repeat(5),
    "W_Cak2014": bulk("W", a=3.166, cubic=True).repeat(5),
    "Ta_Cak2014": bulk("Ta", a=3.306, cubic=True).repeat(5),
    "Re_Jenke2018": bulk("Re", a=2.786, c=4.479, orthorhombic=True).repeat((5, 3, 4)),
}


# The temperature in K and the time in ps of each run.
RUNS = {name: (2000, 20) if name.startswith(("Metals", "W_v2")) else (1000, 8) for name in CRYSTALS}


def fast_dynamics(name: str, kelvin: float, picoseconds: float) -> Found:
    atoms, model, rng = CRYSTALS[name][1:], load_model(name), np.random.default_rng(0)
    speed = np.sqrt(2 * kelvin * units.kB / atoms.get_masses()[0])
    velocities = rng.normal(0, speed, (len(atoms), 3))
    atoms.set_velocities(velocities - velocities.mean(axis=0))
    atoms.calc, exact = BOP(model, mode="fast"), BOP(model)
    Bussi(atoms, STEP, kelvin, taut=50 * units.fs, rng=rng).run(200)

    energies, sweeps, temperatures, errors = [], [], [], []
    for step, _ in enumerate(VelocityVerlet(atoms, STEP).irun(round(500 * picoseconds))):
        energies.append(1e3 * atoms.get_total_energy() / len(atoms))
        sweeps.append(atoms.calc.get_convergence()["sweeps"])
        temperatures.append(atoms.get_temperature())
        if step % 200 == 0:
            errors.append(np.mean((atoms.get_forces() - exact.get_forces(atoms)) ** 2))
    drift = np.polyfit(np.arange(len(energies)) / 500, energies, 1)[0]
    means = {"kelvin": np.mean(temperatures), "sweeps": np.mean(sweeps)}
    return means | {"error": np.sqrt(np.mean(errors)), "drift": drift}


def fast_mode(results: Results) -> Rows:
    yield ["", "K", "ps", "force error (eV/Å rms)", "drift (meV/atom/ps)", "sweeps per step"]
    for name, (kelvin, picoseconds) in RUNS.items():
        found = results.of(fast_dynamics, name, kelvin, picoseconds)
        numbers = "{error:.1e} {drift:+.4f} {sweeps:.2f}".format(**found).split()
        yield [f"`{name}`", f"{found['kelvin']:,.0f}", picoseconds, *numbers]
