"""A first estimate of the sources' zeros of energy, from which descent goes on."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...model import Floats
from .._loss.loss import Offset
from .._loss.observables import ENERGY
from .draws import Sum
from .problem import Measured, Problem

_DOUBT = 1e-4  # the weight that keeps a cohesion as it is, beside that of a usual cell


def first_offsets(
    problem: Problem, found: Measured, known: Mapping[Offset, float], elements: int
) -> dict[Offset, float]:
    """The `known` ones are kept. Descent would take very long to trade an offset against the
    cohesion, since bound cells cannot tell the two apart. So here each element's bound atoms get
    an energy too, which lone atoms, anchors, targets and sources without offsets then fix."""
    new = [offset for offset in problem.offsets if offset not in known]
    rows = np.array(list(_equations(problem, found, known, new, elements)))
    scale = np.median(np.abs(rows[:, : len(new)]).sum(axis=1)[rows[:, : len(new)].any(axis=1)])
    rows = np.vstack([rows, _DOUBT * scale * np.eye(rows.shape[1])[len(new) : -1]])
    values = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0]
    every = dict(zip(new, values[: len(new)].tolist(), strict=True)) | dict(known)
    return {offset: every[offset] for offset in problem.offsets}


def _equations(
    problem: Problem,
    found: Measured,
    known: Mapping[Offset, float],
    new: list[Offset],
    elements: int,
) -> Iterator[Floats]:
    """Each has the coefficients of the new offsets and of the bound atoms, and then the miss."""

    def bound_atoms(key: str) -> Floats:
        own = problem.store[key]
        bound = own.atoms["element"][np.unique(own.rows["atom"])]
        return np.bincount(bound, minlength=elements).astype(float)

    for k, energy, residual in zip(found.parts, found.energies, found.sums, strict=True):
        keys, aim = problem.parts[k].keys, problem.parts[k].aim
        if isinstance(aim, Sum):
            terms = [
                c * bound_atoms(keys[n]) for n, observable, c in aim.terms if observable == ENERGY
            ]
            if terms:
                yield np.hstack([np.zeros(len(new)), aim.weight * np.sum(terms, axis=0), -residual])
        elif aim.sample.energy is not None and "energy" in aim.weights:
            counts = aim.offsets
            given = sum(times * known.get(offset, 0.0) for offset, times in counts.items())
            row = [counts.get(offset, 0) for offset in new], bound_atoms(keys[0])
            yield aim.factors("energy") * np.hstack([*row, aim.sample.energy - energy - given])
