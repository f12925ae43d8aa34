"""Relaxing the cells of the targets."""

from typing import Any

from ase.calculators.calculator import CalculationFailed

from ..._output import Journal, progress
from ...calculator import BOP, unwarned
from ...materials import relax
from ...model import Model
from .targets import Targets

_SCFTOL = 1e-4  # of a relaxation, whose energy is evaluated again


def relax_probes(targets: Targets, model: Model, key: str, journal: Journal) -> dict[str, str]:
    """Move them to this model's minima, in place. Returns why some could not be."""

    def work() -> dict[str, Any]:
        calculator, found = BOP(model, scftol=_SCFTOL), {}
        for name, probe in targets.probes.items():
            try:
                tolerance = 5e-3 if probe.is_defect else 2e-4
                # A cell may leave the data here; the next round takes it in.
                with unwarned():
                    atoms = relax(probe.atoms, calculator, tolerance, probe.strains)[0]
                found[name] = {"positions": atoms.positions, "cell": atoms.cell.array}
            except CalculationFailed as error:
                progress.warning("the targets that need %s are left out: %s", name, error)
                found[name] = {"failure": str(error)}
        return found

    if not targets.probes:
        return {}
    saved = journal.once(f"{key}/probes", work, "relaxing the targets' cells")
    for name, found in saved.items():
        if "cell" in found:
            atoms = targets.probes[name].atoms
            atoms.cell, atoms.positions = found["cell"], found["positions"]
    return {name: found["failure"] for name, found in saved.items() if "failure" in found}
