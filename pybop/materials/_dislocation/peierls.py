"""The barrier between two valleys, and the stress that overcomes it."""

from typing import Any

import numpy as np
from ase import Atoms, units

from ..._output import ForceCountdown, Journal, progress, trials
from ...model import Floats
from ...structures import deformed
from .._tools.elastic_band import climb, straight_band
from .._tools.relaxation import (
    FORCE_TOLERANCE,
    MAX_STEPS,
    NoResult,
    optimiser,
    relax,
    wrapped_like,
)
from .cells import Cell
from .core import check_cores, locate
from .relaxed_core import RelaxedCore

# In units of the valleys' spacing.
_OFF_VALLEY = 0.45  # a core farther from a valley is nearer to the ridge
_ESCAPED = 0.7  # a core that leans under stress stays short of the ridge, at 0.5
_IMAGES = 7
_BAND_TOLERANCE = 4e-3  # eV/A
_HUMP = 0.02  # of the barrier: a shallower dip is none
# As strains.
_FIRST_STRESS, _LEAST_STRESS, _MOST_STRESS = 0.01, 1e-4, 0.1
_STRESS_TOLERANCE = 0.03


def check_valleys(cell: Cell, move: Floats) -> None:
    valley = cell.geometry.valley
    if np.linalg.norm(move - (valley, 0)) > _OFF_VALLEY * valley:
        raise NoResult(
            "the core does not rest in two neighbouring valleys: its barrier is too low to "
            "hold it against the boundary; try a larger radius"
        )


def barrier(cell: Cell, core: RelaxedCore, journal: Journal) -> dict[str, Any]:
    """Per dislocation and per length b of its line. `cell` has room for both valleys."""
    valley = cell.geometry.valley
    ends, places = [], []
    for steps in 0, 1:
        start, key = core.carried_to(cell, steps), f"barrier/end/{steps}"
        start = wrapped_like(journal.get(key) or start, start)
        ends.append(relax(start, cell)[0])  # only a shell that differs leaves anything to settle
        journal.save(key, ends[-1])
        places.append(check_cores(cell, cell.whole(ends[-1]), steps * valley))
    check_valleys(cell, places[1] - places[0])

    band = straight_band(ends[0], ends[1], _IMAGES)
    for image, saved in zip(band, journal.get("barrier/band") or band, strict=True):
        image.positions = wrapped_like(saved, image).positions

    def save(force: float) -> None:
        countdown.fall_to(force)
        journal.save("barrier/band", [image.copy() for image in band])

    with ForceCountdown(_BAND_TOLERANCE) as countdown:
        shares, energies = climb(band, cell, _BAND_TOLERANCE, save)
    energies *= cell.geometry.size / cell.geometry.period / len(cell.cores)
    # The two valleys are alike; any difference between them is the boundary's.
    profile = energies - shares * energies[-1]
    dips = np.minimum(np.maximum.accumulate(profile), np.maximum.accumulate(profile[::-1])[::-1])
    places = [locate(cell, cell.whole(image), 0, valley / 2) for image in band]
    return {
        "peierls_barrier": float(profile.max()),
        "single_hump": bool((dips - profile).max() < _HUMP * profile.max()),
        "peierls_profile": {
            "coordinate": shares.tolist(),
            "energy": profile.tolist(),
            "position": np.array(places).tolist(),
        },
    }


def _places(cell: Cell, free_atoms: Atoms) -> Floats:
    atoms = cell.whole(free_atoms)
    return np.array([locate(cell, atoms, core) for core in range(len(cell.cores))])


def critical_stress(cell: Cell, relaxed: Atoms, angle: float) -> float:
    """The least shear stress in GPa that moves a core out of its valley."""
    geometry = cell.geometry
    compliance, homes = geometry.shear(angle), _places(cell, relaxed)
    modulus = 1 / (np.linalg.norm(compliance + compliance.T) / 2**0.5)

    def rest(stress: float, start: Atoms) -> Atoms | None:
        """Where the atoms rest under this stress, with its strain taken off; None if none."""
        strain = np.eye(3) + stress * compliance
        atoms = deformed(start, strain)
        atoms.calc = cell.strained(stress * compliance)
        for converged in optimiser(atoms).irun(FORCE_TOLERANCE, MAX_STEPS):
            unstrained = deformed(atoms, np.asarray(np.linalg.inv(strain), float))
            # Either core of a dipole may go first, and so unload the other.
            glides = np.linalg.norm(_places(cell, unstrained) - homes, axis=1)
            if glides.max() > _ESCAPED * geometry.valley:
                return None
            if converged:
                return unstrained
        raise NoResult(f"the relaxation under {stress / units.GPa:.3g} GPa did not converge")

    holds, moves, stress = 0.0, np.inf, _FIRST_STRESS * modulus
    while moves > holds * (1 + _STRESS_TOLERANCE):
        if not _LEAST_STRESS < stress / modulus < _MOST_STRESS:
            side, bound = ("below", moves) if not holds else ("above", holds)
            raise NoResult(f"the stress is {side} {bound / units.GPa:.2g} GPa, out of reach")
        with trials():
            resting = rest(stress, relaxed)
        progress.info("  %.3f GPa: %s", stress / units.GPa, "holds" if resting else "moves")
        if resting:
            holds, relaxed = stress, resting
        else:
            moves = stress
        stress = (holds + moves) / 2 if np.isfinite(moves) else 1.5 * holds
    felt, loaded = holds, deformed(relaxed, np.eye(3) + holds * compliance)
    cell.strained(holds * compliance).get_potential_energy(loaded)  # the result rests on this state
    if relaxed.pbc.all():  # cores that lean forward relieve some of a periodic cell's strain
        loaded.calc = cell.inner
        felt = np.sum(loaded.get_stress(voigt=False) * geometry.unit_stress(angle)) / 2
    return float((felt + (moves - holds) / 2) / units.GPa)
