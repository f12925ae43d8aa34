"""What docs/potentials.md says of each potential. Each function returns plain numbers by name."""

from pathlib import Path

import numpy as np
from ase.calculators.calculator import CalculationFailed

from benchmarks.lammps_timing import Case, fastest
from pybop import BOP
from pybop._checks import Bench, examine
from pybop.materials import (
    Crystal,
    build_crystal,
    compute_properties,
    find_crystal,
    marks,
    relax_defect,
    study_dislocation,
)
from pybop.model import load_model
from pybop.structures import named_defect

from . import stability
from .recipes import fitted_crystals, held_out
from .store import Found

_SLOWER = "phonons", "expansion", "vacancy migration", "divacancies", "adatoms", "cleavage *"
_CHECK_SEED = 7  # no search of a fit had it
_MOST_CELLS = 40  # of a group


def properties(name: str) -> Found:
    calculator = BOP(name)
    crystal = find_crystal(calculator, calculator.model.symbols[0])
    own = ["interstitial 11?"] if crystal.structure == "bcc" else ["fault prism"]
    found = compute_properties(crystal, calculator, also=[*_SLOWER, "structure *", *own])
    if calculator.model.settings.filling != "local":  # a band of fresh starts would take hours
        calculator = BOP(name, follow_moments=True, scftol=1e-4)
    values = found.values | _screw(crystal, calculator)
    structures = {key: values[key] for key in values if key.startswith("energy_")}
    values["lowest"] = min(structures, key=structures.get).removeprefix("energy_")
    if any(step.startswith("structure") for step in found.failures):
        values["lowest"] += "?"
    sites = {key: values[key] for key in values if key.startswith("adatom_")}
    values["adatom"] = min(sites, key=sites.get, default="").removeprefix("adatom_")
    return {"values": values, "marks": marks(crystal, calculator, values), "failed": found.failures}


def _screw(crystal: Crystal, calculator: BOP) -> Found:
    if crystal.structure == "bcc":
        found = study_dislocation(crystal, calculator, peierls=True).values
        return {key: found[key] for key in ("core", "peierls_barrier", "single_hump")}
    # A compact start favours neither plane.
    return {
        f"width_{plane}": study_dislocation(crystal, calculator, plane, spread=0, radius=20).values[
            "core_width"
        ]
        for plane in ("prismatic", "basal")
    }


def compound(name: str, structure: str) -> Found:
    calculator = BOP(name)
    crystal = find_crystal(calculator, build_crystal(structure, calculator.model.symbols, 16.5))
    found = compute_properties(crystal, calculator, also=["phonons", "antisites"])
    # The report withholds this one, since pure aluminium is outside the stated range.
    elements = {s: find_crystal(calculator, s).energy for s in calculator.model.symbols}
    mean = np.mean([elements[symbol] for symbol in crystal.cell.symbols])
    values = found.values | {"formation_energy": float(crystal.energy - mean)}
    for key in fitted_crystals(name)[structure]["targets"]:
        if key.startswith("energy_"):
            other = build_crystal(key.removeprefix("energy_"), ("Ti", "Al"), crystal.volume)
            values[key] = find_crystal(calculator, other).energy - crystal.energy
        elif key.startswith("shift"):
            values[key] = relax_defect(named_defect(crystal, key), crystal, calculator)[1]
    repeats = (3, 3, 3) if structure == "L10" else (2, 2, 3)
    hot = crystal.cell.repeat(repeats)
    hot.set_cell(hot.cell.standard_form()[0] * 1.01, scale_atoms=True)
    values |= stability.order_after_swaps(name, hot)
    return {"values": values, "marks": marks(crystal, calculator, values), "failed": found.failures}


def held_out_errors(name: str, data: Path) -> Found:
    """By group, on cells that the fit held out: their number, and the rms errors of forces in eV/A
    and of energies in meV/atom, less an offset for each element."""
    calculator, found = BOP(name), {}
    for label, every in held_out(name, data).items():
        samples = every if "Test" in label else every[:_MOST_CELLS]
        if not samples or samples[0].energy is None:
            continue
        forces, energies, shares = [], [], []
        for sample in samples:
            atoms = sample.atoms
            forces.extend(calculator.get_forces(atoms).ravel() - sample.forces)
            energies.append(
                (calculator.get_potential_energy(atoms) - sample.energy[0]) / len(atoms)
            )
            shares.append([atoms.symbols.count(s) / len(atoms) for s in calculator.model.symbols])
        left = energies - np.array(shares) @ np.linalg.lstsq(shares, energies)[0]
        found[label] = len(samples), np.sqrt(np.mean(np.square(forces))), 1000 * left.std()
    return found


def faults(name: str) -> Found:
    found = examine(Bench(load_model(name)), seed=_CHECK_SEED)
    return {"faults": [f"{fault.name}: {fault.text}" for fault in found.faults]}


def heat(name: str) -> Found:
    try:
        cases = stability.cases(name, 20).items()
        return {key: stability.survive(atoms, name, schedule) for key, (atoms, schedule) in cases}
    except CalculationFailed as error:
        return {"failed": str(error)}


def cascade(name: str) -> Found:
    return stability.cascade(name)


def step_times(*names: str) -> Found:
    """Microseconds per atom and step, in bcc at each material's own volume, with random types."""
    cases = {}
    for name in names:
        symbols = load_model(name).symbols
        style = f"pair_style bop/analytic mode fast\npair_coeff * * {name} {' '.join(symbols)}"
        lattice = stability.METALS[name.partition("_")[0]][0]
        cases[name] = Case(style, 10, warm_up=2, lattice=lattice, types=len(symbols))
    return fastest(cases, 3)
