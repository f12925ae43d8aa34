"""A dislocation from its indices to its results."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator, CalculationFailed

from ..._output import Folder, Journal, open_journal, progress, write_json
from .._crystal import Crystal, elastic_constants, named_constants
from .._marks import marks
from .._relaxation import relax_resumably, so_far
from . import core, pictures
from .cells import BOUNDARIES, Cell, build_cell
from .export import annotated, export
from .geometry import Geometry, SlipSystem, slip_system
from .peierls import barrier, critical_stress

_LEAST_RADIUS, _MOST_RADIUS = 2.5, 500.0  # in Burgers vectors, and in A
_PICTURES = "displacements", "nye", "peierls_barrier", "peierls_stress"
_SETTINGS = "boundary", "radius", "atoms", "free_atoms", "core_position", "peierls_profile"
_CORE = "relaxing the core"  # in the checkpoint
_WIDEST = 0.75  # of the radius; the boundary then takes some 7 % off the width of a core


@dataclass
class Dislocation:
    """docs/dislocations.md has the names of the values and their units."""

    atoms: Atoms  # relaxed, as in dislocation.extxyz
    values: dict[str, Any]
    failures: dict[str, str] = field(default_factory=dict)  # these have no value
    folder: Path | None = None
    marks: dict[str, str] = field(default_factory=dict)  # "fitted" or "predicted", where known

    def as_dict(self) -> dict[str, Any]:
        return {**self.values, "marks": self.marks, "failures": self.failures}


def study_dislocation(
    crystal: Crystal,
    calculator: BaseCalculator,
    kind: str | SlipSystem = "screw",
    *,
    boundary: str = "flexible",
    radius: float | None = None,
    spread: float | None = None,
    peierls: bool = False,
    stress_angles: Sequence[float] = (),
    output: Folder = None,
    overwrite: bool = False,
) -> Dislocation:
    """Build a straight dislocation, relax it and measure its core.

    `radius` is that of the free atoms, and `spread` the width over which the core starts, in A.
    `peierls` adds the barrier, and `stress_angles` the Peierls stress at each angle in degrees.
    Raises `NoResult` if the core does not converge or does not stay.
    """
    system = slip_system(crystal, kind)
    if boundary not in BOUNDARIES:
        raise ValueError(f"unknown boundary '{boundary}'; choose from {', '.join(BOUNDARIES)}")
    elastic = elastic_constants(crystal, calculator)
    geometry = Geometry(crystal, system, elastic)
    radius, spread = _sizes(geometry, radius, spread)
    if not all(abs(angle) <= (60 if geometry.is_screw else 0) for angle in stress_angles):
        raise ValueError("the angle of shear must be within 60 degrees, and 0 unless b is the line")
    identity = crystal._identity(calculator), astuple(system), boundary, round(radius, 2), spread
    journal = open_journal(output, overwrite, "dislocation", *identity)
    journal.discard_stale("dislocation.json", *(f"{name}.png" for name in _PICTURES))

    saved = journal.get(so_far(_CORE))
    cell = build_cell(boundary, geometry, calculator, radius, saved=saved)
    progress.info("%d atoms, %d of them free", len(cell.base), cell.free.sum())
    relaxed = relax_resumably(cell.start(0, spread), cell, journal, _CORE)
    atoms = cell.whole(relaxed)
    if journal.folder:  # first, so that a core that has left can be looked at
        export(journal.folder, cell, atoms)
    place = core.check_cores(cell, atoms)
    values = {
        **core.describe(cell, atoms, place),
        "core_position": place.tolist(),
        "core_energy": core.core_energy(cell, atoms, place, calculator),
        "energy_factor": geometry.energy_factor,
        "burgers_vector": geometry.burgers.tolist(),
        "burgers_circuit": core.burgers_circuit(cell, atoms, place).tolist(),
        "a0": float(crystal.cell.cell.lengths()[0]),
        **named_constants(elastic),
        "boundary": boundary,
        "radius": radius,
        "atoms": len(atoms),
        "free_atoms": len(relaxed),
    }
    found = Dislocation(annotated(cell, atoms), values, folder=journal.folder)
    if (width := values["core_width"]) > _WIDEST * radius:
        del values["core_width"], values["core_energy"]
        found.failures["core width and energy"] = (
            f"the boundary holds the core together: it is {width:.0f} A wide in a radius of "
            f"{radius:g} A; try a radius of {2 * width:.0f} A"
        )

    def find_barrier() -> dict[str, Any]:
        between = build_cell(boundary, geometry, calculator, radius, geometry.valley / 2, saved)
        return barrier(between, spread, journal)

    if peierls or journal.get("Peierls barrier"):
        values |= _attempt(found, journal, "Peierls barrier", find_barrier) or {}
    for angle in sorted({*map(float, stress_angles), *(journal.get("angles") or ())}):
        work = partial(critical_stress, cell, relaxed, angle)
        if stress := _attempt(found, journal, f"Peierls stress at {angle:g} degrees", work):
            values.setdefault("peierls_stress", {})[f"{angle:g}"] = stress
            journal.save("angles", sorted({angle, *(journal.get("angles") or ())}))
    found.marks = _marks(geometry, calculator, values)
    if journal.folder:
        _write(journal.folder, found, cell, atoms, width)
    return found


def _marks(
    geometry: Geometry, calculator: BaseCalculator, values: dict[str, Any]
) -> dict[str, str]:
    """Of the results, and not of the settings. Only a bcc screw's barrier can be a target."""
    found = marks(geometry.crystal, calculator, [name for name in values if name not in _SETTINGS])
    for name in ("peierls_barrier", "single_hump") if not geometry.is_bcc_screw else ():
        if name in found:
            found[name] = "predicted"
    return found


def _sizes(geometry: Geometry, radius: float | None, spread: float | None) -> tuple[float, float]:
    if spread is None:
        spread = 0.0 if geometry.is_bcc_screw else float(round(2 * geometry.size))
    if radius is None:
        radius = float(round((5 if geometry.is_bcc_screw else 5.5) * geometry.size + spread))
    least = _LEAST_RADIUS * geometry.size
    if not least <= radius <= _MOST_RADIUS:
        raise ValueError(f"the radius must be from {least:.1f} to {_MOST_RADIUS:g} A, not {radius}")
    if not 0 <= spread <= radius:
        raise ValueError(f"the spread must be from 0 to the radius, {radius:g} A, not {spread}")
    return radius, spread


def _attempt(found: Dislocation, journal: Journal, name: str, work: Callable[[], object]) -> Any:
    try:
        return journal.once(name, work)
    except CalculationFailed as error:
        progress.warning("%s failed: %s", name, error)
        found.failures[name] = str(error)
        return None


def _write(folder: Path, found: Dislocation, cell: Cell, atoms: Atoms, width: float) -> None:
    values, place = found.values, np.array(found.values["core_position"])
    write_json(folder / "dislocation.json", found.as_dict())
    half_width = min(3 * cell.geometry.size + width / 2, cell.radius)
    view = cell, atoms, place, half_width
    pictures.differential_displacements(folder / "displacements.png", *view)
    pictures.nye_picture(folder / "nye.png", *view)
    if "peierls_profile" in values:
        pictures.barrier_picture(folder / "peierls_barrier.png", values["peierls_profile"])
    if "peierls_stress" in values:
        pictures.stress_picture(folder / "peierls_stress.png", values["peierls_stress"])
