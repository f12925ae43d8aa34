"""A dislocation from its indices to its results."""

from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ase.calculators.calculator import BaseCalculator, CalculationFailed

from ..._output import Folder, Journal, counted, open_journal, progress, write_json
from .._crystal import Crystal, elastic_constants, named_constants
from .._marks import marks
from .._provenance import provenance
from .._relaxation import relax_resumably, so_far
from . import charts, core, pictures
from .cells import BOUNDARIES, LEAST_RADIUS, build_cell
from .export import annotated, export
from .geometry import Geometry, SlipSystem, slip_system
from .kinks import check_kinks, kink_pair
from .peierls import barrier, critical_stress
from .relaxed_core import RelaxedCore
from .result import Dislocation
from .solutes import binding_map, check_solute

_MOST_RADIUS = 500.0  # A
_PICTURES = "displacements", "nye", "peierls_barrier", "peierls_stress", "kinks"
CURVES = "peierls_profile", "kink_profiles", "binding_map", "glide_path"
_SETTINGS = "boundary", "radius", "atoms", "free_atoms", "core_position", "kink_atoms", *CURVES
_CORE = "relaxing the core"  # in the checkpoint
_KINKS = "the latest kinks"
_WIDEST = 0.75  # of the radius; the boundary then takes some 7 % off the width of a core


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
    kinks: bool = False,
    kink_length: int | None = None,
    solutes: Sequence[str] = (),
    output: Folder = None,
    overwrite: bool = False,
) -> Dislocation:
    """Build a straight dislocation, relax it and measure its core.

    Args:
        crystal: The relaxed crystal, from `find_crystal`.
        calculator: The ASE calculator that it was relaxed with.
        kind: "screw" or "edge"; for hcp "basal" or "prismatic", with "-edge" or not; or a
            `SlipSystem`.
        boundary: What holds the cell; "flexible", "fixed" or "quadrupole".
        radius: Of the free atoms in A; by default about five Burgers vectors, plus the spread.
        spread: The width in A over which the core starts; by default two Burgers vectors, but none
            for a bcc screw.
        peierls: Whether to find the Peierls barrier.
        stress_angles: The angles in degrees at which to find the Peierls stress.
        kinks: Whether to relax the kinks of a bcc screw.
        kink_length: The length of each kink's line, in Burgers vectors; by default six widths of
            the kink of the line-tension model, and at least 10.
        solutes: Chemical symbols, or "vacancy", whose binding to the core is mapped.
        output: A folder for the results, the pictures and a checkpoint to resume from.
        overwrite: Start again in that folder, even if it holds other work.

    Raises:
        NoResult: If the core does not converge or does not stay, or the crystal transforms.
    """
    system = slip_system(crystal, kind)
    if boundary not in BOUNDARIES:
        raise ValueError(f"unknown boundary '{boundary}'; choose from {', '.join(BOUNDARIES)}")
    elastic = elastic_constants(crystal, calculator)
    geometry = Geometry(crystal, system, elastic)
    radius, spread = _sizes(geometry, radius, spread)
    if not all(abs(angle) <= (60 if geometry.is_screw else 0) for angle in stress_angles):
        raise ValueError("the angle of shear must be within 60 degrees, and 0 unless b is the line")
    check_kinks(geometry, kinks, kink_length)
    solutes = [check_solute(name, crystal, calculator) for name in _listed(solutes)]
    identity = crystal._identity(calculator), astuple(system), boundary, round(radius, 2), spread
    journal = open_journal(output, overwrite, "dislocation", *identity)
    journal.discard_stale("dislocation.json", *(f"{name}.png" for name in _PICTURES))
    journal.discard_stale("binding_*.png", "kink_*.extxyz")

    saved = journal.get(so_far(_CORE))
    cell = build_cell(boundary, geometry, calculator, radius, saved=saved)
    progress.info("%d atoms, %d of them free", len(cell.base), cell.free.sum())
    relaxed = relax_resumably(cell.start(0, spread), cell, journal, _CORE)
    atoms = cell.whole(relaxed)
    if journal.folder:  # first, so that a core that has left can be looked at
        export(journal.folder, cell, atoms)
    core.check_crystal(cell, atoms)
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

    resting = RelaxedCore(cell, atoms)

    def find_barrier() -> dict[str, Any]:
        between = build_cell(boundary, geometry, calculator, radius, geometry.valley / 2, saved)
        return barrier(between, resting, journal)

    if peierls or journal.get("Peierls barrier"):
        values |= _attempt(found, journal, "Peierls barrier", find_barrier) or {}
    _add_stresses(found, journal, resting, stress_angles)
    if kinks:
        work = partial(kink_pair, geometry, calculator, radius, kink_length, journal)
        name = f"kinks on {kink_length} b" if kink_length else "kinks"
        journal.save(_KINKS, _attempt(found, journal, name, work))
    values |= journal.get(_KINKS) or {}
    _add_solutes(found, journal, resting, solutes)
    found.marks = _marks(geometry, calculator, values)
    found.provenance = provenance(calculator, journal)
    if journal.folder:
        _write(journal.folder, found, resting, width)
    return found


def _add_stresses(
    found: Dislocation, journal: Journal, resting: RelaxedCore, angles: Sequence[float]
) -> None:
    cell = resting.cell
    for angle in counted(sorted({*map(float, angles), *(journal.get("angles") or ())}), "angles"):
        work = partial(critical_stress, cell, resting.atoms[cell.free], angle)
        if stress := _attempt(found, journal, f"Peierls stress at {angle:g} degrees", work):
            found.values.setdefault("peierls_stress", {})[f"{angle:g}"] = stress
            journal.save("angles", sorted({angle, *(journal.get("angles") or ())}))


def _add_solutes(
    found: Dislocation, journal: Journal, resting: RelaxedCore, solutes: Sequence[str]
) -> None:
    for name in dict.fromkeys([*(journal.get("solutes") or ()), *solutes]):
        work = partial(binding_map, resting, name, journal)
        for key, value in (_attempt(found, journal, f"binding of {name}", work) or {}).items():
            found.values.setdefault(key, {})[name] = value
        journal.save("solutes", list(found.values.get("binding_map", ())))


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _marks(
    geometry: Geometry, calculator: BaseCalculator, values: dict[str, Any]
) -> dict[str, str]:
    """Of the results, and not of the settings. Only a bcc screw's barrier can be a target."""
    found = marks(geometry.crystal, calculator, [name for name in values if name not in _SETTINGS])
    if not geometry.is_bcc_screw:
        for name in found.keys() & {"peierls_barrier", "single_hump"}:
            found[name] = "predicted"
    return found


def _sizes(geometry: Geometry, radius: float | None, spread: float | None) -> tuple[float, float]:
    if spread is None:
        spread = 0.0 if geometry.is_bcc_screw else float(round(2 * geometry.size))
    if radius is None:
        radius = float(round((5 if geometry.is_bcc_screw else 5.5) * geometry.size + spread))
    least = LEAST_RADIUS * geometry.size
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


def _write(folder: Path, found: Dislocation, resting: RelaxedCore, width: float) -> None:
    values, cell = found.values, resting.cell
    write_json(folder / "dislocation.json", found.as_dict())
    half_width = min(3 * cell.geometry.size + width / 2, cell.radius)
    view = pictures.View(resting, np.array(values["core_position"]), half_width)
    pictures.differential_displacements(folder / "displacements.png", view)
    pictures.nye_picture(folder / "nye.png", view)
    for name, sites in values.get("binding_map", {}).items():
        pictures.binding_picture(folder / f"binding_{name}.png", view, name, sites)
    if "peierls_profile" in values:
        charts.barrier_chart(folder / "peierls_barrier.png", values["peierls_profile"])
    if "peierls_stress" in values:
        charts.stress_chart(folder / "peierls_stress.png", values["peierls_stress"])
    if "kink_profiles" in values:
        charts.kink_chart(folder / "kinks.png", values["kink_profiles"])
