"""A crystal's lattice and isothermal elastic constants at a temperature, with classical atoms."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
from ase.calculators.calculator import BaseCalculator
from matscipy.elasticity import rotate_elastic_constants

from ..._output import Journal
from ...model import Floats
from ...structures import Crystal, constant_names, deformed
from .._bulk.elasticity import CONSTANTS, constant_symbol
from .._study.records import ANGSTROM, GPA, Property, Quantity
from .._tools.lammps_input import SAMPLE_TIME, PairStyle
from .._tools.relaxation import NoResult
from .._tools.stages import Dynamics
from .._tools.statistics import LEAST_INDEPENDENT, mean_of
from .order import Supercell

WIDTH = 15.0  # A, of the cell
SETTLING, SAMPLING = 2.0, 10.0  # ps, of each stage
_STRAIN = 0.01  # large beside the noise; its two signs cancel the second order
_HOTTEST = 20_000.0  # K
# Where each of Voigt's strains stands in a matrix that leaves a cell in the form of LAMMPS.
_PLACES = (0, 0), (1, 1), (2, 2), (2, 1), (2, 0), (1, 0)
THERMOSTAT = "fix             bath all langevin {0} {0} 0.2 ${{seed}} zero yes"
# Without ptemp, the barostat's mass falls with the temperature, until a cold cell flies apart.
_AT_ZERO_STRESS = "fix             move all nph aniso 0 0 1.0 ptemp 1000"
# Any name by which a temperature is asked for, stored or reported, in small letters.
_NAME = re.compile(r"(?:a0_|c[1-6]{2}_|elastic_|elastic constants at )([\d.]+) ?k(?:_error)?")


def property_named(name: str) -> Property | None:
    """The record for the temperature in a name such as "C11_300K". None for any other name."""
    if not (found := _NAME.fullmatch(name.lower())):
        return None
    check_temperature(temperature := float(found[1]))
    suffix, at = f"_{temperature:g}K", f"at {temperature:g} K"
    quantities = [Quantity(f"a0{suffix}", ANGSTROM, f"lattice constant {at}", "a", has_error=True)]
    quantities += [
        Quantity(own + suffix, GPA, f"elastic constant {at}", constant_symbol(own), has_error=True)
        for own in CONSTANTS
    ]
    measure = partial(elastic_at, temperature)
    return Property(
        f"elastic{suffix}", f"elastic constants {at}", measure, quantities, needs_dynamics=True
    )


def check_temperature(temperature: float) -> None:
    if not 0 < temperature <= _HOTTEST:
        raise ValueError(f"the temperature must be above 0 and at most {_HOTTEST:g} K")


def heated(temperature: float) -> str:
    """Commands that bring a cold crystal to a temperature at zero stress."""
    # Half of the kinetic energy soon turns into potential energy.
    start = f"velocity        all create {1.8 * temperature} ${{seed}} mom yes loop geom"
    return f"{start}\n{_AT_ZERO_STRESS}\n{THERMOSTAT.format(temperature)}"


def _settled(series: Floats) -> Floats:
    return series[round(SETTLING / SAMPLE_TIME) :]


def _means(series: Floats, what: str) -> tuple[Floats, Floats]:
    """Of each column once it has settled, and their errors."""
    means = [mean_of(column) for column in _settled(series).T]
    if np.median([mean.independent for mean in means]) < LEAST_INDEPENDENT:
        raise NoResult(f"the run is too short for an error bar: the {what} changes too slowly")
    return np.array([mean.value for mean in means]), np.array([mean.error for mean in means])


class HotCrystal:
    """A supercell at its mean size at zero stress."""

    def __init__(self, crystal: Crystal, dynamics: Dynamics, temperature: float) -> None:
        self.box = Supercell(crystal.cell, (WIDTH,) * 3)
        commands, time = heated(temperature), SETTLING + SAMPLING
        stage = dynamics.run("heating", "heating", self.box.atoms, commands, time)
        self.box.check(stage.atoms, stage.late_lengths, temperature)
        cold, alike = np.diag(self.box.atoms.cell), self.box.alike
        self.samples = (stage.lengths / cold) @ (alike / alike.sum(axis=0))  # of the stretches
        self.stretches = _settled(self.samples).mean(axis=0)
        self.atoms = self.box.stretched(stage.atoms, self.stretches)

    @property
    def deformation(self) -> Floats:
        """From the cold crystal, in its own frame."""
        rotation = self.box.rotation
        return np.asarray(rotation.T @ np.diag(self.stretches) @ rotation)


def elastic_at(
    temperature: float, crystal: Crystal, calculator: BaseCalculator, journal: Journal
) -> dict[str, float]:
    """Each value has its standard error, under its name with "_error"."""
    style, suffix = PairStyle(calculator, crystal.cell), f"_{temperature:g}K"
    names = constant_names(crystal.cell)
    rotation = crystal.cell.cell.standard_form()[1]
    aligned = np.allclose(rotation, np.eye(3), atol=1e-4)
    strains = sorted({int(name[1]) - 1 for name in names}) if aligned else list(range(6))
    planned = (SETTLING + SAMPLING) * (1 + 2 * len(strains))
    title = f"elastic constants at {temperature:g} K"
    dynamics = Dynamics(style, journal, f"elastic{suffix}", title, planned)
    hot = HotCrystal(crystal, dynamics, temperature)
    matrix, errors = _stiffness(hot, dynamics, temperature, strains)
    if not aligned:
        matrix = rotate_elastic_constants((matrix + matrix.T) / 2, rotation.T)
        errors = np.full((6, 6), errors.max())
    a0 = float(crystal.cell.cell.lengths()[0])
    stretches, stretch_errors = _means(hot.samples, "size of the cell")
    found = {"a0": (a0 * stretches[0], a0 * stretch_errors[0])}
    for name in names:
        place = int(name[1]) - 1, int(name[2]) - 1
        found[name] = matrix[place], errors[place]
    return {
        f"{name}{suffix}{ending}": float(number)
        for name, pair in found.items()
        for ending, number in zip(("", "_error"), pair, strict=True)
    }


def _stiffness(
    hot: HotCrystal, dynamics: Dynamics, temperature: float, strains: Sequence[int]
) -> tuple[Floats, Floats]:
    """The rows of these strains in GPa, and their errors."""
    commands = f"fix             move all nve\n{THERMOSTAT.format(temperature)}"
    matrix, variances = np.zeros((6, 6)), np.zeros((6, 6))
    for row in strains:
        for strain in _STRAIN, -_STRAIN:
            deformation = np.eye(3)
            deformation[_PLACES[row]] += strain
            key = f"strain/{row + 1}{'+' if strain > 0 else '-'}"
            title, start = f"strain {row + 1} of {strain:+g}", deformed(hot.atoms, deformation)
            stage = dynamics.run(key, title, start, commands, SETTLING + SAMPLING)
            hot.box.check(stage.atoms, stage.lengths[-1], temperature)
            stresses, errors = _means(stage.stresses, "stress")
            matrix[row] += stresses / (2 * strain)
            variances[row] += (errors / (2 * strain)) ** 2
    return matrix, np.sqrt(variances)
