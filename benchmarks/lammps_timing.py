"""Timing molecular dynamics of thermal tungsten in the `lmp` of this environment."""

import os
import re
import subprocess
import sysconfig
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from statistics import median
from typing import Protocol

Row = tuple[str, float]  # what was measured, and its value
BIN = Path(sysconfig.get_path("scripts"))
PEER_FOLDER = resources.files("lammps") / "share" / "lammps" / "potentials"
DISPLACEMENT = 0.05  # A rms per coordinate
_CRYSTAL = """
lattice {structure} {lattice} {orientation}
region box block 0 {cells[0]} 0 {cells[1]} 0 {cells[2]}
create_box {types} box
create_atoms 1 box
{mixing}
mass * {mass}
displace_atoms all random {shift} {shift} {shift} 1 units box
velocity all create 400 1 mom yes loop geom  # the temperature that keeps the displacements
"""
_INPUT = """
units metal
{atoms}
{style}
timestep 0.002
fix 1 all nve
run {warm_up} post no
run {steps} pre no
{afterwards}
"""
# The box of a screw dislocation: each cell has 6 atoms, and z is one Burgers vector.
ALONG_111 = (
    "orient x 1 1 -2 orient y -1 1 0 orient z 1 1 1 origin 0.01 0.01 0.01 "
    f"spacing {6**0.5} {2**0.5} {3**0.5 / 2}"
)


@dataclass(frozen=True)
class Timing:
    atoms: int
    microseconds: float  # per atom and step
    peak_bytes: int


@dataclass(frozen=True)
class Case:
    style: str
    steps: int
    warm_up: int = 0
    cells: tuple[int, int, int] = (10, 10, 10)
    structure: str = "bcc"
    lattice: float = 3.166
    mass: float = 183.84
    orientation: str = ""
    types: int = 1  # in equal shares, at random
    start: Path | None = None  # a data file in place of the crystal
    afterwards: str = ""  # commands
    program: Path = BIN / "lmp"
    ranks: int = 1
    environment: dict[str, str] = field(default_factory=dict)
    wrapper: tuple[str, ...] = ()  # a command to run it all under

    def run(self) -> Timing:
        mixing = [f"set group all type/fraction {k} {1 / k} {k}" for k in range(2, self.types + 1)]
        atoms = _CRYSTAL.format(shift=DISPLACEMENT * 3**0.5, mixing="\n".join(mixing), **vars(self))
        text = _INPUT.format(atoms=f"read_data {self.start}" if self.start else atoms, **vars(self))
        launcher = [BIN / "mpiexec", "-n", str(self.ranks)] if self.ranks > 1 else []
        defaults = {"OMP_NUM_THREADS": "1", "LAMMPS_POTENTIALS": str(PEER_FOLDER)}
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in").write_text(text)
            process = subprocess.Popen(
                [*self.wrapper, *launcher, self.program, "-in", "in", "-screen", "none"],
                cwd=folder,
                env={**os.environ, **defaults, **self.environment},
                stdin=subprocess.DEVNULL,
            )
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = status
            log = Path(folder, "log.lammps").read_text()
        if status:
            raise RuntimeError(f"LAMMPS failed:\n{log[-1000:]}")
        seconds, atoms = re.findall(r"Loop time of (\S+) .* with (\d+) atoms", log)[-1]
        per_step = 1e6 * float(seconds) / (int(atoms) * self.steps)
        return Timing(int(atoms), per_step, 1024 * usage.ru_maxrss)


SNAP_CASE = Case(f"include {PEER_FOLDER}/W_2940_2017_2.snap", 5)
EAM_CASE = Case("pair_style eam/alloy\npair_coeff * * W_zhou.eam.alloy W", 200)


class Timed(Protocol):
    def run(self) -> Timing: ...


def in_turn(cases: Mapping[str, Timed], rounds: int) -> dict[str, tuple[float, ...]]:
    """Microseconds per atom and step. Cases take turns, so that noise meets all alike."""
    times = [[case.run().microseconds for case in cases.values()] for _ in range(rounds)]
    return dict(zip(cases, zip(*times, strict=True), strict=True))


def fastest(cases: Mapping[str, Timed], rounds: int) -> dict[str, float]:
    return {name: min(times) for name, times in in_turn(cases, rounds).items()}


def medians(cases: Mapping[str, Timed], rounds: int) -> dict[str, float]:
    return {name: median(times) for name, times in in_turn(cases, rounds).items()}


def bop(keywords: str, potential: str = "W_Cak2014", elements: str = "") -> str:
    elements = elements or potential.partition("_")[0]
    return f"pair_style bop/analytic {keywords}\npair_coeff * * {potential} {elements}"
