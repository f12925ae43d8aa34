"""Holes: short distances at which a potential stops repelling, found from its dimers."""

from dataclasses import replace
from itertools import product

import numpy as np

from ..model import Floats
from ._compile import COINCIDENT, CompiledModel
from ._failures import Status
from .bindings import MEMORY_WIDTH, Engine

_STEP = 0.02  # A
# A hole lies behind a barrier, well inside any real bond. Both sides must be this high, in eV.
_BARRIER, _DEPTH = 0.5, 1.0
_SCANNED = 0.75  # of the longest cut-off; the dimer's well lies inside that
_INNER_SHARE = 0.45  # of the bond cut-off
# The on-site terms are left out, since they mean little before the levels are converged.
_ONSITE_TERMS = ("promotion", "ionic", "magnetic")


def dimer_curves(compiled: CompiledModel) -> list[tuple[Floats, Floats]]:
    """For each table, distances inward and the dimer's energy without its charging."""
    unconverged = compiled.model.with_settings(
        scfsteps=0, chargeneutrality=False, jijversion="diagonal"
    )
    probe = replace(compiled, model=unconverged, spins=1, coulomb_tables=())
    engine = Engine(probe)
    pair = np.array([[0, 1, 0, 0, 0]], dtype=np.int32)
    curves: list[tuple[Floats, Floats]] = []
    elements = product(range(len(compiled.species)), repeat=2)
    for table, ends in zip(compiled.tables, elements, strict=True):
        outermost = max(table.bond_cutoff, table.repulsion_cutoff) * _SCANNED
        distances = _STEP * np.arange(int(outermost / _STEP), round(COINCIDENT / _STEP), -1.0)
        energies = {}
        for distance in distances:
            status, result = engine.evaluate(
                np.array([[0, 0, 0], [0, 0, distance]], dtype=float),
                np.array(ends, dtype=np.int32),
                np.eye(3),
                pair,
                np.zeros(2),
                np.zeros((2, MEMORY_WIDTH)),
                0.0,
                1,
            )
            if status == Status.OUTSIDE_BAND:  # as between weakly bonded atoms of unlike levels
                continue
            if status != Status.OK:
                break
            terms = result["terms"]
            energies[distance] = sum(terms[name] for name in terms if name not in _ONSITE_TERMS)
        curves.append((np.array(list(energies)), np.array(list(energies.values()))))
    return curves


def find_hole(distances: Floats, energies: Floats, bond_cutoff: float) -> float | None:
    """The distance of the barrier's top, inside which the energy falls again."""
    inner = distances < _INNER_SHARE * bond_cutoff
    for k in np.flatnonzero(inner[1:-1]) + 1:
        is_top = energies[k - 1] <= energies[k] > energies[k + 1]
        rise, fall = energies[k] - energies[:k].min(), energies[k] - energies[k:].min()
        if is_top and rise > _BARRIER and fall > _DEPTH:
            return round(float(distances[k]), 2)
    return None


def fence_holes(compiled: CompiledModel) -> CompiledModel:
    """Make it an error for two atoms to come inside a hole, or inside `rmin` if that is set."""
    rmin = compiled.model.settings.rmin
    if rmin is None:
        curves = zip(dimer_curves(compiled), compiled.tables, strict=True)
        limits = [find_hole(*curve, table.bond_cutoff) or 0 for curve, table in curves]
    else:
        limits = [rmin] * len(compiled.tables)
    tables = zip(compiled.tables, limits, strict=True)
    fenced = (replace(table, closest=max(table.closest, limit)) for table, limit in tables)
    return replace(compiled, tables=tuple(fenced))
