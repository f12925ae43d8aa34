"""Starting moments as the solvers take them, and the relaxation of their axes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from ase import Atoms
from ase.calculators.calculator import CalculationFailed
from ase.data import atomic_numbers, reference_states

from ..kernel import COLLAPSE_WARNING, COLLAPSED_MOMENT, count_spins
from ..model import Floats, Model, describe_missing, starting_moments


class MagnetismWarning(UserWarning):
    """The magnetic state is probably not the one that was meant, or is not to be trusted."""


class Spins(NamedTuple):
    moments: Floats  # (atoms), along the axes
    axes: Floats | None  # (atoms, 3): unit vectors, or zero without a moment; None if collinear

    @property
    def are_canted(self) -> bool:
        return self.axes is not None and bool(np.linalg.matrix_rank(self.axes, tol=1e-6) > 1)

    @property
    def are_parallel(self) -> bool:
        vectors = self.moments[:, None] * (1 if self.axes is None else self.axes)
        total = np.linalg.norm(vectors.sum(axis=0))
        return bool(np.isclose(total, np.abs(self.moments).sum()))


def starting_spins(atoms: Atoms, model: Model) -> Spins:
    """The atoms' own moments, even if they are zero, or else those that the model states."""
    given: Floats = atoms.get_initial_magnetic_moments().astype(float)
    if not atoms.has("initial_magmoms"):
        for symbol, moment in starting_moments(model).items():
            given[atoms.numbers == atomic_numbers.get(symbol)] = moment
    spins, plain = _as_spins(given, model.settings.magconfig), model._plain_name
    if plain and describe_missing(model, "magmom") and not spins.are_parallel:
        raise ValueError(plain.refusal("knows no state but that of parallel moments"))
    return spins


def _as_spins(given: Floats, magconfig: str | None) -> Spins:
    """Vectors along z count as collinear, unless `magconfig` is "ncm"."""
    if not np.isfinite(given).all():
        raise ValueError("the initial magnetic moments are not finite")
    vectors = given if given.ndim == 2 else np.outer(given, [0, 0, 1])
    if magconfig != "ncm" and not vectors[:, :2].any():
        return Spins(vectors[:, 2].copy(), None)
    if magconfig == "cm":
        raise ValueError(
            "non-collinear magnetic moments cannot be used here; give one number for each atom"
        )
    sizes = np.linalg.norm(vectors, axis=1)
    return Spins(sizes, np.ascontiguousarray(vectors / np.where(sizes, sizes, 1)[:, None]))


def collinear_moments(atoms: Atoms) -> Floats:
    return _as_spins(atoms.get_initial_magnetic_moments().astype(float), "cm").moments


def spin_warnings(model: Model, atoms: Atoms, start: Spins, found: Floats) -> list[str]:
    """Why the moments `found` are probably not the state that `start` asked for."""
    spins, warning = count_spins(model, bool(start.moments.any()))
    if warning:
        return [] if _are_from_bulk(atoms, start) else [warning]
    if spins == 2:
        magnetic = [atomic_numbers[element.symbol] for element in model.elements if element.stoner]
        watched = found[np.isin(atoms.numbers, magnetic) & (start.moments != 0)]
        if len(watched) and np.abs(watched).max() < COLLAPSED_MOMENT:
            return [COLLAPSE_WARNING]
    return []


def _are_from_bulk(atoms: Atoms, start: Spins) -> bool:
    """ASE's `bulk` gives iron, cobalt and nickel their ferromagnetic moments unasked. That is the
    state which a model without spin is fitted to. An atom that was added later has none."""
    given = np.unique(start.moments[start.moments != 0])
    if start.axes is not None or not len(given):
        return False
    states = (reference_states[number] or {} for number in np.unique(atoms.numbers))
    return set(given) <= {state.get("magmom_per_atom") for state in states}


def moment_results(moments: Floats, axes: Floats | None) -> dict[str, Floats | float]:
    """Under ASE's names: numbers for collinear spin, and vectors otherwise."""
    if axes is None:
        return {"magmoms": moments, "magmom": float(moments.sum())}
    return {"magmoms": moments[:, None] * axes, "magmom": moments @ axes}


def relaxed_axes(
    axes: Floats,
    energy_and_torques: Callable[[Floats], tuple[float, Floats]],
    tolerance: float,
    steps: int,
) -> Floats:
    """The unit vectors nearest downhill at which no torque exceeds `tolerance`."""
    from scipy import optimize

    def unit(flat: Floats) -> tuple[Floats, Floats]:
        lengths = np.linalg.norm(flat.reshape(-1, 3), axis=1)[:, None]
        return flat.reshape(-1, 3) / lengths, lengths

    def energy_and_gradient(flat: Floats) -> tuple[float, Floats]:
        turned, lengths = unit(flat)
        energy, torques = energy_and_torques(turned)
        return energy, (np.cross(turned, torques) / lengths).ravel()

    # The vectors grow as they turn, which hides some torque from the minimiser; so start it again.
    while (largest := np.linalg.norm(energy_and_torques(axes)[1], axis=1).max()) > tolerance:
        options = {"gtol": tolerance / 2, "ftol": 0, "maxiter": steps}
        found = steps > 0 and optimize.minimize(
            energy_and_gradient, axes.ravel(), jac=True, method="L-BFGS-B", options=options
        )
        if not (found and found.nit):
            cause = "the energy is not smooth there" if found else "allow more steps"
            raise CalculationFailed(
                f"the axes did not relax: a torque of {largest:.3g} eV is left, above the "
                f"tolerance of {tolerance:g}; {cause}"
            )
        axes, steps = unit(found.x)[0], steps - found.nit
    return axes
