"""Dynamics of a periodic cell in short stages, each of which the checkpoint keeps."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zlib import crc32

import numpy as np
from ase import Atoms
from ase.io import read

from ..._output import Countdown, Evidence, Journal, note, write_text
from ...model import Floats
from .lammps_input import SAMPLE_TIME, PairStyle, write_data
from .lammps_launch import SHOW_TIME, run_lammps
from .lammps_log import evidence_in

_GPA_PER_BAR = 1e-4
_VOIGT = [0, 1, 2, 5, 4, 3]  # from the order of LAMMPS
_SCRIPT = """\
units           metal
read_data       start.data
{pair_style}
neigh_modify    delay 0
variable        seed index {seed}
{commands}
variable        lx equal lx
variable        ly equal ly
variable        lz equal lz
fix             samples all ave/time 1 {every} {every} c_thermo_temp v_lx v_ly v_lz &
                c_thermo_press[*] file samples.txt format " %.10g"
{show_time}
thermo          {every}
run             {steps}
write_dump      all custom end.dump id type x y z vx vy vz modify sort id format float %.12g
"""


@dataclass(frozen=True)
class Stage:
    """The atoms at its end, and the mean of each quantity over each SAMPLE_TIME."""

    atoms: Atoms
    temperatures: Floats  # K
    lengths: Floats  # (samples, 3) of the box along x, y and z, in A
    stresses: Floats  # (samples, 6) in GPa, positive in tension

    @property
    def late_lengths(self) -> Floats:
        """The mean over the second half."""
        return np.asarray(self.lengths[len(self.lengths) // 2 :].mean(axis=0))


class Dynamics:
    """The stages of one piece of work, which plans to take so many ps in all."""

    def __init__(
        self, pair_style: PairStyle, journal: Journal, key: str, title: str, planned: float
    ) -> None:
        self._pair_style, self._journal = pair_style, journal
        self._key, self._title = key, title
        self._planned, self._elapsed = planned, 0.0

    def expect(self, picoseconds: float) -> None:
        """At least so much is still to come."""
        self._planned = max(self._planned, self._elapsed + picoseconds)

    def run(self, key: str, title: str, atoms: Atoms, commands: str, picoseconds: float) -> Stage:
        """`commands` set up the integration, and may use ${seed}. The cell must be in the form of
        LAMMPS, with its first vector along x and its second in the plane of x and y. The title
        gives the seed, so that no two stages share their noise."""
        title = f"{self._title}: {title}"
        work = partial(self._run, atoms, commands, picoseconds, 1 + crc32(title.encode()) % 10**8)
        self.expect(picoseconds)
        saved = self._journal.once(f"{self._key}/{key}", work, title)
        self._elapsed += picoseconds
        samples = np.array(saved["samples"])
        stresses = -_GPA_PER_BAR * samples[:, 4:][:, _VOIGT]
        return Stage(saved["atoms"].copy(), samples[:, 0], samples[:, 1:4], stresses)

    def _run(self, atoms: Atoms, commands: str, picoseconds: float, seed: int) -> dict[str, Any]:
        style = self._pair_style
        every = style.steps_per_sample
        with TemporaryDirectory() as temporary:
            folder = Path(temporary)
            write_data(folder / "start.data", atoms, style.types(atoms), style.elements)
            script = _SCRIPT.format(
                pair_style=style.commands(folder),
                seed=seed,
                commands=commands,
                show_time=SHOW_TIME,
                every=every,
                steps=every * round(picoseconds / SAMPLE_TIME),
            )
            write_text(folder / "stage.lmp", script)
            with Countdown(self._planned, "ps") as countdown:
                run_lammps(
                    folder / "stage.lmp", len(atoms), lambda t: countdown.reach(self._elapsed + t)
                )
            samples = np.loadtxt(folder / "samples.txt", ndmin=2)[:, 1:]
            # The mean of the second half, since a cold start rings.
            pressure = _GPA_PER_BAR * float(samples[len(samples) // 2 :, 4:7].mean())
            note(evidence_in(folder / "log.lammps") | Evidence(pressures=(pressure, pressure)))
            last: Any = read(folder / "end.dump", format="lammps-dump-text")
        moved = atoms.copy()
        moved.cell, moved.positions = last.cell, last.positions
        moved.set_velocities(last.get_velocities())
        return {"atoms": moved, "samples": samples.tolist()}
