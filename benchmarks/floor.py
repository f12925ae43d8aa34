"""What the floor under the learned terms costs, and what it buys: a table of docs/potentials.md.

Small potentials are fitted to hot and defective bcc tungsten alone, and meet other kinds of cell.
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from tables import print_table

from pybop import BOP, ExtrapolationWarning
from pybop.fit import fit_potential, read_recipe
from pybop.model import Model, load_model, write_models

RECIPE = """
seed = 1  # as in the full recipe, whose held-out cells are then held out here too
start.potential = "floor.bx"
[[data]]
file = "W_li2020.extxyz.xz"
groups.AIMD = { test = 0.7, forces = 0.6, energy = 3 }
[[data]]
file = "W_byggmastar.extxyz.xz"
[data.groups]
vacancy = { test = 0.8, forces = 0.5 }
sia = { test = 0.4, forces = 0.5 }
[harden]
rounds = 0
[learned]
"""
FULL_RECIPE = Path(__file__).parent.parent / "potentials" / "recipes" / "W_v2_light.toml"
TRAINED = "W_li2020 AIMD", "W_byggmastar sia"
LEFT_OUT = "surface_111", "surf_liquid", "liquid", "short_range", "dia"


def fitted(floor: Model, keys: str, data: Path) -> Model:
    with tempfile.TemporaryDirectory() as folder:
        write_models(Path(folder, "floor.bx"), floor)
        Path(folder, "recipe.toml").write_text(RECIPE + keys)
        return fit_potential(Path(folder, "recipe.toml"), data=data).model


def never_fading(model: Model) -> Model:
    return replace(model, learned=replace(model.learned, fade=(1e9, 2e9)))


def rows(data: Path) -> Iterator[list[str]]:
    floor = replace(load_model("W_v2_light"), learned=None)
    # With no electrons there is no bond energy, but the chains are the same.
    nothing = replace(
        floor,
        elements=[replace(floor.elements[0], electrons=0)],
        bonds=[replace(floor.bonds[0], repulsions=())],
    )
    both = fitted(floor, "", data)
    models = {
        "floor alone": floor,
        "learned alone": never_fading(fitted(nothing, "restraint = 0", data)),
        "both, without the fade": never_fading(both),
        "both": both,
    }
    groups = {group.label: group.test for group in read_recipe(FULL_RECIPE, data).groups}
    yield ["Force error, eV/Å", *models, "atoms with grades above 1"]
    for label in *TRAINED, *(f"W_byggmastar {name}" for name in LEFT_OUT):
        samples, cells = groups[label][:10], [f"`{label}`"]
        for calculator in map(BOP, models.values()):
            misses = np.hstack([calculator.get_forces(s.atoms).ravel() - s.forces for s in samples])
            cells.append(f"{np.sqrt(np.mean(misses**2)):.3g}")
        grades = np.hstack([calculator.get_extrapolation_grades(s.atoms) for s in samples])
        yield [*cells, f"{100 * np.mean(grades > 1):.0f} %"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of DFT data")
    warnings.simplefilter("ignore", ExtrapolationWarning)
    print_table(rows(parser.parse_args().data))
