"""The electrons' share of a batch's observables, and its derivatives by the parameters."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from ase.calculators.calculator import CalculationFailed
from ase.stress import voigt_6_to_full_3x3_strain

from ...calculator import TO_VOIGT
from ...kernel import (
    MEMORY_WIDTH,
    Engine,
    Status,
    compile_model,
    describe_result,
    instruction_set,
    jii_of,
    thread_count,
)
from ...model import Floats, Model
from .._parameters import Parameter, assign, parameters_of
from .batch import Batch, Structure
from .observables import joined

_MOST_SWEEPS = 150  # a trial step that needs more has gone too far
_PROBE = 2e-3  # A, the largest move along which the adjoint is differenced


@dataclass(frozen=True)
class State:
    """The solutions of every structure for one model."""

    model: Model
    results: list[dict[str, Any]]
    values: Floats


def evaluate(
    engine: Engine,
    s: Structure,
    levels: Floats,
    with_bonds: bool,
    geometry: tuple[Floats, Floats] | None = None,
) -> dict[str, Any]:
    """The kernel's result, with the observables as "values". `levels` is the solver's start, and
    gets its solution. `geometry` has positions and a cell, if not the structure's own."""
    positions, cell = geometry or (s.positions, s.cell)
    status, result = engine.evaluate(
        positions, s.elements, cell, s.pairs, s.moments, levels, 0, 1, with_bonds, True
    )
    if status != Status.OK:
        raise CalculationFailed(f"{s.name}: {describe_result(status, result)}")
    stress = -result["virials"].sum(axis=0)[TO_VOIGT] / s.volume
    energy = sum(result["terms"].values())
    return {**result, "values": joined(energy, stress, result["forces"])}


class Electrons:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self._levels = [np.zeros((s.size, MEMORY_WIDTH)) for s in batch.structures]

    def solve(self, model: Model) -> State:
        """Later calls start from the levels of this one. With spin only derivatives do, so that
        they stay in its magnetic state, and a trial's collapsed moments do not last."""
        results = self._run(model, range(len(self._levels)), with_bonds=True, follows=False)
        self._levels = [result["levels"] for result in results]
        values = [result["values"] for result in results]
        moments = [result["properties"]["magmom"] for result in results]
        return State(model, results, np.concatenate(values + moments))

    def _run(
        self,
        model: Model,
        indices: Sequence[int],
        with_bonds: bool = False,
        geometries: Sequence[tuple[Floats, Floats]] = (),
        follows: bool = True,
    ) -> list[dict[str, Any]]:
        bare = replace(model, bonds=tuple(replace(bond, repulsions=()) for bond in model.bonds))
        bare = bare.with_settings(scfsteps=min(model.settings.scfsteps, _MOST_SWEEPS))
        spins = self.batch.spins(bare)
        compiled = {count: compile_model(bare, count, fast=False) for count in set(spins)}
        results: list[Any] = [None] * len(indices)
        stopped: list[bool] = []

        def work(share: Sequence[int]) -> None:
            engines = {count: Engine(each, instruction_set()) for count, each in compiled.items()}
            for k in share:
                if stopped:
                    return
                s, levels = self.batch.structures[indices[k]], self._levels[indices[k]].copy()
                geometry, own_spins = geometries[k] if geometries else None, spins[indices[k]]
                if own_spins == 2 and not follows:
                    levels[:] = 0
                try:
                    result = evaluate(engines[own_spins], s, levels, with_bonds, geometry)
                except CalculationFailed:
                    stopped.append(True)
                    raise
                results[k] = {**result, "levels": levels, "spins": own_spins}

        # Dealt out by size, the same way each time, so that a fit repeats exactly.
        order = sorted(range(len(indices)), key=lambda k: -self.batch.structures[indices[k]].size)
        threads = thread_count()
        with ThreadPoolExecutor(threads) as pool:
            try:
                list(pool.map(work, (order[first::threads] for first in range(threads))))
            finally:
                stopped.append(True)
        return results

    def differences(
        self, state: State, parameter: Parameter, step: float, indices: Sequence[int], out: Floats
    ) -> None:
        """Set the derivatives of these structures' observables by finite differences."""
        structures = self.batch.structures
        touched = [k for k in indices if structures[k].symbols.issuperset(parameter.owner)]
        model = assign(state.model, {parameter: parameters_of(state.model)[parameter] + step})
        for k, result in zip(touched, self._run(model, touched), strict=True):
            rows = structures[k].observables
            out[rows] = (result["values"] - state.values[rows]) / step
            rows = structures[k].magmoms
            out[rows] = (result["properties"]["magmom"] - state.values[rows]) / step

    def energy_slopes(self, state: State, parameters: Sequence[Parameter]) -> Floats:
        """(structures, parameters), from the adjoint, at no further sweep."""
        return _energy_slopes(state.model, self.batch.structures, state.results, parameters)

    def slopes_along(
        self, state: State, parameters: Sequence[Parameter], indices: Sequence[int], weights: Floats
    ) -> Floats:
        """The derivatives of each structure's weights . (stress, forces), for all parameters in one
        evaluation: that sum is a slope of the energy, and the two derivatives commute."""
        structures = [self.batch.structures[k] for k in indices]
        geometries, lengths = [], []
        for s in structures:
            moves = -weights[s.forces].reshape(-1, 3)
            strain = voigt_6_to_full_3x3_strain(weights[s.stress] / s.volume) - np.eye(3)
            lengths.append(_PROBE / max(abs(moves).max(), 3 * abs(strain).max(), 1e-100))
            deformation = np.eye(3) + lengths[-1] * strain
            geometries.append(
                (s.positions @ deformation + lengths[-1] * moves, s.cell @ deformation)
            )
        results = self._run(state.model, indices, True, geometries)
        moved = _energy_slopes(state.model, structures, results, parameters)
        change = moved - self.energy_slopes(state, parameters)[list(indices)]
        slopes: Floats = change / np.array(lengths)[:, None]
        return slopes


def has_adjoint(model: Model, parameter: Parameter) -> bool:
    if len(parameter.owner) == 2:
        return not model._is_screened
    settings = model.settings
    # The slopes by an element's parameters assume one chemical potential, and free levels.
    plain = not settings.chargeneutrality and not settings.kt and settings.filling == "global"
    return (
        plain
        and not settings._coulomb
        and len(model.element(parameter.owner[0]).shells) == 1
        and parameter.key != "StonerIntegral"
    )


def _energy_slopes(
    model: Model,
    structures: Sequence[Structure],
    results: Sequence[dict[str, Any]],
    parameters: Sequence[Parameter],
) -> Floats:
    count, pairs = len(structures), list(zip(structures, results, strict=True))
    elements = np.concatenate([s.elements for s in structures])
    atom_owner = np.repeat(np.arange(count), [s.size for s in structures])
    excess = -np.concatenate([r["properties"]["charge"] for r in results])
    chemical_potentials = np.array([result["chemical_potential"] for result in results])[atom_owner]
    bond_elements = np.concatenate([s.elements[r["bonds"]["ends"]] for s, r in pairs])
    bond_owner = np.repeat(np.arange(count), [len(r["bonds"]["ends"]) for r in results])
    distances = np.linalg.norm(np.concatenate([r["bonds"]["vectors"] for r in results]), axis=1)
    by_integral = np.concatenate([result["bonds"]["slopes"] for result in results])

    def bond_energies(changed: Model, pair: tuple[str, ...]) -> Floats:
        """At the bond orders found."""
        bond, total = changed.bond(*pair), np.zeros(count)
        for first, second in {p for p in product(pair, repeat=2) if set(p) == set(pair)}:
            wanted = model.symbols.index(first), model.symbols.index(second)
            chosen = np.flatnonzero((bond_elements == wanted).all(axis=1))
            for key, (sign, function) in bond._oriented_integrals(first).items():
                integrals = sign * bond._integral_at(function, distances[chosen])
                total += np.bincount(
                    bond_owner[chosen], by_integral[chosen, *key] * integrals, count
                )
        return total

    values, columns = parameters_of(model), []
    base = {
        p.owner: bond_energies(model, p.owner)
        for p in {q.owner: q for q in parameters if q.owner[1:]}.values()
    }
    for parameter in parameters:
        if parameter.owner in base:
            step = -1e-7 * max(abs(values[parameter]), 1)
            changed = assign(model, {parameter: values[parameter] + step})
            columns.append((bond_energies(changed, parameter.owner) - base[parameter.owner]) / step)
            continue
        element = model.element(parameter.owner[0])
        jii = np.array([jii_of(element, result["spins"]) for result in results])[atom_owner]
        cost = element.levels[0] + jii * excess
        by_atom = {
            "valenceElectrons": chemical_potentials - cost,
            "Jii": excess**2 / 2,
            "onsiteLevels": excess,
        }
        own = elements == model.symbols.index(element.symbol)
        columns.append(np.bincount(atom_owner, own * by_atom[parameter.key], count).astype(float))
    return np.reshape(columns, (len(parameters), count)).T
