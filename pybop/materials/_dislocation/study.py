"""A dislocation from its indices to its results."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ase.calculators.calculator import BaseCalculator

from ..._checkpoints import slip_identity
from ..._output import Evidence, Folder, Ledger, collecting, counted, note, progress, write_json
from ...calculator import unwarned
from ...model import Floats
from ...structures import Crystal, Geometry, SlipSystem, slip_system
from .._bulk.elasticity import constants_of, stable_constants
from .._catalogue import quantities_of
from .._study.records import Results
from .._study.runner import Study, StudyKind, checked_crystal
from .._study.trust import grading
from .._tools.relaxation import relax_resumably, so_far
from . import charts, core, pictures
from .cells import BOUNDARIES, LEAST_RADIUS, Cell, build_cell
from .export import annotated, export
from .kinks import check_kinks, kink_pair
from .peierls import barrier, critical_stress
from .quantities import QUANTITIES
from .relaxed_core import RelaxedCore
from .result import Dislocation
from .solutes import binding_map, check_same_solute, check_solute

_MOST_RADIUS = 500.0  # A
_PICTURES = [
    f"{name}.png"
    for name in ("displacements", "nye", "peierls_barrier", "peierls_stress", "kinks", "binding_*")
]
_FILES = [f"dislocation.{ending}" for ending in ("json", "extxyz", "data", "bx", "lmp")]
_AT_REST = StudyKind("dislocation", [*_FILES, *_PICTURES, "kink_*.extxyz"])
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
        NoResult: If the core does not converge or does not stay, if the crystal transforms, or if
            the crystal itself is outside the potential's data or its stated range.
    """
    system = slip_system(crystal, kind)
    if boundary not in BOUNDARIES:
        raise ValueError(f"unknown boundary '{boundary}'; choose from {', '.join(BOUNDARIES)}")
    basis = checked_crystal(crystal, calculator)
    with grading(), collecting() as perfect:
        note(basis)
        elastic = stable_constants(crystal, calculator)
    geometry = Geometry(crystal, system, elastic)
    if not all(abs(angle) <= (60 if geometry.is_screw else 0) for angle in stress_angles):
        raise ValueError("the angle of shear must be within 60 degrees, and 0 unless b is the line")
    check_kinks(geometry, kinks, kink_length)
    solutes = [check_solute(name, crystal, calculator) for name in _listed(solutes)]
    asked = {"system": system, "boundary": boundary, "radius": radius, "spread": spread}
    study, start = _open(geometry, calculator, asked, output, overwrite)
    journal = study.journal
    geometry = Geometry(Crystal(start["cell"], start["structure"], crystal.energy), system, elastic)
    check_kinks(geometry, kinks, kink_length)
    solutes = list(dict.fromkeys([*journal.cases("binding"), *solutes]))
    for name in solutes:
        check_same_solute(name, crystal, calculator, journal)

    saved = journal.get(so_far("core"))
    new_cell = partial(build_cell, boundary, geometry, calculator, start["radius"], saved=saved)
    with grading(), collecting() as of_core:
        note(perfect.total)
        cell = new_cell()
        progress.info("%d atoms, %d of them free", len(cell.base), cell.free.sum())
        unrelaxed = cell.start(0, start["spread"])
        relaxed = relax_resumably(unrelaxed, cell, journal, "core", "relaxing the core")
    atoms = cell.whole(relaxed)
    if journal.folder:  # first, so that a core that has left can be looked at
        export(journal.folder, cell, atoms)
    core.check_crystal(cell, atoms)
    place = core.check_cores(cell, atoms)
    shown, resting = annotated(cell, atoms), RelaxedCore(cell, atoms)
    width = _add_core(study, resting, place, of_core)
    study.add(_elasticity(geometry, elastic), perfect)
    study.values |= {"boundary": boundary, "radius": cell.radius}
    study.values |= {"atoms": len(atoms), "free_atoms": len(relaxed)}

    def find_barrier() -> Results:
        return barrier(new_cell(geometry.valley / 2), resting, journal)

    if peierls or "barrier" in journal:
        study.measure("barrier", "Peierls barrier", find_barrier, of_core.total)
    _add_stresses(study, resting, stress_angles, of_core.total)
    if kinks:
        journal.save("latest_kinks", f"{kink_length:g}" if kink_length else "default")
    _add_kinks(study, cell, kinks, perfect.total)
    for name in solutes:
        work = partial(binding_map, resting, name, journal)
        study.measure(f"binding/{name}", f"binding of {name}", work, of_core.total, name)

    found = Dislocation(shown, study.values, **study.verdicts(quantities_of(crystal) | QUANTITIES))
    if not geometry.is_bcc_screw:  # only that one's barrier can be a target
        for name in found.marks.keys() & {"peierls_barrier", "single_hump"}:
            found.marks[name] = "predicted"
    if journal.folder:
        _write(journal.folder, found, resting, place, width)
    return found


def _open(
    geometry: Geometry,
    calculator: BaseCalculator,
    asked: dict[str, Any],
    output: Folder,
    overwrite: bool,
) -> tuple[Study, dict[str, Any]]:
    """The study, and the crystal and the sizes with which it was begun. Saved atoms fit only that
    crystal, which its identity knows to a few digits."""
    crystal, sizes = geometry.crystal, _sizes(geometry, asked["radius"], asked["spread"])
    start = {"cell": crystal.cell, "structure": crystal.structure, **sizes}
    settings = {
        "system": slip_identity(asked["system"]),
        "boundary": asked["boundary"],
        "radius": round(sizes["radius"], 2),
        "spread": sizes["spread"],
    }
    study = _AT_REST.open(crystal, calculator, output, overwrite, settings, start=start, **asked)
    return study, study.journal.once("start", lambda: start)


def _elasticity(geometry: Geometry, elastic: Floats) -> Results:
    return {
        "energy_factor": geometry.energy_factor,
        "burgers_vector": geometry.burgers.tolist(),
        "a0": float(geometry.crystal.cell.cell.lengths()[0]),
        **constants_of(geometry.crystal, elastic),
    }


def _add_core(study: Study, resting: RelaxedCore, place: Floats, ledger: Ledger) -> float:
    """Returns its width."""
    cell, atoms = resting.cell, resting.atoms
    with unwarned():  # the same atoms again, with their outer surface
        values: dict[str, Any] = {
            **core.describe(cell, atoms, place),
            "core_position": place.tolist(),
            "core_energy": core.core_energy(cell, atoms, place, study.calculator),
            "burgers_circuit": core.burgers_circuit(cell, atoms, place).tolist(),
        }
    if (width := values["core_width"]) > _WIDEST * cell.radius:
        del values["core_width"], values["core_energy"]
        study.failures["core width and energy"] = (
            f"the boundary holds the core together: it is {width:.0f} A wide in a radius of "
            f"{cell.radius:g} A; try a radius of {2 * width:.0f} A"
        )
    study.add(values, ledger)
    return float(width)


def _add_stresses(
    study: Study, resting: RelaxedCore, angles: Sequence[float], basis: Evidence
) -> None:
    def find_stress(angle: float) -> Results:
        free = resting.atoms[resting.cell.free]
        return {"peierls_stress": critical_stress(resting.cell, free, angle)}

    earlier = map(float, study.journal.cases("stress"))
    by_case = {f"{angle:g}": angle for angle in sorted({*map(float, angles), *earlier})}
    for case, angle in counted(by_case.items(), "angles"):
        title = f"Peierls stress at {case} degrees"
        study.measure(f"stress/{case}", title, partial(find_stress, angle), basis, case)


def _add_kinks(study: Study, cell: Cell, is_asked: bool, basis: Evidence) -> None:
    """A folder may hold those of several lengths. Its report has the latest that was asked for."""
    case = study.journal.get("latest_kinks")
    if is_asked or f"kinks/{case}" in study.journal:
        length = None if case == "default" else int(case)
        work = partial(
            kink_pair, cell.geometry, study.calculator, cell.radius, length, study.journal
        )
        study.measure(f"kinks/{case}", f"kinks on {length} b" if length else "kinks", work, basis)


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _sizes(geometry: Geometry, radius: float | None, spread: float | None) -> dict[str, float]:
    if spread is None:
        spread = 0.0 if geometry.is_bcc_screw else float(round(2 * geometry.size))
    if radius is None:
        radius = float(round((5 if geometry.is_bcc_screw else 5.5) * geometry.size + spread))
    least = LEAST_RADIUS * geometry.size
    if not least <= radius <= _MOST_RADIUS:
        raise ValueError(f"the radius must be from {least:.1f} to {_MOST_RADIUS:g} A, not {radius}")
    if not 0 <= spread <= radius:
        raise ValueError(f"the spread must be from 0 to the radius, {radius:g} A, not {spread}")
    return {"radius": float(radius), "spread": float(spread)}


def _write(
    folder: Path, found: Dislocation, resting: RelaxedCore, place: Floats, width: float
) -> None:
    values, cell = found.values, resting.cell
    for path in [path for name in _PICTURES for path in folder.glob(name)]:
        path.unlink()  # it may show a number that is now withheld
    write_json(folder / "dislocation.json", found.as_dict())
    half_width = min(3 * cell.geometry.size + width / 2, cell.radius)
    view = pictures.View(resting, place, half_width)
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
