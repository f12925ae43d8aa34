"""The melting point, as the temperature at which a crystal and its liquid stay side by side.

The cell keeps its enthalpy at zero stress. If it is too hot, some crystal melts and cools it, and
the other way round (J. R. Morris et al., Phys. Rev. B 49, 3109 (1994)).
"""

from collections.abc import Iterator
from itertools import count

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import BaseCalculator

from ..._output import Journal, collecting, progress, trials
from ...model import Floats
from ...structures import Crystal
from .._bulk.lattice import cohesive_energy
from .._report.charts import draw_coexistence
from .._study.records import KELVIN, Chart, Curve, Property, Quantity
from .._tools.lammps_input import SAMPLE_TIME, PairStyle
from .._tools.relaxation import NoResult
from .._tools.stages import Dynamics, Stage
from .._tools.statistics import LEAST_INDEPENDENT, block_means, error_from_pace, mean_of
from .hot_crystal import THERMOSTAT, heated
from .order import CRYSTALLINE, Supercell, slices

WIDTHS = 15.0, 15.0, 58.0  # A
STAGE = 10.0  # ps
LEAST_STAGES, MOST_STAGES = 8, 30  # that are averaged
_SHORT_STAGE = 3.0  # ps
_TRIES = 6  # to make a cell of both phases
_BLOCK = 1.0  # ps; its mean hides the quick swings of the kinetic energy, and shows the slow ones
_FLOWING = 0.5  # atomic spacings in a stage; the atoms of a liquid metal travel about two
# Rules of thumb for metals, which only steer the search.
_MELTING_PER_COHESION = 0.035  # kT over the cohesive energy
_LATENT_HEAT = 1.1  # in kT
_SUPERHEATING = 2.0
_HEAT_CAPACITY = 3.5  # in k for each atom; near melting, a metal has about this or more
# Of the cell that is solid. Outside this, the two interfaces are close enough to feel each other.
_BALANCED = 0.25, 0.75

_KEEP_ENTHALPY = "fix             move all nph x 0 0 1.0 y 0 0 1.0 z 0 0 1.0 couple {}"
_LIQUID_HALF = """\
group           liquid id > {solid}
compute         own liquid temp
fix             move liquid nve
fix             bath liquid temp/csvr {temperature} {temperature} 0.1 ${{seed}}
fix_modify      bath temp own"""
_BOTH_HALVES = f"fix             move all nph z 0 0 1.0 drag 0.5\n{THERMOSTAT}"


def properties(crystal: Crystal) -> Iterator[Property]:
    yield Property(
        "melting",
        "melting point",
        melting_point,
        [Quantity("melting_point", KELVIN, "melting point", "T_{m}", has_error=True)],
        [Curve(Chart("melting", "Crystal and liquid side by side", draw_coexistence), "curve")],
        needs_dynamics=True,
    )


def melting_point(
    crystal: Crystal, calculator: BaseCalculator, journal: Journal
) -> dict[str, object]:
    if len(set(crystal.cell.symbols)) > 1:
        raise NoResult("a compound need not melt at its own composition, so it is not tried")
    planned = 3 * _SHORT_STAGE + (LEAST_STAGES + 1) * STAGE
    dynamics = Dynamics(PairStyle(calculator, crystal.cell), journal, "melting", "melting", planned)
    box = Supercell(crystal.cell, WIDTHS)
    temperature = _MELTING_PER_COHESION * cohesive_energy(crystal, calculator) / units.kB
    failed: dict[str, float] = {}  # the latest start that was too hot, and that was too cold
    for attempt in range(1, _TRIES + 1):
        dynamics.expect(planned)
        with trials():
            atoms = _two_phases(dynamics, box, temperature, attempt)
        if atoms is None:
            failed["hot"], guess = temperature, 0.8 * temperature
        else:
            with collecting() as ledger:  # only the try that succeeds counts
                temperatures, shares = _coexist(dynamics, box, atoms, attempt)
            if 0 < shares[-1] < 1:
                ledger.hand_on()
                return _result(temperatures, shares, len(atoms))
            # A cell that has frozen was too cold even at its end, and a molten one too hot.
            failed["cold" if shares[-1] else "hot"] = temperature
            guess = temperatures[-1] * (1.1 if shares[-1] else 0.9)
        # Such guesses can jump back and forth over the starts that keep both phases.
        temperature = (failed["hot"] + failed["cold"]) / 2 if len(failed) == 2 else guess
    raise NoResult(
        f"crystal and liquid did not stay side by side in {_TRIES} tries, which ended near "
        f"{temperature:.0f} K; the crystal may turn into another before it melts"
    )


def _two_phases(
    dynamics: Dynamics, box: Supercell, temperature: float, attempt: int
) -> Atoms | None:
    """None if the crystal does not last at this temperature."""

    def run(key: str, title: str, atoms: Atoms, commands: str) -> Stage:
        return dynamics.run(
            f"{attempt}/{key}", f"try {attempt}, {title}", atoms, commands, _SHORT_STAGE
        )

    solid = run("heating", "heating", box.atoms, heated(temperature))
    try:
        box.check(solid.atoms, solid.late_lengths, temperature)
    except NoResult as error:
        progress.info("  %s", error)
        return None
    atoms = box.stretched(solid.atoms, solid.late_lengths / np.diag(box.atoms.cell))
    melt = _LIQUID_HALF.format(solid=len(atoms) // 2, temperature=_SUPERHEATING * temperature)
    atoms = run("melting", "melting a half", atoms, melt).atoms
    cool = _BOTH_HALVES.format(temperature)
    return run("cooling", "cooling it", atoms, cool).atoms


def _solid_share(box: Supercell, before: Atoms, after: Atoms) -> float:
    """At the end of a stage. An error if the rest is another solid, and no liquid."""
    order = box.order_along_z(after)
    members = slices(after)[order.argmin()]
    steps = (after.get_scaled_positions() - before.get_scaled_positions())[members]
    moves = (steps - steps.round()) @ after.cell.array
    travel = np.median(np.linalg.norm(moves - moves.mean(axis=0), axis=1))
    share = float(np.mean(order > CRYSTALLINE))
    if share < _BALANCED[1] and travel < _FLOWING * np.cbrt(after.get_volume() / len(after)):
        raise NoResult(
            f"near {after.get_temperature():.0f} K the crystal transforms, or its liquid freezes "
            "into another solid; that one's melting point is the higher"
        )
    return share


def _coexist(
    dynamics: Dynamics, box: Supercell, atoms: Atoms, attempt: int
) -> tuple[Floats, list[float]]:
    """The temperature of each block, and the solid share after each stage. They are those since the
    cell settled, unless a phase has vanished; that ends the run, with a last share of 0 or 1."""
    stages: list[Stage] = []  # since heat was last given or taken; the first one settles
    shares: list[float] = []
    # A liquid does not resist a shear, so a thin crystal in it would be pulled out of shape.
    commands = _KEEP_ENTHALPY.format("xy" if box.alike[0, 1] else "none")
    for number in count(1):
        dynamics.expect((LEAST_STAGES + 1 - len(stages)) * STAGE)
        key, title = f"{attempt}/stage/{number}", f"try {attempt}, stage {number}"
        stages.append(dynamics.run(key, title, atoms, commands, STAGE))
        shares.append(_solid_share(box, atoms, stages[-1].atoms))
        atoms, last = stages[-1].atoms, _blocks(stages[-1:])
        progress.info("  %.0f K, with %.0f %% solid", last.mean(), 100 * shares[-1])
        if shares[-1] in (0, 1):
            return last, shares
        box.check_shape(stages[-1].lengths[:, :2].mean(axis=0), last.mean())
        if len(stages) > LEAST_STAGES:
            temperatures = _blocks(stages[1:])
            if mean_of(temperatures).independent >= LEAST_INDEPENDENT:
                return temperatures, shares[1:]
        if number > MOST_STAGES:
            break
        if not _BALANCED[0] <= np.mean(shares[-3:]) <= _BALANCED[1]:
            heat = _LATENT_HEAT * (shares[-1] - 0.5)  # in kT for each atom, whose motion has 3/2
            atoms.set_velocities(atoms.get_velocities() * np.sqrt(1 + heat / 1.5))
            stages, shares = [], []
    raise NoResult(
        f"the run is too short for an error bar: after {number * STAGE:g} ps the temperature of "
        "crystal and liquid still wanders"
    )


def _blocks(stages: list[Stage]) -> Floats:
    series = np.concatenate([stage.temperatures for stage in stages])
    return block_means(series, round(_BLOCK / SAMPLE_TIME))


def _result(temperatures: Floats, shares: list[float], atoms: int) -> dict[str, object]:
    """The run ends once its scatter looks uncorrelated, which favours a stretch that happens to be
    calm. So the error is also found from the scatter that thermodynamics gives so many atoms."""
    mean, times = mean_of(temperatures), _BLOCK * (np.arange(len(temperatures)) + 0.5)
    curve = {"time": times.tolist(), "temperature": temperatures.tolist(), "solid_share": shares}
    spread = mean.value / np.sqrt(_HEAT_CAPACITY * atoms)
    error = max(mean.error, error_from_pace(temperatures, spread))
    return {"melting_point": mean.value, "melting_point_error": error, "melting curve": curve}
