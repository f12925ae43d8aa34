"""Each property of a crystal, as a function that returns named numbers and curves."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from scipy.interpolate import CubicSpline

from .._output import progress
from . import _defects as defects
from ._crystal import (
    Crystal,
    clamped_constants,
    cohesive_energy,
    elastic_constants,
    find_crystal,
    named_constants,
    primitive_cell,
)
from ._elastic_band import climb, straight_band
from ._orientation import oriented_cell
from ._phonons import expansion, phonons
from ._relaxation import WHOLE_CELL, NoResult, keeping_symmetry, relax
from ._strength import TENSIONS, shear_strength, tensile_strength
from ._structures import ELEMENTAL, PATHS, at_volume, build_crystal, transformation_path
from ._surfaces import CLEAVAGES, adatoms, cleavage

Result = dict[str, Any]  # numbers, and curves as dictionaries of lists
Measurement = Callable[[Crystal, BaseCalculator], Result]
_GAMMA_POINTS = 8  # along each edge of a gamma surface


def measurements(crystal: Crystal, everything: bool) -> Iterator[tuple[str, Measurement]]:
    structure = crystal.structure
    yield "lattice", _lattice
    yield "elastic constants", _elastic
    yield "vacancy", _vacancies
    planes = defects.SURFACES["hcp" if crystal._hexagonal else structure]
    for plane in planes:
        yield _formation("surface", defects.surface, plane)
    for plane in defects.SLIPS.get(structure, ()):
        yield f"slip {plane}", partial(_slip, plane)
    for name in defects.STACKINGS.get(structure, ()):
        yield _formation("fault", defects.stacking_fault, name)
    if not everything:
        return
    yield "phonons", phonons
    yield "expansion", expansion
    yield "vacancy migration", _migration
    for plane in defects.SLIPS.get(structure, [planes[0] if crystal._hexagonal else "111"]):
        yield f"gamma surface {plane}", partial(_gamma_surface, plane)
    if structure == "other":
        yield "energy against volume", partial(_volume_curve, None)
        if len(set(crystal.cell.symbols)) > 1:
            yield "formation energy", _formation_energy
        if len(set(crystal.cell.symbols)) == 2:
            yield "antisites", _antisites
        return
    yield "divacancies", _divacancies
    yield "adatoms", adatoms
    for plane in CLEAVAGES[structure]:
        yield f"cleavage {plane}", partial(cleavage, plane)
    for plane in TENSIONS[structure]:
        yield f"ideal strength {plane}", partial(tensile_strength, plane)
    for plane in defects.SLIPS[structure]:
        yield f"ideal shear strength {plane}", partial(shear_strength, plane)
    if structure == "hcp":
        yield _formation("fault", lambda own, _: defects.prism_fault(own), "prism")
    for name in defects.INTERSTITIALS[structure]:
        yield _formation("interstitial", defects.interstitial, name)
    for name in (name for name in ELEMENTAL if name != "diamond"):
        yield f"structure {name}", partial(_volume_curve, name)
    for name in PATHS:
        yield f"{name} path", partial(_path, name)
    for sigma, boundary in defects.BOUNDARIES.get(structure, {}).items():
        yield f"Sigma{sigma}({boundary.plane}) boundary", partial(_boundary, sigma)


def _lattice(crystal: Crystal, calculator: BaseCalculator) -> Result:
    a, b, c = crystal.cell.cell.lengths().tolist()
    ratios = {"b_over_a": b / a, "c_over_a": c / a}
    return {
        "a0": a,
        **{name: ratio for name, ratio in ratios.items() if abs(ratio - 1) > 1e-4},
        "volume": crystal.volume,
        "energy": crystal.energy,
        "cohesive_energy": cohesive_energy(crystal, calculator),
    }


def _elastic(crystal: Crystal, calculator: BaseCalculator) -> Result:
    matrix = elastic_constants(crystal, calculator)
    return {
        **named_constants(matrix),
        "bulk_modulus": float(1 / np.linalg.inv(matrix)[:3, :3].sum()),
        **(clamped_constants(crystal, calculator) if crystal.structure == "hcp" else {}),
    }


def _vacancies(crystal: Crystal, calculator: BaseCalculator) -> Result:
    symbols = list(dict.fromkeys(crystal.cell.symbols))
    energies = [defects.vacancy(crystal, s).relaxed(calculator, crystal)[1] for s in symbols]
    named = {f"vacancy_{s}": energy for s, energy in zip(symbols, energies, strict=True)}
    # Weighted by composition, the sum is free of chemical potentials.
    shares = [crystal.cell.symbols.count(symbol) for symbol in symbols]
    return {"vacancy": float(np.average(energies, weights=shares)), **(named if shares[1:] else {})}


def _divacancies(crystal: Crystal, calculator: BaseCalculator) -> Result:
    """Their binding energies, positive where two vacancies attract."""
    single = defects.vacancy(crystal).relaxed(calculator, crystal)[1]
    pairs = {n: defects.divacancy(crystal, n).relaxed(calculator, crystal)[1] for n in (1, 2)}
    return {f"divacancy_binding_{shell}": 2 * single - pair for shell, pair in pairs.items()}


def _formation_energy(crystal: Crystal, calculator: BaseCalculator) -> Result:
    """From the elements in their natural structures."""
    try:
        elements = {s: find_crystal(calculator, s).energy for s in set(crystal.cell.symbols)}
    except ValueError as error:
        raise NoResult(f"an element has no crystal to measure from: {error}") from None
    mean = np.mean([elements[symbol] for symbol in crystal.cell.symbols])
    return {"formation_energy": float(crystal.energy - mean)}


def _antisites(crystal: Crystal, calculator: BaseCalculator) -> Result:
    """One of each kind, far apart, which needs no chemical potential."""
    total = 0.0
    for own, other in permutations(dict.fromkeys(crystal.cell.symbols)):
        atoms = defects.supercell(crystal)
        atoms.symbols[atoms.get_chemical_symbols().index(own)] = other
        total += defects.Defect(atoms).relaxed(calculator, crystal)[1]
    return {"antisite_pair": total}


def _formation(
    kind: str, build: Callable[[Crystal, str], defects.Defect], name: str
) -> tuple[str, Measurement]:
    def measure(crystal: Crystal, calculator: BaseCalculator) -> Result:
        return {f"{kind}_{name}": build(crystal, name).relaxed(calculator, crystal)[1]}

    return f"{kind} {name}", measure


def _slip(plane: str, crystal: Crystal, calculator: BaseCalculator) -> Result:
    slip, shares = defects.slip_of(crystal, plane), np.linspace(0, 1, 9)
    cells = [defects.shifted(crystal, plane, share * slip) for share in shares]
    energies = [cell.relaxed(calculator, crystal)[1] for cell in cells]
    peak = CubicSpline(shares, energies, bc_type="clamped")(np.linspace(0, 1, 201)).max()
    return {
        f"unstable_fault_{plane}": float(peak),
        f"slip {plane}": {"share": shares.tolist(), "energy": energies},
    }


def _gamma_surface(plane: str, crystal: Crystal, calculator: BaseCalculator) -> Result:
    unit, axes = oriented_cell(crystal, plane)
    steps = np.moveaxis(np.indices([_GAMMA_POINTS + 1] * 2), 0, -1) / _GAMMA_POINTS
    shifts = steps @ unit.cell[[0, 2]]
    energies = [
        [defects.shifted(crystal, plane, s @ axes).relaxed(calculator, crystal)[1] for s in row]
        for row in shifts[:-1, :-1]
    ]
    closed = np.pad(energies, (0, 1), mode="wrap").tolist()
    curve = {"x": shifts[..., 2].tolist(), "y": shifts[..., 0].tolist(), "energy": closed}
    return {f"gamma {plane}": curve}


def _migration(crystal: Crystal, calculator: BaseCalculator) -> Result:
    """Of the first species, to its nearest like neighbour."""
    perfect = defects.supercell(crystal)
    first = perfect[1:]
    vectors = perfect.get_distances(0, range(1, len(perfect)), mic=True, vector=True)
    like = first.numbers == perfect.numbers[0]
    jumper = np.argmin(np.where(like, np.linalg.norm(vectors, axis=1), np.inf))
    last = first.copy()
    last.positions[jumper] -= vectors[jumper]
    band = straight_band(relax(first, calculator)[0], relax(last, calculator)[0], 5)
    return {"vacancy_migration": float(climb(band, calculator, 0.01)[1].max())}


def _volume_curve(name: str | None, crystal: Crystal, calculator: BaseCalculator) -> Result:
    atoms: Atoms = crystal.primitive
    if name:
        built = build_crystal(name, atoms[0].symbol, crystal.volume)
        atoms = primitive_cell(crystal._like(built))
    atoms, energy = relax(keeping_symmetry(atoms), calculator, 1e-3, WHOLE_CELL)
    del atoms.constraints
    volumes = atoms.get_volume() / len(atoms) * np.linspace(0.85, 1.15, 11)
    totals = np.array([calculator.get_potential_energy(at_volume(atoms, v)) for v in volumes])
    curve = {"volume": volumes.tolist(), "energy": (totals / len(atoms) - crystal.energy).tolist()}
    above = {f"energy_{name}": energy / len(atoms) - crystal.energy} if name else {}
    return {**above, f"volume {name or 'crystal'}": curve}


def _path(name: str, crystal: Crystal, calculator: BaseCalculator) -> Result:
    parameters, symbol = np.linspace(*PATHS[name][0], 41), crystal.cell[0].symbol
    cells = [
        crystal._like(transformation_path(name, symbol, p, crystal.volume)) for p in parameters
    ]
    energies = [calculator.get_potential_energy(c) / len(c) - crystal.energy for c in cells]
    return {f"path {name}": {"p": parameters.tolist(), "energy": energies}}


def _boundary(sigma: int, crystal: Crystal, calculator: BaseCalculator) -> Result:
    """The lowest of the starts that converge."""
    energies = []
    for start in defects.tilt_boundaries(crystal, defects.BOUNDARIES[crystal.structure][sigma]):
        try:
            energies.append(start.relaxed(calculator, crystal)[1])
        except NoResult as error:
            progress.warning("  one start is left out: %s", error)
    if not energies:
        raise NoResult("none of the boundary's starting structures converged")
    return {f"boundary_sigma{sigma}": min(energies)}
