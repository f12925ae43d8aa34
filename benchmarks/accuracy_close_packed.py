"""The tables of docs/other-potentials.md for rhenium and Ti-Al."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tables import print_table

from pybop import BOP
from pybop.materials import (
    Crystal,
    build_crystal,
    compute_properties,
    elastic_constants,
    find_crystal,
    named_defect,
    phonons,
    reference_values,
)

RECIPE = Path(__file__).parent.parent / "potentials" / "recipes" / "TiAl.toml"


def rhenium() -> list[list[str]]:
    calculator, dft = BOP("Re_Jenke2018"), reference_values("Re", "hcp")[0]
    also = [name.replace("energy_", "structure ") for name in dft if name.startswith("energy_")]
    found = compute_properties(find_crystal(calculator, "Re"), calculator, also=also).values
    return [
        ["", *(name.removeprefix("energy_").replace("_", " ") for name in dft)],
        ["*Re, DFT*", *(f"{value:.3g}" for value in dft.values())],
        ["Re_Jenke2018", *(f"{found[name]:.3g}" for name in dft)],
    ]


def measured(name: str, crystal: Crystal, calculator: BOP) -> float:
    if name.startswith("C"):
        return elastic_constants(crystal, calculator)[int(name[1]) - 1, int(name[2]) - 1]
    if name.startswith("energy_"):
        other = build_crystal(name.removeprefix("energy_"), ("Ti", "Al"), crystal.volume)
        return find_crystal(calculator, other).energy - crystal.energy
    if name.startswith("shift"):
        return named_defect(crystal, name).relaxed(calculator, crystal)[1]
    a, _, c = crystal.cell.cell.lengths()
    return {"a": a, "c_over_a": c / a, "cohesive_energy": -crystal.energy}[name]


def compound(phase: dict[str, Any]) -> Iterator[list[object]]:
    calculator = BOP("TiAl")
    crystal = find_crystal(calculator, build_crystal(phase["structure"], ("Ti", "Al"), 16.5))
    targets = {name: phase[name] for name in ("a", "c_over_a")}
    targets |= {name: value for name, (value, _) in phase["targets"].items()}
    yield [phase["structure"], "fitted to", "TiAl"]
    for name, target in targets.items():
        value = measured(name, crystal, calculator)
        yield [f"`{name}`", target, f"{value:.4g}"]
    lowest = phonons(crystal, calculator)["phonon_lowest"]
    yield ["imaginary phonons", "none", "some" if lowest < 0 else "none"]


if __name__ == "__main__":
    print_table(rhenium())
    for phase in tomllib.loads(RECIPE.read_text())["crystal"]:
        print_table(compound(phase))
