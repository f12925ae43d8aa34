"""A dislocation that glides under a stress, at a temperature, and its velocity."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import BaseCalculator
from ase.io import read

from ..._checkpoints import slip_identity
from ..._output import Countdown, Folder, collecting, note, progress, write_json
from ...model import Floats
from ...structures import Crystal, Geometry, SlipSystem, deformed, slip_system
from .._bulk.elasticity import stable_constants
from .._study.runner import StudyKind, checked_crystal
from .._thermal import hot_crystal
from .._tools.lammps_input import SAMPLE_TIME, PairStyle
from .._tools.lammps_launch import run_lammps
from .._tools.lammps_log import evidence_in
from .._tools.relaxation import NoResult
from .._tools.stages import Dynamics
from .._tools.statistics import mean_of
from .charts import glide_chart
from .glide_input import BAND, LID, write_input
from .quantities import QUANTITIES
from .result import Dislocation

SIZE = 140.0, 76.0, 31.0  # A: along the glide, between the lids, and along the line
TIME = 30.0  # ps
_LEAST_SIZE = 25.0, 2 * (BAND[1] + LID + 1), 2.0
_ENDINGS = "json", "png", "txt", "log", "dump", "settings", "restart"
_GLIDE = StudyKind("glide", [f"glide.{ending}" for ending in _ENDINGS])
_MOST_STRESS = 0.05  # of the shear modulus; at twice that, the perfect crystal itself slips
_START = 1 / 3  # of the run, in which the core gathers speed
_BLOCK = 1.0  # ps
_LEAST_BLOCKS = 8
_LARGEST_ERROR = 0.15  # of the velocity
_LARGEST_GAIN = 0.2  # of the velocity, from the first half of the measured time to the second
_LEAST_DISTANCE = 2.0  # Burgers vectors
_STRAY_SLIP = 0.25  # the share of the lids' slip that the glide plane may fail to explain
_MOLTEN = 0.25  # mean square rise of the atoms, over the square of their spacing
_METRES_PER_SECOND = 100.0  # in 1 A/ps


def glide_dislocation(
    crystal: Crystal,
    calculator: BaseCalculator,
    kind: str | SlipSystem = "screw",
    *,
    stress: float,
    temperature: float,
    time: float = TIME,
    size: Sequence[float] = SIZE,
    seed: int = 1,
    write_only: bool = False,
    output: Folder = None,
    overwrite: bool = False,
) -> Dislocation:
    """Drive a dislocation through a periodic cell in LAMMPS, and measure its velocity in m/s.

    Args:
        crystal: The relaxed crystal, from `find_crystal`.
        calculator: The `BOP` or the `LAMMPSlib` that it was relaxed with.
        kind: "screw" or "edge"; for hcp "basal" or "prismatic", with "-edge" or not; or a
            `SlipSystem`.
        stress: The shear stress, in GPa.
        temperature: In K.
        time: The length of the run, in ps.
        size: Of the cell in A; along the glide, across the glide plane, and along the line.
        seed: Of the starting velocities.
        write_only: Write the input into `output`, and do not run it.
        output: A folder for the input, the results and a checkpoint to resume from.
        overwrite: Start again in that folder, even if it holds other work.
    """
    basis = checked_crystal(crystal, calculator)
    system, style = slip_system(crystal, kind), PairStyle(calculator, crystal.cell)
    geometry = Geometry(crystal, system, stable_constants(crystal, calculator))
    hot_crystal.check_temperature(temperature)
    _check(geometry, stress, time, size, seed)
    if write_only and output is None:
        raise ValueError("write_only needs an output folder")
    length, height, line = map(float, size)
    run = {"stress": float(stress), "temperature": float(temperature), "seed": int(seed)}
    run |= {"length": length, "height": height, "line": line}
    settings = {"system": slip_identity(system), **run}
    study = _GLIDE.open(crystal, calculator, output, overwrite, settings, system=system, run=run)
    journal, values = study.journal, study.values

    planned = hot_crystal.SETTLING + hot_crystal.SAMPLING
    dynamics = Dynamics(style, journal, "perfect", "the perfect crystal", planned)
    with collecting() as ledger, ExitStack() as stack:
        note(basis)
        expansion = hot_crystal.HotCrystal(crystal, dynamics, temperature).deformation
        unit, burgers = _expanded(geometry, expansion)
        folder = journal.folder or Path(stack.enter_context(TemporaryDirectory()))
        write_input(folder / "glide.lmp", geometry, unit, burgers, style, time=time, **run)
        if write_only:
            return Dislocation(Atoms(), {"input": str(folder / "glide.lmp")}, folder=folder)
        atoms, record = _run(folder, time, round(np.prod(size) / crystal.volume))

    times, positions = record[:2]
    values |= {"stress": run["stress"], "temperature": run["temperature"]}
    values |= {"time": float(times[-1]), "atoms": len(atoms), "length": float(atoms.cell[1, 1])}
    measured: dict[str, Any] = {}
    try:
        _check_crystal(record, crystal.volume, geometry.size)
        measured["distance"] = float(positions[-1])
        measured |= velocity_of(times, positions, float(np.linalg.norm(burgers)), stress)
    except NoResult as error:
        study.failures["velocity"] = str(error)
    measured["glide_path"] = {"time": times.tolist(), "position": positions.tolist()}
    study.add(measured, ledger)
    found = Dislocation(atoms, values, **study.verdicts(QUANTITIES))
    if journal.folder:
        write_json(journal.folder / "glide.json", found.as_dict())
        if "glide_path" in values:
            glide_chart(journal.folder / "glide.png", values, _START)
        else:  # that of a shorter run
            (journal.folder / "glide.png").unlink(missing_ok=True)
    return found


def _check(
    geometry: Geometry, stress: float, time: float, size: Sequence[float], seed: int
) -> None:
    along = geometry.burgers / geometry.size
    most = _MOST_STRESS * (along @ geometry.stiffness[1, :, 1, :] @ along) / units.GPa
    if not 0 < abs(stress) <= most:
        raise ValueError(f"the stress is in GPa: not 0, and at most {most:.2g}; it is {stress:g}")
    if not 1 <= time < np.inf:
        raise ValueError(f"the time must be at least 1 ps, not {time:g}")
    if len(size) != 3 or not (np.isfinite(size) & (np.array(size) >= _LEAST_SIZE)).all():
        least = ", ".join(f"{length:g}" for length in _LEAST_SIZE)
        raise ValueError(f"the size must be three lengths of at least {least} A")
    if not 0 < seed < 9 * 10**8:  # the range of the generators of LAMMPS
        raise ValueError(f"the seed must be from 1 to 900 million, not {seed}")


def _expanded(geometry: Geometry, expansion: Floats) -> tuple[Atoms, Floats]:
    """The unit cell and b, turned back so that the line and the glide plane are where they were."""
    own = geometry.axes @ expansion @ geometry.axes.T
    along, _, line = geometry.unit.cell.array @ own
    z, y = line / np.linalg.norm(line), np.cross(line, along)
    y /= np.linalg.norm(y)
    own = own @ np.array([np.cross(y, z), y, z]).T
    return deformed(geometry.unit, own), geometry.burgers @ own


def _run(folder: Path, time: float, atoms: int) -> tuple[Atoms, Floats]:
    """The last atoms, and the columns of the record."""
    resume = (folder / "glide.restart").exists()
    progress.info("%s about %d atoms", "going on with" if resume else "building", atoms)
    # Under a name of its own, so that a user's run of the same input does not replace it.
    arguments = ["-var", "name", "glide", "-var", "resume", str(int(resume))]
    with Countdown(time, "ps") as countdown:
        run_lammps(folder / "glide.lmp", atoms, countdown.reach, arguments)
    note(evidence_in(folder / "glide.log"))
    last: Any = read(folder / "glide.dump", format="lammps-dump-text")
    return last, read_record(folder / "glide.txt")


def read_record(path: Path) -> Floats:
    """Where a resumed run has repeated a time, the later row counts. A killed one may have left
    half a row, which the next one's "#" then ends."""
    lines = [line for line in path.read_text().splitlines() if "#" not in line]
    rows = np.loadtxt(lines, ndmin=2)[::-1]
    columns: Floats = rows[np.unique(rows[:, 0], return_index=True)[1]].T
    return columns


def _check_crystal(record: Floats, volume: float, b: float) -> None:
    _, positions, from_lids, _, rises = record
    if rises[-1] > _MOLTEN * volume ** (2 / 3):
        raise NoResult("the crystal melts or transforms: its atoms have left their planes")
    half = len(positions) // 2  # the mean of a half hides the lids' ringing
    in_plane, in_all = (x[half:].mean() - x[:half].mean() for x in (positions, from_lids))
    if abs(in_all - in_plane) > max(_STRAY_SLIP * abs(in_all), b):
        raise NoResult(
            "the core has left its glide plane, or the crystal has slipped elsewhere too; "
            "see glide.dump"
        )


def velocity_of(times: Floats, positions: Floats, b: float, stress: float) -> dict[str, float]:
    """Of the steady part of a run, in m/s, and the drag coefficient in Pa s."""
    first = int(np.searchsorted(times, _START * times[-1]))
    every = round(_BLOCK / SAMPLE_TIME)
    speeds = np.diff(positions[first:][::-every][::-1]) / _BLOCK
    too_short = "the run is too short for an error bar"
    if len(speeds) < _LEAST_BLOCKS:
        raise NoResult(f"{too_short}; give it {_LEAST_BLOCKS * _BLOCK / (1 - _START):g} ps or more")
    if (distance := abs(speeds.sum() * _BLOCK)) < _LEAST_DISTANCE * b:
        raise NoResult(
            f"the core hardly moves: {distance:.1f} A in {len(speeds) * _BLOCK:g} ps; it needs "
            "more stress, heat or time"
        )
    mean, blocks = mean_of(speeds), np.arange(len(speeds))
    trend = np.polynomial.Polynomial.fit(blocks, speeds, 1)(blocks)
    gain, noise = abs(trend[-1] - trend[0]) / 2, 2 * mean_of(speeds - trend).error
    if gain > max(_LARGEST_GAIN * abs(mean.value), 2 * noise):
        raise NoResult(f"{too_short}: the velocity is still changing; give it more time")
    if mean.error > _LARGEST_ERROR * abs(mean.value):
        raise NoResult(f"{too_short}: the core moves too unevenly; give it more time")
    velocity = _METRES_PER_SECOND * mean.value
    drag = (1e9 * stress) * (1e-10 * b) / velocity
    return {
        "velocity": velocity,
        "velocity_error": _METRES_PER_SECOND * mean.error,
        "drag_coefficient": drag,
        "drag_coefficient_error": abs(drag * mean.error / mean.value),
    }
