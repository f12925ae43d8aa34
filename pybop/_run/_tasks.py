"""The plain tasks of `pybop run`: one evaluation, a relaxation, or dynamics."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import monotonic
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.filters import UnitCellFilter
from ase.md.verlet import VelocityVerlet

from .._output import Countdown, Evidence, ForceCountdown, Ledger, collecting, progress, trials
from ..calculator import BOP
from ..materials import Trust, grading, largest_force, optimiser
from ..model import Model, describe_missing
from ._results import Results, without_old_results

TASKS = ("energy", "force", "relax", "md")
FREEDOMS = ("atomic", "cell", "full")
_SECONDS_BETWEEN_SAVES = 20.0
_WHOLE = "the run"  # the name under which a report grades all but the start
_VELOCITY_COLUMNS = {"vel", "velo", "velocity", "velocities"}


@dataclass(frozen=True)
class Task:
    name: str = "energy"
    freedom: str = "atomic"  # what a relaxation moves
    fmax: float = 0.01  # eV/A
    steps: int = 1000
    timestep: float = 1.0  # fs
    temperature: float | None = None  # K; None keeps the structure's velocities
    every: int = 0  # steps between saved frames; 0 saves none

    def __post_init__(self) -> None:
        if not (0 < self.fmax < np.inf and 0 < self.timestep < np.inf):
            raise ValueError("the force tolerance and the time step must be positive")
        if min(self.steps, self.every) < 0 or not 0 <= (self.temperature or 0) < np.inf:
            raise ValueError("steps and temperature cannot be negative")

    @property
    def moves(self) -> bool:
        return self.name in ("relax", "md")


def perform(task: Task, model: Model, atoms: Atoms, results: Results) -> dict[str, Any]:
    if task.name == "md" and task.temperature is None and not atoms.has("momenta"):
        for column in _VELOCITY_COLUMNS & set(map(str.lower, atoms.arrays)):
            progress.warning(
                "the atoms start at rest, since programs differ in the unit of the column '%s'",
                column,
            )
    atoms = without_old_results(atoms)
    # A resumed run must have the very forces of an unbroken one, even at its first step.
    atoms.calc, trust = BOP(model, mode="exact"), Trust(model)
    report: dict[str, Any] = {"task": task.name, "atoms": len(atoms), "failures": results.failures}
    saved, ledger = results.resume()
    ledger.add(Evidence(formulas=(atoms.get_chemical_formula(),)))
    finished = True
    with grading(), trials():  # the ledger gets only what a result rests on
        if task.moves:
            state = _advance(task, atoms, results, saved, ledger, trust)
            report |= {"initial_energy": state["initial_energy"], "steps": state["step"]}
            finished = task.name == "md" or state["converged"]
        evidence = Ledger()
        evidence.add(ledger.of() | _evidence_of(atoms), _WHOLE)
        if task.name == "relax":
            evidence.add(ledger.of("initial_energy"), "initial_energy")
        results.save_evidence(evidence)
        results.write_final(atoms)
        if finished:
            report |= _state(task, model, atoms)
        else:
            results.failures["relax"] = f"not converged to {task.fmax:g} eV/A in {task.steps} steps"
    return report | {"trust": verdict(trust, evidence)}


def verdict(trust: Trust, evidence: Ledger) -> dict[str, Any]:
    """On a run that has ended."""
    if "initial_energy" in evidence:
        trust.judge("initial_energy", evidence.of("initial_energy"))
    trust.judge(_WHOLE, evidence.of(_WHOLE))
    return trust.as_dict()


def _evidence_of(atoms: Atoms) -> Evidence:
    with collecting() as ledger:
        atoms.get_potential_energy()
    return ledger.total


def _advance(
    task: Task,
    atoms: Atoms,
    results: Results,
    saved: dict[str, Any] | None,
    ledger: Ledger,
    trust: Trust,
) -> dict[str, Any]:
    """Move the atoms on from the `saved` state, or else from their start. Returns the last state.

    The end of dynamics rests on all its steps, but that of a relaxation on none before it.
    """
    if task.name == "md":
        _set_velocities(task, atoms)
    if saved:
        _restore(atoms, saved, with_moments=task.name == "md")
        state = {key: saved[key] for key in ("initial_energy", "step", "has_frame")}
    else:
        ledger.add(_evidence_of(atoms), "initial_energy")
        state = {"initial_energy": atoms.get_potential_energy(), "step": 0, "has_frame": False}
        results.save(state | _snapshot(atoms), ledger)
    first, last_save = state["step"], monotonic()
    steps = _relax if task.name == "relax" else _move
    for step, converged in enumerate(steps(task, atoms, first), start=first):
        if task.name == "md":
            ledger.add(_evidence_of(atoms))
            trust.judge(_WHOLE, ledger.of())  # which warns at once
        if step % 20 == 0:
            progress.info("step %d: %.6f eV", step, atoms.get_total_energy())
        if task.every and step % task.every == 0 and not (step == first and state["has_frame"]):
            results.add_frame(atoms)
        state |= {"step": step, "has_frame": True, "converged": bool(converged)}
        if monotonic() - last_save >= _SECONDS_BETWEEN_SAVES:
            results.save(state | _snapshot(atoms), ledger)
            last_save = monotonic()
    results.save(state | _snapshot(atoms), ledger)
    return state


def _snapshot(atoms: Atoms) -> dict[str, Any]:
    """Dynamics follows its magnetic state, so a resumed run must start from the latest moments."""
    found = {"positions": atoms.positions, "cell": atoms.cell.array}
    if atoms.has("momenta"):
        found["momenta"] = atoms.get_momenta()
    if np.any(moments := atoms.calc.results.get("magmoms", 0)):
        found["moments"] = moments
    return found


def _restore(atoms: Atoms, saved: dict[str, Any], with_moments: bool) -> None:
    progress.info("going on from step %d", saved["step"])
    atoms.cell, atoms.positions = saved["cell"], saved["positions"]
    if "momenta" in saved:
        atoms.set_momenta(saved["momenta"], apply_constraint=False)
    if with_moments and "moments" in saved:
        atoms.set_initial_magnetic_moments(None)  # which may have another shape
        atoms.set_initial_magnetic_moments(saved["moments"])


def _relax(task: Task, atoms: Atoms, first: int) -> Iterator[bool]:
    """At each step from the `first`, whether it has converged."""
    search = _relaxation(task, atoms)
    with ForceCountdown(task.fmax) as countdown:
        for converged in search.irun(task.fmax, task.steps - first):
            countdown.fall_to(largest_force(search.atoms))
            yield converged


def _move(task: Task, atoms: Atoms, first: int) -> Iterator[bool]:
    dynamics = VelocityVerlet(atoms, task.timestep * units.fs)
    with Countdown(task.steps, "steps") as countdown:
        for step, finished in enumerate(dynamics.irun(task.steps - first), start=first):
            countdown.reach(step)
            yield finished


def _relaxation(task: Task, atoms: Atoms) -> Any:
    if task.freedom == "atomic":
        return optimiser(atoms)
    if not atoms.pbc.all():
        raise ValueError("relaxing the cell needs a structure that is periodic in all directions")
    if task.freedom == "cell":
        return optimiser(_CellOnly(atoms))
    return optimiser(UnitCellFilter(atoms))


class _CellOnly(UnitCellFilter):
    """Atoms keep their fractional coordinates."""

    def get_forces(self, **keywords: Any) -> Any:
        forces = super().get_forces(**keywords)
        forces[:-3] = 0
        return forces


def _set_velocities(task: Task, atoms: Atoms) -> None:
    velocities, model = atoms.get_velocities(), atoms.calc.model
    atoms.set_masses([model.element(atom.symbol).mass or atom.mass for atom in atoms])
    if task.temperature is not None:
        masses = atoms.get_masses()
        velocities = (
            np.random.default_rng(0).normal(size=(len(atoms), 3)) / np.sqrt(masses)[:, None]
        )
        velocities -= np.average(velocities, axis=0, weights=masses)
    atoms.set_velocities(velocities)
    if task.temperature is not None and atoms.get_kinetic_energy():
        atoms.set_momenta(atoms.get_momenta() * (task.temperature / atoms.get_temperature()) ** 0.5)


def _state(task: Task, model: Model, atoms: Atoms) -> dict[str, Any]:
    state = {
        "energy": atoms.get_potential_energy(),
        "energy_per_atom": atoms.get_potential_energy() / len(atoms),
        "terms": atoms.calc.get_energy_terms(),
        "fermi_level": atoms.calc.get_fermi_level(),
    }
    if not describe_missing(model, "charge"):
        state["charges"] = atoms.get_charges().tolist()
    if np.any(moments := atoms.calc.results.get("magmoms", 0)):
        state["magmoms"] = moments.tolist()
    if task.name == "md":
        state |= {"temperature": atoms.get_temperature(), "total_energy": atoms.get_total_energy()}
    if task.name != "energy":
        state["forces"] = atoms.get_forces(apply_constraint=False).tolist()
        if atoms.pbc.all():
            state["stress"] = atoms.get_stress().tolist()
    return state
