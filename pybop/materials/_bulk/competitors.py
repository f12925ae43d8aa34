"""Other structures of the crystal's element, the paths to them, and energy against volume."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator

from ..._output import only_for, point_of
from ...structures import (
    ELEMENTAL,
    PATHS,
    WHOLE_CELL,
    Crystal,
    at_volume,
    build_crystal,
    keeping_symmetry,
    primitive_cell,
    transformation_path,
    with_moment_of,
)
from .._report.charts import draw_paths, draw_volumes
from .._study.records import EV_PER_ATOM, Chart, Curve, Property, Quantity, Results
from .._tools.relaxation import relax

_VOLUMES = Chart("volume", "Energy against volume", draw_volumes)
_PATHS = Chart("path", "Transformation paths, at the crystal's volume", draw_paths)


def properties(crystal: Crystal) -> Iterator[Property]:
    if crystal.structure == "other":
        own = Curve(_VOLUMES, "crystal")
        yield Property("volume", "energy against volume", partial(_volume_curve, None), (), [own])
        return
    for name in (name for name in ELEMENTAL if name != "diamond"):
        above = Quantity(
            f"energy_{name}",
            EV_PER_ATOM,
            f"{name} above the crystal",
            f"ΔE_{{{name}}}",
            is_marked=name != crystal.structure,  # which is zero by definition
            by_difference=True,
        )
        measure, curve = partial(_volume_curve, name), Curve(_VOLUMES, name)
        yield Property(f"structure/{name}", f"structure {name}", measure, [above], [curve])
    for name in PATHS:
        yield Property(
            f"path/{name}", f"{name} path", partial(_path, name), (), [Curve(_PATHS, name)]
        )


def _volume_curve(name: str | None, crystal: Crystal, calculator: BaseCalculator) -> Results:
    atoms: Atoms = crystal.primitive
    if name:
        built = build_crystal(name, atoms[0].symbol, crystal.volume)
        atoms = primitive_cell(with_moment_of(crystal, built))
    label = f"volume {name or 'crystal'}"
    with only_for(f"energy_{name}"):
        atoms, energy = relax(keeping_symmetry(atoms), calculator, 1e-3, WHOLE_CELL)
    del atoms.constraints
    volumes = atoms.get_volume() / len(atoms) * np.linspace(0.85, 1.15, 11)
    energies = _along(label, [at_volume(atoms, v) for v in volumes], crystal, calculator)
    above = {f"energy_{name}": energy / len(atoms) - crystal.energy} if name else {}
    return {**above, label: {"volume": volumes.tolist(), "energy": energies}}


def _path(name: str, crystal: Crystal, calculator: BaseCalculator) -> Results:
    parameters, symbol = np.linspace(*PATHS[name][0], 41), crystal.cell[0].symbol
    cells = [
        with_moment_of(crystal, transformation_path(name, symbol, p, crystal.volume))
        for p in parameters
    ]
    energies = _along(f"path {name}", cells, crystal, calculator)
    return {f"path {name}": {"p": parameters.tolist(), "energy": energies}}


def _along(
    curve: str, cells: list[Atoms], crystal: Crystal, calculator: BaseCalculator
) -> list[float]:
    """Each cell's energy per atom above the crystal's."""
    energies = []
    for index, atoms in enumerate(cells):
        with only_for(point_of(curve, index)):
            energies.append(calculator.get_potential_energy(atoms) / len(atoms) - crystal.energy)
    return energies
