"""The design matrix of the learned terms: how a structure's observables depend on each coefficient.

Rows are its observables. Columns are each element's `linear` and then its `polynomial`. Nothing
fades here, since what is fitted to has grades below 1.
"""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ase import Atoms
from scipy import sparse

from ...kernel import (
    MEMORY_WIDTH,
    CompiledModel,
    Engine,
    compile_model,
    count_spins,
    instruction_set,
)
from ...model import (
    Floats,
    LearnedTerms,
    Model,
    Neighbours,
    Polynomial,
    PowerSpectrum,
    chain_descriptors,
    factors_of,
    radial_sums,
    squashed,
)
from .._loss.batch import Structure, range_of
from .._loss.electrons import evaluate
from .._loss.observables import FIRST_FORCE, FIRST_STRESS, VOIGT_AXES, pair_observables
from .._loss.stream import portions

Named = tuple[str, Atoms]  # a structure, and what to call it in an error

PORTION = 500  # atoms that a thread takes at once
_CHUNK = 32  # atoms whose Jacobians are held at once


def portions_of(cells: Sequence[Named]) -> list[list[Named]]:
    return portions(cells, lambda cell: len(cell[1]), PORTION)


@dataclass(frozen=True)
class Design:
    """Of one structure."""

    observables: Floats  # those of the evaluated model
    matrix: Floats  # (observables, columns)
    descriptors: list[Floats]  # by element: (its atoms, descriptors)


@dataclass(frozen=True)
class _Chunk:
    """Consecutive atoms of one element."""

    element: int
    atoms: range
    far: Neighbours  # for the radial sums
    near: Neighbours  # for the power spectrum


class Designer:
    """`model` gives the chains, and `terms` the descriptors and inputs. Threads may share one."""

    def __init__(self, model: Model, terms: LearnedTerms) -> None:
        self.model, self.terms = model, terms
        self._sizes, self._elements = terms.descriptors, range(len(model.elements))
        self._compiled: dict[int, CompiledModel] = {}  # by the number of spins
        self._own = threading.local()

    def descriptors(self, name: str, atoms: Atoms) -> list[Floats]:
        """By element: (its atoms, descriptors). Far cheaper than `design`."""
        return self.floor_and_descriptors(name, atoms)[1]

    def floor_and_descriptors(self, name: str, atoms: Atoms) -> tuple[float, list[Floats]]:
        """The first is the model's energy without its learned terms."""
        structure, engine, result = self._evaluate(name, atoms)
        a, b = engine.spectra()[:2]
        chains = np.zeros((*a.shape[:3], self._sizes.moments))
        chains[..., ::2], chains[..., 1::2] = a, b[..., 1:]
        found = [[np.zeros((0, self._sizes.count))] for _ in self._elements]
        for chunk in self._chunks(structure, 4 * _CHUNK):
            element = self.model.elements[chunk.element]
            parts = (
                chain_descriptors(chains[chunk.atoms], element)[0],
                radial_sums(self._sizes.radial, chunk.far, len(self._elements))[0],
                self._spectrum(chunk).values(),
            )
            found[chunk.element].append(np.hstack(parts))
        floor_energy = float(result["values"][0] - result["terms"]["learned"])
        return floor_energy, [np.vstack(parts) for parts in found]

    def design(self, name: str, atoms: Atoms) -> Design:
        structure, engine, result = self._evaluate(name, atoms)
        observables = result["values"]
        sums = [_Sums(self.terms.readout, k, len(observables) - 1) for k in self._elements]
        for chunk in self._chunks(structure, _CHUNK):
            sums[chunk.element].add(*self._differentiate(structure, engine, chunk))
        matrix = np.hstack([own.columns() for own in sums])
        # Back from the order by element to the caller's.
        places = np.argsort(self._order(atoms))
        rows = np.r_[:FIRST_FORCE, FIRST_FORCE + (3 * places[:, None] + np.arange(3)).ravel()]
        return Design(observables[rows], matrix[rows], [own.descriptors for own in sums])

    def _order(self, atoms: Atoms) -> list[int]:
        symbols = atoms.get_chemical_symbols()
        return sorted(range(len(atoms)), key=lambda k: self.model.symbols.index(symbols[k]))

    def _evaluate(self, name: str, atoms: Atoms) -> tuple[Structure, Engine, dict[str, Any]]:
        """With the atoms sorted by element."""
        cutoff = max(range_of(self.model), self.terms.cutoff)
        structure = Structure(atoms[self._order(atoms)], name, self.model.symbols, cutoff, 0)
        spins = count_spins(self.model.subset(structure.symbols), bool(structure.moments.any()))[0]
        if spins not in self._compiled:
            self._compiled[spins] = compile_model(self.model, spins, fast=False)
        engines = vars(self._own).setdefault("engines", {})
        if spins not in engines:
            engines[spins] = Engine(self._compiled[spins], instruction_set())
        levels = np.zeros((structure.size, MEMORY_WIDTH))
        return structure, engines[spins], evaluate(engines[spins], structure, levels, True)

    def _chunks(self, structure: Structure, size: int) -> Iterator[_Chunk]:
        ends = np.vstack([structure.ends, structure.ends[:, ::-1]]).astype(np.intp)
        order = np.argsort(ends[:, 0], kind="stable")
        ends, vectors = ends[order], np.vstack([structure.vectors, -structure.vectors])[order]
        elements = structure.elements.astype(np.intp)
        for element in self._elements:
            first, last = np.searchsorted(elements, [element, element + 1])
            for start in range(first, last, size):
                atoms = range(start, min(start + size, last))
                own = slice(*np.searchsorted(ends[:, 0], [atoms.start, atoms.stop]))
                far, near = (
                    Neighbours.within(
                        basis.cutoff,
                        len(atoms),
                        ends[own] - np.array([start, 0]),
                        vectors[own],
                        elements,
                    )
                    for basis in (self._sizes.radial, self._sizes.angular)
                )
                yield _Chunk(element, atoms, far, near)

    def _spectrum(self, chunk: _Chunk) -> PowerSpectrum:
        weights = self._sizes.channel_weights[chunk.element]
        return PowerSpectrum(self._sizes.angular, weights, self._sizes.degree, chunk.near)

    def _differentiate(
        self, structure: Structure, engine: Engine, chunk: _Chunk
    ) -> tuple[Floats, Floats, Floats]:
        """The atoms' descriptors; the stress and forces of their sum, (rows, descriptors); and
        those of each atom's inputs, (atoms, rows, inputs)."""
        count, weights = len(chunk.atoms), self.terms.readout.input_weights[chunk.element].T
        chains, by_position, by_strain = engine.chain_jacobians(chunk.atoms.start, count)
        of_chain, slopes = chain_descriptors(chains, self.model.elements[chunk.element])
        stresses = by_strain[..., *VOIGT_AXES] / structure.volume
        raw = np.concatenate([stresses, -by_position.reshape(*chains.shape, -1)], axis=-1)
        rows = raw.shape[-1]
        chain_rows = slopes.reshape(*of_chain.shape, -1) @ raw.reshape(count, -1, rows)

        of_radial, radial_slopes = radial_sums(self._sizes.radial, chunk.far, len(self._elements))
        radial_gradients = chunk.far.directions[..., None] * radial_slopes[:, :, None]
        spectrum = self._spectrum(chunk)
        ends = np.cumsum([of_chain.shape[1], of_radial.shape[1]])
        chain_weights, radial_weights, spectrum_weights = np.split(weights, ends)

        linear, inputs = [chain_rows.sum(axis=0).T], chain_rows.transpose(0, 2, 1) @ chain_weights
        for neighbours, gradients, own_weights in (
            (chunk.far, radial_gradients, radial_weights),
            (chunk.near, spectrum.gradients(), spectrum_weights),
        ):
            summed, by_atom = _from_gradients(structure, chunk.atoms, neighbours)
            gradients = gradients.reshape(-1, len(own_weights))
            linear.append(summed @ gradients)
            inputs += (by_atom @ (gradients @ own_weights)).reshape(inputs.shape)
        return np.hstack([of_chain, of_radial, spectrum.values()]), np.hstack(linear), inputs


def _from_gradients(
    structure: Structure, atoms: range, neighbours: Neighbours
) -> tuple[sparse.coo_array, sparse.coo_array]:
    """Two matrices that turn gradients by (atom, place, axis) into stress and forces: summed over
    the atoms, and for one atom after another."""
    count, places = neighbours.atoms.shape
    ends = np.column_stack([np.repeat(atoms, places), neighbours.atoms.ravel()])
    vectors = (neighbours.directions * neighbours.distances[..., None]).reshape(-1, 3)
    rows, axes, factors = pair_observables(ends, vectors, structure.volume)
    # Without the energy.
    rows, size = rows - FIRST_STRESS, FIRST_FORCE - FIRST_STRESS + 3 * structure.size
    columns = (3 * np.arange(len(ends))[:, None] + axes).ravel()
    apart = rows + size * (ends[:, :1] - atoms.start)
    return (
        sparse.coo_array((factors.ravel(), (rows.ravel(), columns)), (size, vectors.size)),
        sparse.coo_array((factors.ravel(), (apart.ravel(), columns)), (count * size, vectors.size)),
    )


class _Sums:
    """One element's columns, summed over its atoms. A row is a component of stress or force."""

    def __init__(self, readout: Polynomial, element: int, rows: int) -> None:
        self._readout, self._element = readout, element
        self.descriptors = np.zeros((0, readout.descriptor_count))
        self._linear = np.zeros((rows, readout.descriptor_count))
        # With t the squashed inputs, and ' a row's derivative:
        self._first = np.zeros((rows, readout.inputs))  # t'_c
        self._second = np.zeros((readout.inputs, rows, readout.inputs))  # t_a t'_c
        self._pairs = factors_of(readout.cubic_inputs, 2)
        self._third = np.zeros((self._pairs.shape[1], rows, readout.cubic_inputs))  # t_a t_b t'_c

    def add(self, descriptors: Floats, linear: Floats, input_rows: Floats) -> None:
        x = self._readout.features(self._element, descriptors)
        t, slopes = squashed(x), input_rows * (1 + x[:, None] ** 2) ** -1.5
        self.descriptors = np.vstack([self.descriptors, descriptors])
        self._linear += linear
        self._first += slopes.sum(axis=0)
        self._second += np.tensordot(t.T, slopes, 1)
        products = t[:, self._pairs].prod(axis=1)
        self._third += np.tensordot(products.T, slopes[..., : self._readout.cubic_inputs], 1)

    def columns(self) -> Floats:
        """By the product rule."""
        a, b = factors_of(self._readout.inputs, 2)
        quadratic = self._second[a, :, b] + self._second[b, :, a]
        pair = np.zeros((self._readout.cubic_inputs,) * 2, dtype=int)
        pair[*self._pairs] = range(self._pairs.shape[1])
        a, b, c = factors_of(self._readout.cubic_inputs, 3)
        cubic = sum(self._third[pair[i, j], :, k] for i, j, k in ((a, b, c), (a, c, b), (b, c, a)))
        energy = self._readout.basis(self._element, self.descriptors).sum(axis=0)
        derivatives = np.hstack([self._linear, self._first, quadratic.T, np.transpose(cubic)])
        return np.vstack([energy, derivatives])
