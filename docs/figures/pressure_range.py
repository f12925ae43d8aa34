"""Up to which pressures the crystals of the recommended potentials behave."""

from itertools import count
from typing import NamedTuple

import numpy as np
from ase import Atoms, units
from ase.filters import FrechetCellFilter
from ase.optimize import BFGS

from pybop import BOP
from pybop.materials import Crystal, find_crystal, named_cell, phonons
from pybop.model import load_model
from pybop.structures import at_volume, strained

from .store import Found, Results
from .tables import Rows

BCC = "W_v2", "W_v2_light", "Mo_v2", "Nb_v2", "Ta_v2", "V_v2", "Fe_v2", "Fe_v2_spin"
CRYSTALS = [
    *((name, "bcc") for name in BCC),
    ("Ti_v2", "hcp"),
    ("TiAl_v2", "L10"),
    ("TiAl_v2", "D019"),
]
_STEP, _STRAIN = 0.01, 2e-3
_DENSEST = 0.6  # of the volume at rest
_MODULUS_FACTOR, _KEPT_STIFFNESS = 1.5, 0.75


class State(NamedTuple):
    pressure: float  # GPa
    modulus: float  # GPa
    stiffness: float  # GPa, against the softest strain
    atoms: Atoms


def state_of(atoms: Atoms, calculator: BOP) -> State:
    atoms.calc = calculator
    BFGS(FrechetCellFilter(atoms, constant_volume=True), logfile=None).run(1e-3, 100)
    pressure = -atoms.get_stress()[:3].mean() / units.GPa
    stresses = [
        [calculator.get_stress(strained(atoms, k, size)) for k in range(6)]
        for size in (_STRAIN, -_STRAIN)
    ]
    elastic = np.subtract(*stresses) / (2 * _STRAIN * units.GPa)
    elastic = (elastic + elastic.T) / 2
    modulus = 1 / np.linalg.inv(elastic)[:3, :3].sum()
    return State(pressure, modulus, np.linalg.eigvalsh(elastic)[0], atoms.copy())


def smooth_modulus(share: float, at_rest: float) -> float:
    """Of Vinet's equation of state with dB/dP = 4, at this share of the volume."""
    x, eta = share ** (1 / 3), 4.5
    return at_rest / x**2 * (1 + (1 + eta * x) * (1 - x)) * np.exp(eta * (1 - x))


def fault_of(state: State, rest: State, share: float) -> str:
    if state.stiffness <= 0:
        return "unstable"
    if share < 1 and state.stiffness < _KEPT_STIFFNESS * rest.stiffness:
        return "softens"
    ratio = state.modulus / smooth_modulus(share, rest.modulus)
    return "" if 1 / _MODULUS_FACTOR < ratio < _MODULUS_FACTOR else "bulk modulus"


def sound_pressures(name: str, structure: str) -> Found:
    return sound_ends(BOP(name), structure)


def sound_ends(calculator: BOP, structure: str) -> Found:
    """In tension and then in compression: the last sound pressure, and what is wrong beyond it."""
    crystal = find_crystal(calculator, named_cell(structure, calculator.model.symbols, calculator))
    rest, found = state_of(crystal.primitive.copy(), calculator), {}
    for side, step in ("tension", _STEP), ("compression", -_STEP):
        sound = [rest]
        for share in count(1 + step, step):
            state = state_of(at_volume(crystal.primitive, share * crystal.volume), calculator)
            if fault := fault_of(state, rest, share) or "not tried" * (share < _DENSEST):
                break
            sound.append(state)
        # Phonons take longest, so they are looked at from the end inwards.
        while phonons(Crystal(sound[-1].atoms, "other", 0), calculator)["phonon_lowest"] <= 0:
            fault, sound = "unstable", sound[:-1]
        found[side] = sound[-1].pressure, fault
    return found


def pressures(results: Results) -> Rows:
    yield ["", "crystal", "stated (GPa)", "sound from", "below that", "sound to", "above that"]
    for name, structure in CRYSTALS:
        stated = "{:g} to {:g}".format(*load_model(name).scope.pressures)
        ends = results.of(sound_pressures, name, structure).values()
        cells = [text for pressure, fault in ends for text in (f"{pressure:.1f}", fault)]
        yield [f"`{name}`", structure, stated, *cells]
