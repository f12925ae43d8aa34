"""The plain tasks of `pybop run`: one evaluation, a relaxation, or dynamics."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.filters import UnitCellFilter
from ase.md.verlet import VelocityVerlet

from .._output import Countdown, ForceCountdown, progress
from ..calculator import BOP
from ..materials import largest_force, optimiser
from ..model import Model
from ._results import Results, without_old_results

TASKS = ("energy", "force", "relax", "md")
FREEDOMS = ("atomic", "cell", "full")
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
    atoms.calc = BOP(model)
    report: dict[str, Any] = {"task": task.name, "atoms": len(atoms), "failures": results.failures}
    if task.moves:
        report["initial_energy"] = atoms.get_potential_energy()
        steps = _relax(task, atoms) if task.name == "relax" else _move(task, model, atoms)
        for step, finished in enumerate(steps):
            report["steps"], converged = step, finished
            if step % 20 == 0:
                progress.info("step %d: %.6f eV", step, atoms.get_total_energy())
            if task.every and step % task.every == 0:
                results.add_frame(atoms)
    atoms.get_potential_energy()
    results.write_final(atoms)
    if task.name == "relax" and not converged:
        report["failures"]["relax"] = f"not converged to {task.fmax:g} eV/A in {task.steps} steps"
        return report
    return report | _state(task, atoms)


def _relax(task: Task, atoms: Atoms) -> Iterator[bool]:
    """At each step, whether it has converged."""
    search = _relaxation(task, atoms)
    with ForceCountdown(task.fmax) as countdown:
        for converged in search.irun(task.fmax, task.steps):
            countdown.fall_to(largest_force(search.atoms))
            yield converged


def _move(task: Task, model: Model, atoms: Atoms) -> Iterator[bool]:
    with Countdown(task.steps, "steps") as countdown:
        for step, finished in enumerate(_dynamics(task, model, atoms).irun(task.steps)):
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


def _dynamics(task: Task, model: Model, atoms: Atoms) -> VelocityVerlet:
    velocities = atoms.get_velocities()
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
    return VelocityVerlet(atoms, task.timestep * units.fs)


def _state(task: Task, atoms: Atoms) -> dict[str, Any]:
    state = {
        "energy": atoms.get_potential_energy(),
        "energy_per_atom": atoms.get_potential_energy() / len(atoms),
        "terms": atoms.calc.get_energy_terms(),
        "fermi_level": atoms.calc.get_fermi_level(),
        "charges": atoms.get_charges().tolist(),
    }
    if (moments := atoms.get_magnetic_moments()).any():
        state["magmoms"] = moments.tolist()
    if task.name == "md":
        state |= {"temperature": atoms.get_temperature(), "total_energy": atoms.get_total_energy()}
    if task.name != "energy":
        state["forces"] = atoms.get_forces(apply_constraint=False).tolist()
        if atoms.pbc.all():
            state["stress"] = atoms.get_stress().tolist()
    return state
