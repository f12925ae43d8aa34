"""Thermal expansion, with every free axis moving, in a self-consistent harmonic approximation.

The atoms are displaced as the crystal's phonons displace them at a temperature. The free strains,
and one factor on all force constants, are then set where the free energy of that ensemble is
lowest. Unlike the quasi-harmonic approximation, this feels the potential over the whole distance
that the atoms move, and not just its curvature at their sites.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import BaseCalculator
from ase.dft.kpoints import monkhorst_pack

from ..._output import collecting, counted, note, point_of
from ...model import Floats
from ...structures import Crystal, deformed, distinct_axes, free_strains
from .._bulk.elasticity import STRAIN
from .._report.charts import draw_expansion
from .._study.records import Chart, Curve, Property, Quantity, Unit
from .._tools.relaxation import NoResult, relax
from .phonons import Harmonic

_TEMPERATURES = 20, 100, 200, 300, 400, 600, 800, 1000  # K
_AROUND = 200, 400  # K, between which the slope at 300 K is taken
_PATTERNS = 4  # of displacements, each taken with both signs
_TOLERANCE = 3e-5  # of the last step in strain, which itself is good to a few percent
_MOST_STEPS = 12
_MOST_STRAIN = 0.08
_HBAR = units._hbar * units.J * units.s  # in ASE's units
_PER_KELVIN = Unit("10⁻⁶/K", "1/K", 1e6)
_RATES = [
    Quantity("expansion_300K", _PER_KELVIN, "linear expansion at 300 K", "α"),
    *(
        Quantity(f"expansion_{x}_300K", _PER_KELVIN, f"expansion of {x} at 300 K", f"α_{{{x}}}")
        for x in "abc"
    ),
]


def properties(crystal: Crystal) -> Iterator[Property]:
    curve = Curve(Chart("expansion", "Thermal expansion", draw_expansion), "curve")
    yield Property("expansion", "expansion", expansion, _RATES, [curve])


def expansion(crystal: Crystal, calculator: BaseCalculator) -> dict[str, Any]:
    """The mean linear one, which is a third of the volume's, and that of each distinct axis."""
    ensemble = _Ensemble(crystal.primitive, calculator)
    states: list[Floats] = []
    for temperature in counted(_TEMPERATURES, "temperatures"):
        start = states[-1] if states else ensemble.at_rest
        if len(states) > 1:
            before, last = _TEMPERATURES[len(states) - 2 : len(states)]
            start = start + (start - states[-2]) * (temperature - last) / (last - before)
        with collecting() as ledger:
            state = ensemble.settled(temperature, start)
        if state is None:
            if temperature <= _AROUND[1]:
                raise NoResult(f"the vibrating crystal finds no stable cell at {temperature} K")
            break
        rates = [rate.name for rate in _RATES] if temperature in _AROUND else []
        note(ledger.total, point_of("expansion curve", len(states)), *rates)
        states.append(state)

    cell, temperatures = crystal.cell.cell, _TEMPERATURES[: len(states)]
    deformations = np.array([ensemble.deformation(state) for state in states])
    lengths = {"": np.cbrt(np.linalg.det(deformations))}  # over the static ones
    if len(axes := distinct_axes(crystal.cell)) > 1:
        stretches = np.linalg.norm(cell.array @ deformations, axis=2) / cell.lengths()
        lengths |= {f"_{axis}": stretches[:, row] for axis, row in axes.items()}
    found: dict[str, Any] = {}
    for axis, own in lengths.items():
        cooler, warmer = np.interp(_AROUND, temperatures, own)
        found[f"expansion{axis}_300K"] = float(np.log(warmer / cooler) / np.ptp(_AROUND))
    strains = {f"strain{axis}": (own - 1).tolist() for axis, own in lengths.items()}
    return {**found, "expansion curve": {"temperature": list(temperatures), **strains}}


class _Ensemble:
    """A vibrating supercell. Its state is the size of each free strain, and then the factor on the
    force constants of the static crystal."""

    def __init__(self, unit: Atoms, calculator: BaseCalculator) -> None:
        harmonic = Harmonic(unit, calculator)
        self._calculator, self._sites = calculator, harmonic.supercell
        self._roots = self._sites.get_masses().repeat(3) ** 0.5
        squares, modes = np.linalg.eigh(harmonic.hessian() / np.outer(self._roots, self._roots))
        self._squares, self._modes = squares[3:], modes[:, 3:]  # without the three translations
        if min(self._squares.min(), harmonic.frequencies(monkhorst_pack((8, 8, 8))).min()) <= 0:
            raise NoResult("the crystal has imaginary phonons")
        # The same patterns at every temperature, so that their noise drops out of the slope.
        signs = np.random.default_rng(0).choice([-1, 1], (_PATTERNS, len(self._roots)))
        self._patterns = signs @ self._modes

        self._strains = free_strains(unit)
        stresses, shifts = zip(*(self._response(unit, e) for e in self._strains), strict=True)
        self._stiffness = np.einsum("aij,bij->ab", self._strains, np.array(stresses))
        if np.linalg.eigvalsh(self._stiffness).min() <= 0:
            raise NoResult("the crystal is elastically unstable")
        # (strains, atoms, 3): how the sites move within the cell, beyond the strain itself.
        self._shifts = np.repeat(shifts, len(self._sites) // len(unit), axis=1)
        self.at_rest = np.append(np.zeros(len(self._strains)), 1.0)

    def _response(self, unit: Atoms, strain: Floats) -> tuple[Floats, Floats]:
        """The derivatives by this strain of the static stress, and of the atoms' own moves."""
        stress, shift = np.zeros((3, 3)), np.zeros((len(unit), 3))
        for size in STRAIN, -STRAIN:
            start = deformed(unit, np.eye(3) + size * strain)
            atoms, _ = relax(start, self._calculator, 1e-4)
            atoms.calc = self._calculator
            stress += atoms.get_stress(voigt=False) / (2 * size)
            shift += (atoms.positions - start.positions) / (2 * size)
        return stress, shift

    def deformation(self, state: Floats) -> Floats:
        return np.eye(3) + np.tensordot(state[:-1], self._strains, 1)

    def settled(self, temperature: float, state: Floats) -> Floats | None:
        """The state of the least free energy, from a start near it. None if there is none."""
        for _ in range(_MOST_STEPS):
            if not (state[-1] > 0 and abs(state[:-1]).max() < _MOST_STRAIN):
                break
            with collecting() as ledger:
                stresses, factor = self._means(temperature, state)
            step = np.linalg.solve(self._stiffness, -stresses)
            is_settled = max(abs(step).max(), abs(factor - state[-1]) / 100) < _TOLERANCE
            state = np.append(state[:-1] + step, factor)
            if is_settled:
                ledger.hand_on()
                return state
        return None

    def cells(self, temperature: float, state: Floats) -> Iterator[tuple[Atoms, Floats]]:
        """The members of the ensemble, each with its atoms' displacements from their sites."""
        sites = deformed(self._sites, self.deformation(state))
        sites.positions += np.tensordot(state[:-1], self._shifts, 1)
        for amplitudes in self._amplitudes(temperature, state[-1]):
            moves = (self._modes @ amplitudes / self._roots).reshape(-1, 3)
            for signed in moves, -moves:
                atoms = sites.copy()
                atoms.positions += signed
                yield atoms, signed

    def _amplitudes(self, temperature: float, factor: float) -> Floats:
        """(patterns, modes), with the zero-point motion."""
        quanta = _HBAR * np.sqrt(factor * self._squares)
        variances = _HBAR**2 / (2 * quanta * np.tanh(quanta / (2 * units.kB * temperature)))
        return np.asarray(self._patterns * np.sqrt(variances))

    def _means(self, temperature: float, state: Floats) -> tuple[Floats, float]:
        """The free energy's derivative by each strain, per volume; and the factor with which the
        force constants give the forces that the atoms feel."""
        slopes, works = [], []
        for atoms, moves in self.cells(temperature, state):
            atoms.calc = self._calculator
            forces, volume = atoms.get_forces(), atoms.get_volume()
            # A strain moves the sites, and leaves the displacements from them as they are.
            stress = atoms.get_stress(voigt=False) + moves.T @ forces / volume
            on_sites = np.tensordot(self._shifts, forces) / volume
            slopes.append(np.tensordot(self._strains, stress) - on_sites)
            works.append(-np.vdot(moves, forces))
        harmonic = self._amplitudes(temperature, state[-1]) ** 2 @ self._squares
        return np.mean(slopes, axis=0), float(np.mean(works) / harmonic.mean())
