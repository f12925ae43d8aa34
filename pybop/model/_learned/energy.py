"""Each atom's learned energy and grade, plainly computed. The kernel is tested against this."""

import numpy as np

from .._parameters import Model
from .._values import Floats, Indices
from .surroundings import Neighbours, PowerSpectrum, chain_descriptors, radial_sums
from .terms import LearnedTerms


def learned_energies(
    model: Model, elements: Indices, chains: Floats, ends: Indices, vectors: Floats
) -> tuple[Floats, Floats]:
    """Each atom's learned energy, faded, and its grade.

    `elements` index the model's. `chains` is as for `chain_descriptors`. `ends` (pairs, 2) and
    `vectors` (pairs, 3) list every pair within the terms' cut-off, in both directions.
    """
    assert isinstance(model.learned, LearnedTerms)
    descriptors, readout, grade = (
        model.learned.descriptors,
        model.learned.readout,
        model.learned.grade,
    )
    order = np.argsort(ends[:, 0], kind="stable")
    far, near = (
        Neighbours.within(basis.cutoff, len(elements), ends[order], vectors[order], elements)
        for basis in (descriptors.radial, descriptors.angular)
    )
    sums = radial_sums(descriptors.radial, far, len(model.elements))[0]
    energies, grades = np.zeros((2, len(elements)))
    for index, element in enumerate(model.elements):
        own, weights = elements == index, descriptors.channel_weights[index]
        spectrum = PowerSpectrum(descriptors.angular, weights, descriptors.degree, near)
        values = np.hstack([chain_descriptors(chains, element)[0], sums, spectrum.values()])[own]
        energies[own] = readout.energies(index, values)
        grades[own] = grade.grades(index, readout.features(index, values))
    return grade.fading(grades) * energies, grades
