"""Each cell's energy beside those of the cells most like it.

The rough potential's error changes smoothly from one cell to the next, however large it is. So a
jump in it is a fault of the labels: a failed calculation, or a second zero of energy.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from ase.data import atomic_numbers
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ...model import Floats
from .omissions import some_of
from .rough import Cells, RoughFit, fit_roughly
from .survey import SHELLS

_NEIGHBOURS = 9
_THINNING, _FEWEST = 5, 5
_CLOSE = 0.62  # sums of radii; within it, the error changes too fast
_MAGNETIC = {atomic_numbers[symbol] for symbol in ("Cr", "Mn", "Fe", "Co", "Ni", "Eu", "Gd")}
_SPIN_STATES = 0.5  # eV/atom between two calculations of one cell, both right
_STACKING = 0.3  # eV/atom between crystals that look alike here, as stretched fcc and hcp osmium do
_UNLIKE = 3.0  # a distance, such as a dimer's from any crystal, over which the error knows no bound
_SMALLEST_JUMP = 0.03  # eV/atom; k-points and smearing make less
_GROSS_JUMP = 0.12


@dataclass(frozen=True)
class Departures:
    """Every array runs over the cells that could be judged."""

    cells: NDArray[np.intp]
    energies: Floats  # eV/atom, beyond the median of the neighbours
    nearest: NDArray[np.intp]  # the neighbour of that median
    leeway: Floats  # eV/atom, by how unlike the neighbours are, and how they scatter
    narrow_leeway: Floats  # the same, given that the neighbours agree though they differ as much
    spin_states: float

    @property
    def is_gross(self) -> NDArray[np.bool_]:
        return np.abs(self.energies) > _GROSS_JUMP + 2 * self.leeway + self.spin_states


def departures(cells: Cells, fit: RoughFit) -> Iterator[Departures]:
    judged = np.flatnonzero(np.isfinite(fit.energy_errors) & (cells.closest > _CLOSE))
    spins = np.array([survey.spin for survey in cells.surveys])
    densities = np.array([[survey.density] for survey in cells.surveys])
    # A unit of distance here is about one neighbour that has moved by a tenth of a bond.
    points = np.hstack(
        [cells.terms[:, SHELLS], 10 * cells.shares, 3 * spins, 3 * np.log(densities + 1e-4)]
    )
    boxes = np.array([[len(s.atoms), *np.sort(s.atoms.cell.lengths())] for s in cells.samples])
    spin_states = _SPIN_STATES * (not _MAGNETIC.isdisjoint(cells.samples[0].atoms.numbers))
    errors, rows, spacing = fit.energy_errors, np.arange(len(judged)), np.zeros(len(points))
    for others in _ever_fewer(judged):
        count = min(_NEIGHBOURS, len(others) - 1 + len(others) % 2)  # odd, for a true median
        distances, found = KDTree(points[others]).query(points[judged], count)
        neighbours = others[found]
        middle = neighbours[rows, np.argsort(errors[neighbours], axis=1)[:, count // 2]]
        scatter = np.median(np.abs(errors[neighbours] - errors[middle, None]), axis=1)
        is_other_box = ~np.isclose(boxes[judged], boxes[middle], rtol=0.15).all(axis=1)
        noise = 5 * scatter + 0.01 * cells.forces[judged] + _STACKING * is_other_box

        spacing[judged] = np.median(distances, axis=1)
        distance = np.maximum(
            spacing[judged], np.linalg.norm(points[judged] - points[middle], axis=1)
        )
        noise[distance > _UNLIKE] = np.inf
        bridged = np.median(spacing[neighbours], axis=1) * (len(others) > _NEIGHBOURS)
        beyond = np.maximum(distance - bridged, distance / 4)
        wide, narrow = (noise + 0.1 * own * (1 + own) for own in (distance, beyond))
        yield Departures(judged, errors[judged] - errors[middle], middle, wide, narrow, spin_states)


def _ever_fewer(cells: NDArray[np.intp]) -> Iterator[NDArray[np.intp]]:
    """Among all the cells, the frames of a trajectory are only compared with one another."""
    if len(cells) < _FEWEST:
        return
    yield cells
    shuffled, count = np.random.default_rng(0).permutation(cells), len(cells)
    while count > _FEWEST:
        count = max(count // _THINNING, _FEWEST)
        yield shuffled[:count]


def check_zero_of_energy(cells: Cells, fit: RoughFit) -> None:
    """Failed calculations are off by any amount, but those with another zero all by the same."""
    for found in departures(cells, _with_two_zeros(cells, fit) or fit):
        jumps = np.abs(found.energies)
        departing = np.flatnonzero(jumps > _SMALLEST_JUMP + found.narrow_leeway)
        if not len(departing):
            continue
        jump = np.sort(jumps[departing])[len(departing) // 2]
        alike = departing[np.abs(jumps[departing] / jump - 1) < 0.25]
        if len(alike) >= max(3, 0.02 * len(jumps), 0.5 * len(departing)):
            examples = [
                f"{cells.samples[found.cells[k]].name} lies "
                f"{'above' if found.energies[k] > 0 else 'below'} "
                f"{cells.samples[found.nearest[k]].name}"
                for k in alike
            ]
            spin = ", or each magnetic state a group with its 'magmom'" * bool(found.spin_states)
            raise ValueError(
                f"the energies have two zeros, {jump:.2g} eV/atom apart. Among cells that are "
                f"much alike, {some_of(examples)}. Give each kind of calculation its own "
                f"[[data]]{spin}"
            )


def _with_two_zeros(cells: Cells, fit: RoughFit) -> RoughFit | None:
    """With few cells, the potential bends towards both zeros and blurs the jump. So it is fitted
    again with a zero for its higher cells, which then returns to their errors. None unless the
    errors fall into two tight bunches."""
    known = np.isfinite(fit.energy_errors)
    errors = np.nan_to_num(fit.energy_errors)
    if known.sum() < 20:  # so few could be bent into any two bunches
        return None
    for _ in range(3):
        is_high = errors > np.quantile(errors[known], [0.08, 0.92]).mean()
        refit = fit_roughly(replace(cells, shares=np.column_stack([cells.shares, is_high])))
        errors = np.nan_to_num(refit.energy_errors) + refit.zeros[-1] * is_high
    if refit.zeros[-1] < 8 * np.median(np.abs(refit.energy_errors[known])):
        return None
    return replace(refit, energy_errors=np.where(known, errors, np.nan))
