"""Bad labels, found before the fit.

A few bad cells cost only themselves: they are left out and named. A fault of many cells stops the
fit, since those that are found would be only the worst of them.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._recipe.schema import DataSection
from .conventions import check_direction_of_forces, check_energies_against_forces, check_stresses
from .groups import Candidates
from .labels import QUANTITIES, Sample
from .neighbourhood import check_zero_of_energy
from .omissions import Omissions, some_of
from .outliers import impossible_labels, outliers_of
from .rough import Cells, RoughFit, fit_roughly
from .survey import Survey

_FEW = 0.05  # of a source's cells; one or two are always few
_LEAST_CELLS = 4  # that a rough potential is fitted to
_NO_FORCE = 1e-3  # eV/A
_ADVICE = (
    "Mend the data, or name cells in 'leave_out'. If the labels are right, say 'check = false'"
)


def find_outliers(groups: Sequence[Candidates], surveys: Mapping[str, Survey]) -> dict[str, str]:
    """By a cell's name, what is wrong with it."""
    samples = _judged(groups)
    faults = impossible_labels(samples, surveys)
    for system in _systems([sample for sample in samples if sample.name not in faults]):
        if len(system) >= _LEAST_CELLS:
            faults |= outliers_of(*_fitted(system, surveys))
    return faults


def screened(
    data: DataSection,
    groups: Sequence[Candidates],
    surveys: Mapping[str, Survey],
    omissions: Omissions,
) -> list[Candidates]:
    """These groups less their bad cells and their placeholders."""
    samples, faults = _judged(groups), find_outliers(groups, surveys)
    in_order = {sample.name: faults[sample.name] for sample in samples if sample.name in faults}
    try:
        _check_conventions(samples, surveys)  # first, since those checks can tell the cause
        if len(faults) > max(_FEW * len(samples), 2) or 2 * len(faults) > len(samples):
            examples = some_of(list(in_order.values()))
            raise ValueError(f"{len(faults)} of {len(samples)} cells have bad labels: {examples}")
    except ValueError as error:
        raise data.place.error(f"{error}. {_ADVICE}") from None
    for name, fault in in_order.items():
        omissions.add(name, "with a bad label", fault)
    kept = []
    for group in groups:
        good = [sample for sample in group.samples if sample.name not in faults]
        if group.weights["energy"]:
            omissions.placeholders += [s.name for s in good if _has_no_true_energy(s)]
            good = [s.without("energy") if _has_no_true_energy(s) else s for s in good]
        kept.append(replace(group, samples=good))
    return kept


def _judged(groups: Sequence[Candidates]) -> list[Sample]:
    """With the labels that the fit would use. They are in the files' order, whatever the seed."""
    samples = []
    for group in groups:
        unweighted = [label for label in QUANTITIES if not group.weights[label]]
        for sample in group.samples:
            samples.append(sample.without(*unweighted, *["energy"] * _has_no_true_energy(sample)))
    return sorted(samples, key=lambda sample: (sample.file, sample.index))


def _check_conventions(samples: Sequence[Sample], surveys: Mapping[str, Survey]) -> None:
    rare: list[Sample] = []
    for system in _systems(samples):
        if len(system) >= _LEAST_CELLS:
            cells, fit = _fitted(system, surveys)
            check_direction_of_forces(cells)
            check_energies_against_forces(cells)
            check_stresses(cells, fit)
            check_zero_of_energy(cells, fit)
        elif len(set(system[0].atoms.numbers)) > 1:
            rare += [sample.without("energy") for sample in system]
    # Of many elements, each alloy may occur once. The forces of all still tell the signs.
    if len(rare) >= _LEAST_CELLS:
        cells, fit = _fitted(rare, surveys)
        check_direction_of_forces(cells)
        check_stresses(cells, fit)


def _systems(samples: Sequence[Sample]) -> list[list[Sample]]:
    """The cells of each set of elements."""
    systems: dict[frozenset[int], list[Sample]] = defaultdict(list)
    for sample in samples:
        if not sample.is_lone_atom:
            systems[frozenset(sample.atoms.numbers)].append(sample)
    return list(systems.values())


def _fitted(samples: Sequence[Sample], surveys: Mapping[str, Survey]) -> tuple[Cells, RoughFit]:
    cells = Cells.of(samples, [surveys[sample.name] for sample in samples])
    return cells, fit_roughly(cells)


def _has_no_true_energy(sample: Sample) -> bool:
    """A cell that is the zero of its source's energies would be at rest."""
    if sample.energy is None or sample.energy[0] != 0 or sample.forces is None:
        return False
    return bool(np.abs(sample.forces).max() > _NO_FORCE)
