"""What the floor under the learned terms costs, and what it buys: a table of docs/potentials.md.

Small potentials are fitted to hot and defective bcc tungsten alone, and meet other kinds of cell.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from pybop import BOP
from pybop.fit import fit_potential
from pybop.model import Model, load_model, write_models

from .recipes import held_out
from .store import Found, Results
from .tables import Rows

RECIPE = """
format = 2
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
TRAINED = "W_li2020 AIMD", "W_byggmastar sia"
LEFT_OUT = "surface_111", "surf_liquid", "liquid", "short_range", "dia"


def fitted(floor: Model, keys: str, data: Path) -> Model:
    with tempfile.TemporaryDirectory() as folder:
        write_models(Path(folder, "floor.bx"), floor)
        Path(folder, "recipe.toml").write_text(RECIPE + keys)
        return fit_potential(Path(folder, "recipe.toml"), data=data).model


def never_fading(model: Model) -> Model:
    return replace(model, learned=replace(model.learned, fade=(1e9, 2e9)))


def floor_errors(data: Path) -> Found:
    """By group: the rms error of each model's forces, and the share of grades above 1."""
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
    groups, found = held_out("W_v2_light", data), {}
    for label in *TRAINED, *(f"W_byggmastar {name}" for name in LEFT_OUT):
        samples, errors = groups[label][:10], {}
        for title, model in models.items():
            calculator = BOP(model)
            misses = np.hstack([calculator.get_forces(s.atoms).ravel() - s.forces for s in samples])
            errors[title] = np.sqrt(np.mean(misses**2))
        grades = np.hstack([calculator.get_extrapolation_grades(s.atoms) for s in samples])
        found[label] = {"errors": errors, "beyond": np.mean(grades > 1)}
    return found


def floor(results: Results) -> Rows:
    groups = results.of(floor_errors)
    yield ["Force error, eV/Å", *groups[TRAINED[0]]["errors"], "atoms with grades above 1"]
    for label, found in groups.items():
        errors = (f"{error:.3g}" for error in found["errors"].values())
        yield [f"`{label}`", *errors, f"{100 * found['beyond']:.0f} %"]
