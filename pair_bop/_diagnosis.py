"""Trial runs of the pair style in this environment's LAMMPS."""

import subprocess
import tempfile
from pathlib import Path

from ._environment import NOT_ONE_JOB, lammps_command, own_job_environment

_TIME_LIMIT = 120  # s
_SAME_ENERGY = 1e-6  # eV; the ranks converge the levels by other paths
_INPUT = """
units metal
lattice bcc 3.166
region box block 0 2 0 2 0 2
create_box 1 box
create_atoms 1 box
mass 1 183.84
displace_atoms all random 0.1 0.1 0.1 1 units box
pair_style bop/analytic
pair_coeff * * W_Cak2014 W
run 0
print "energy $(pe:%.12g)"
"""


def diagnose() -> dict[str, str]:
    """For one rank and for two: "ok", or what went wrong."""
    try:
        commands = lammps_command(1), lammps_command(2)
    except FileNotFoundError as error:
        return {"lammps": str(error)}
    serial, parallel = map(_energy, commands)
    if (
        isinstance(serial, float)
        and isinstance(parallel, float)
        and abs(serial - parallel) > _SAME_ENERGY
    ):
        parallel = f"the energy is {parallel} eV, but {serial} eV on one rank"
    outcomes = {"lammps": serial, "lammps_on_two_ranks": parallel}
    return {key: value if isinstance(value, str) else "ok" for key, value in outcomes.items()}


def _energy(command: list[str]) -> float | str:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.check").write_text(_INPUT)
        try:
            done = subprocess.run(
                [*command, "-in", "in.check"],
                cwd=folder,
                env=own_job_environment(),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=_TIME_LIMIT,
            )
        except subprocess.TimeoutExpired:
            return f"no result after {_TIME_LIMIT} s"
    lines = done.stdout.splitlines()
    if energies := [float(line.split()[1]) for line in lines if line.startswith("energy ")]:
        return energies[0] if len(energies) == 1 else NOT_ONE_JOB
    errors = [line for line in lines if line.startswith("ERROR")]
    return " ".join([*done.stderr.split()[:80], *errors]) or f"exit status {done.returncode}"
