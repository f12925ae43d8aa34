"""The tables of docs/other-potentials.md for rhenium and Ti-Al."""

from pybop import BOP
from pybop.materials import (
    Crystal,
    build_crystal,
    compute_properties,
    elastic_constants,
    find_crystal,
    phonons,
    reference_values,
    relax_defect,
)
from pybop.structures import named_defect

from .recipes import fitted_crystals
from .store import Found, Results
from .tables import Rows


def _rhenium_in_dft() -> dict[str, float]:
    dft = reference_values("Re", "hcp")[0]
    phases = sorted((name for name in dft if name.startswith("energy_")), key=dft.get)
    return {name: dft[name] for name in ("volume", "bulk_modulus", *phases)}


def rhenium_properties() -> Found:
    calculator, dft = BOP("Re_Jenke2018"), _rhenium_in_dft()
    also = [name.replace("energy_", "structure ") for name in dft if name.startswith("energy_")]
    found = compute_properties(find_crystal(calculator, "Re"), calculator, also=also).values
    return {name: found[name] for name in dft}


def rhenium(results: Results) -> Rows:
    dft, found = _rhenium_in_dft(), results.of(rhenium_properties)
    yield ["", *(name.removeprefix("energy_").replace("_", " ") for name in dft)]
    yield ["*Re, DFT*", *(f"{value:.3g}" for value in dft.values())]
    yield ["Re_Jenke2018", *(f"{found[name]:.3g}" for name in dft)]


def measured(name: str, crystal: Crystal, calculator: BOP) -> float:
    if name.startswith("C"):
        return elastic_constants(crystal, calculator)[int(name[1]) - 1, int(name[2]) - 1]
    if name.startswith("energy_"):
        other = build_crystal(name.removeprefix("energy_"), ("Ti", "Al"), crystal.volume)
        return find_crystal(calculator, other).energy - crystal.energy
    if name.startswith("shift"):
        return relax_defect(named_defect(crystal, name), crystal, calculator)[1]
    a, _, c = crystal.cell.cell.lengths()
    return {"a": a, "c_over_a": c / a, "cohesive_energy": -crystal.energy}[name]


def _targets(structure: str) -> dict[str, float]:
    phase = fitted_crystals("TiAl_v1")[structure]
    targets = {name: value for name, (value, _) in phase["targets"].items()}
    return {name: phase[name] for name in ("a", "c_over_a")} | targets


def aluminide_properties(structure: str) -> Found:
    calculator = BOP("TiAl_v1")
    crystal = find_crystal(calculator, build_crystal(structure, ("Ti", "Al"), 16.5))
    found = {name: measured(name, crystal, calculator) for name in _targets(structure)}
    return found | {"phonon_lowest": phonons(crystal, calculator)["phonon_lowest"]}


def _aluminide(results: Results, structure: str) -> Rows:
    found = results.of(aluminide_properties, structure)
    yield [structure, "fitted to", "TiAl_v1"]
    for name, target in _targets(structure).items():
        yield [f"`{name}`", target, f"{found[name]:.4g}"]
    yield ["imaginary phonons", "none", "some" if found["phonon_lowest"] < 0 else "none"]


def l10(results: Results) -> Rows:
    return _aluminide(results, "L10")


def d019(results: Results) -> Rows:
    return _aluminide(results, "D019")


TABLES = [l10, d019, rhenium]
