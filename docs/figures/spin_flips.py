"""Iron that melts at constant energy, while its spins flip."""

import numpy as np
from ase import units
from ase.build import bulk
from ase.md.verlet import VelocityVerlet

from pybop import BOP

from .store import Found, Results
from .tables import Rows

STEP = 2  # fs
# The potential, its mode, the cells along an edge, the time in ps, and the first temperature in K.
RUNS = [
    ("Fe_v2_spin", "fast", 3, 5, 5000),
    ("Fe_v2_spin", "exact", 3, 2.5, 5000),
    ("Fe_v2_spin", "fast", 4, 1, 12000),
    ("Fe_Madsen2011", "fast", 2, 0.6, 8000),
]


def melting_iron(name: str, mode: str, cells: int, picoseconds: float, start: float) -> Found:
    """The released energy and the drift are in meV per atom and ps."""
    atoms = bulk("Fe", a=2.95, cubic=True).repeat(cells)
    spread = np.sqrt(atoms.get_masses()[0] * units.kB * start)
    atoms.set_momenta(np.random.default_rng(3).normal(0, spread, (len(atoms), 3)))
    atoms.calc = BOP(name, mode=mode)
    steps = round(1000 * picoseconds / STEP)
    energy, released, kelvin = np.transpose(
        [
            (atoms.get_total_energy(), atoms.calc._details["released"], atoms.get_temperature())
            for _ in VelocityVerlet(atoms, STEP * units.fs).irun(steps)
        ]
    )
    drift = np.polyfit(np.linspace(0, picoseconds, len(energy)), energy, 1)[0]
    return {
        "atoms": len(atoms),
        "kelvin": kelvin[steps // 2 :].mean(),
        "released": 1000 * released.sum() / picoseconds / len(atoms),
        "drift": 1000 * drift / len(atoms),
    }


def spin_flips(results: Results) -> Rows:
    yield ["potential", "mode", "atoms", "ps", "K", "released", "drift"]
    for name, mode, cells, picoseconds, start in RUNS:
        found = results.of(melting_iron, name, mode, cells, picoseconds, start)
        numbers = "{kelvin:.0f} {released:.0f} {drift:+.1f}".format(**found).split()
        yield [f"`{name}`", f"`{mode}`", found["atoms"], f"{picoseconds:g}", *numbers]
