"""The bond-order potential beside the tight binding that it approximates."""

from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import CalculationFailed

from .._output import counted, progress
from ..calculator import BOP
from ..model import Model, ModelError
from ._local import LocalElectrons
from ._tight_binding import TightBinding

_LEAST_MOMENTS = 3


def compare_with_exact(model: Model, atoms: Atoms, most_moments: int) -> dict[str, Any]:
    """Densities of states per atom and by spin, about each method's Fermi level, and energies per
    atom. A number of moments at which the expansion fails has the energy None. A model for which
    tight binding gives no energy gets none from either."""
    exact = TightBinding(model, atoms=atoms.copy())
    spins, points = exact.get_number_of_spins(), len(exact.get_ibz_k_points())
    levels = [exact.get_eigenvalues(k, spin) for spin, k in np.ndindex(spins, points)]
    grid = np.linspace(np.min(levels) - 2, np.max(levels) + 2, 500) - exact.get_fermi_level()
    exact_dos = exact.get_dos(grid + exact.get_fermi_level()).mean(axis=0)
    report = {"energies": grid.tolist(), "exact_dos": exact_dos.tolist()}
    if model.bands_only:
        return report
    local = LocalElectrons(atoms, BOP(model))
    report["bop_dos"] = local.dos(grid + local.fermi_level).sum(axis=2).mean(axis=0).tolist()
    if "energy" not in exact.results:
        if (plain := model._plain_name) and plain.self_consistent and not plain.magnetic:
            progress.warning("%s", plain.refusal("has no energies for other numbers of moments"))
        return report

    def energy(moments: int) -> float | None:
        order = max(model.settings.expansion_order, moments)
        settings: Any = {"nexpmoments": order} if model.settings.nexpmoments else {}
        try:
            return float(
                BOP(model, moments=moments, **settings).get_potential_energy(atoms) / len(atoms)
            )
        except (CalculationFailed, ModelError) as error:
            progress.warning("no energy with %d moments: %s", moments, error)
            return None

    return {
        **report,
        "exact_energy": exact.get_potential_energy(atoms) / len(atoms),
        "bop_energy": {
            n: energy(n) for n in counted(range(_LEAST_MOMENTS, most_moments + 1), "orders")
        },
    }
