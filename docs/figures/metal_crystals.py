"""Each metal's own crystal, by `Metals` and its rivals, against DFT."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from ase.calculators.calculator import BaseCalculator, CalculationFailed
from ase.collections import dcdft
from numpy.polynomial import Polynomial

from pybop._checks import Bench
from pybop.materials import (
    Crystal,
    build_crystal,
    elastic_constants,
    find_crystal,
    phonons,
    reference_values,
    relax,
    relax_defect,
)
from pybop.structures import (
    SURFACES,
    WHOLE_CELL,
    at_volume,
    keeping_symmetry,
    named_defect,
    primitive_cell,
)

from .rivals import CONTENDERS, OURS, calculator_for, covers
from .store import Found, Results
from .tables import Rows

PERIODS = (
    "Sc Ti V Cr Mn Fe Co Ni Cu Zn",
    "Y Zr Nb Mo Tc Ru Rh Pd Ag",
    "Hf Ta W Re Os Ir Pt Au",
    "Mg Al",
)
METALS = " ".join(PERIODS).split()
_RIVALS = "bcc", "fcc", "hcp", "dhcp", "omega", "A15", "C15"
_ELASTIC = "C11", "C12", "C13", "C33", "C44"
_SAME_ENERGY = 1e-3  # eV/atom
_LOWER_IN_PBE = {"Ti": ["omega"], "Mn": _RIVALS}


def metal_crystal(name: str, symbol: str, peers: Path) -> Found:
    """With the names and the units of the property report. A part that fails is left out."""
    calculator = calculator_for(name, [symbol], peers)
    crystal = find_crystal(calculator, symbol, lattice := Bench.host_lattice(symbol))
    a, _, c = crystal.cell.cell.lengths()
    matrix = elastic_constants(crystal, calculator)
    found = {"a0": a, "c_over_a": c / a, "dB/dP": _stiffening(crystal, calculator)}
    found |= {key: matrix[int(key[1]) - 1, int(key[2]) - 1] for key in _ELASTIC}
    found["phonon_lowest"] = phonons(crystal, calculator)["phonon_lowest"]
    for key in "vacancy", *(f"surface_{plane}" for plane in SURFACES[lattice]):
        with suppress(CalculationFailed):
            found[key] = relax_defect(named_defect(crystal, key), crystal, calculator)[1]
    for rival in _RIVALS:
        atoms = keeping_symmetry(primitive_cell(build_crystal(rival, symbol, crystal.volume)))
        with suppress(CalculationFailed):
            energy = relax(atoms, calculator, 1e-3, WHOLE_CELL)[1]
            found[f"energy_{rival}"] = energy / len(atoms) - crystal.energy
    return {key: round(float(value), 5) for key, value in found.items()}


def _stiffening(crystal: Crystal, calculator: BaseCalculator) -> float:
    """dB/dP as its reference was found: Birch's equation through seven volumes within 6 %."""
    volumes = crystal.volume * np.linspace(0.94, 1.06, 7)
    energies = [calculator.get_potential_energy(at_volume(crystal.primitive, v)) for v in volumes]
    curve = Polynomial.fit(volumes ** (-2 / 3), energies, 3)
    x = max(curve.deriv().roots().real, key=curve.deriv(2))
    return 4 + 2 / 3 * x * curve.deriv(3)(x) / curve.deriv(2)(x)


def reference(symbol: str) -> dict[str, float]:
    values = reference_values(symbol, Bench.host_lattice(symbol))[0]
    # That of manganese is near zero, since its moments shrink.
    return values if symbol == "Mn" else values | {"dB/dP": dcdft.data[symbol]["wien2k_Bp"]}


def _lengths(values: Found) -> Iterator[float]:
    yield values["a0"]
    yield values["a0"] * values.get("c_over_a", 1)


def _worst(misses: list[float]) -> float | None:
    return max(misses, key=abs, default=None)


def _lattice(found: Found, dft: Found) -> float | None:
    return _worst([100 * (x / y - 1) for x, y in zip(_lengths(found), _lengths(dft), strict=True)])


def _elastic(found: Found, dft: Found) -> float | None:
    """In per cent; or in GPa, for a constant below 100 GPa."""
    return _worst([100 * (found[k] - dft[k]) / max(dft[k], 100) for k in _ELASTIC if k in dft])


def _pressure(found: Found, dft: Found) -> float | None:
    return _worst([100 * (found[k] / dft[k] - 1) for k in ["dB/dP"] if k in dft])


def _vacancy(found: Found, dft: Found) -> float | None:
    return _worst([found.get(k, np.inf) - dft[k] for k in ["vacancy"] if k in dft])


def _surfaces(found: Found, dft: Found) -> float | None:
    planes = [key for key in dft if key.startswith("surface_")]
    return _worst([100 * (found.get(key, np.inf) / dft[key] - 1) for key in planes])


# By title: the worst miss of such a property, how large it may be, and its decimals.
MISSES: dict[str, tuple[Callable[[Found, Found], float | None], float, int]] = {
    "lattice (%)": (_lattice, 0.7, 1),
    "elastic constants (% or GPa)": (_elastic, 15, 0),
    "dB/dP (%)": (_pressure, 25, 0),
    "vacancy (eV)": (_vacancy, 0.15, 2),
    "surfaces (%)": (_surfaces, 8, 0),
}


def miss(results: Results, title: str, name: str, symbol: str) -> float | None:
    """None if the potential lacks the metal, or DFT the property."""
    if not covers(name, [symbol]):
        return None
    return MISSES[title][0](results.of(metal_crystal, name, symbol), reference(symbol))


def flaws(results: Results, name: str, symbol: str) -> list[str]:
    """The structures that wrongly lie below the crystal, and "ν" for imaginary phonons."""
    found = results.of(metal_crystal, name, symbol)
    rivals = [rival for rival in _RIVALS if rival not in _LOWER_IN_PBE.get(symbol, ())]
    lower = [rival for rival in rivals if found.get(f"energy_{rival}", 0) < -_SAME_ENERGY]
    return lower + ["ν"] * (found["phonon_lowest"] < 0)


def crystal_scores(results: Results) -> Rows:
    yield ["", "allowed", *(f"`{name}`" if name == OURS else name for name in CONTENDERS)]
    for title, (_, allowed, decimals) in MISSES.items():
        cells = []
        for name in CONTENDERS:
            every = [miss(results, title, name, symbol) for symbol in METALS]
            sizes = np.abs([own for own in every if own is not None])
            median = f"{np.median(sizes):.{decimals + 1}f}"
            cells.append(f"{(sizes <= allowed).sum()} of {len(sizes)}; median {median}")
        yield [title, allowed, *cells]
    sound = [[not flaws(results, n, s) for s in METALS if covers(n, [s])] for n in CONTENDERS]
    yield ["ground state and phonons", "", *(f"{sum(own)} of {len(own)}" for own in sound)]
