"""Running a LAMMPS input on every core."""

import re
import subprocess
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from pair_bop import NOT_ONE_JOB, lammps_command, own_job_environment

from ..._output import progress
from ...kernel import thread_count
from .relaxation import NoResult

_LEAST_ATOMS_PER_RANK = 100
# A hexagonal cell lies just at the skew of which LAMMPS warns, so any strain sets that off.
_HARMLESS = "WARNING: Triclinic box skew"
# With these, the only lines of one number on the screen are the run's time in ps.
SHOW_TIME = """\
thermo_style    custom time
thermo_modify   flush yes"""


def run_lammps(
    script: Path, atoms: int, on_time: Callable[[float], None], arguments: Sequence[str] = ()
) -> None:
    """In the script's folder. `on_time` hears the time of each line of SHOW_TIME."""
    ranks = max(1, min(thread_count(), atoms // _LEAST_ATOMS_PER_RANK))
    last_lines: deque[str] = deque(maxlen=5)
    errors: list[str] = []
    shown: set[str] = set()  # each kind of warning once, whatever its numbers
    jobs = 0
    with subprocess.Popen(
        [*lammps_command(ranks), "-in", script.name, *arguments],
        cwd=script.parent,
        env={**own_job_environment(), "OMP_NUM_THREADS": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        try:
            for line in filter(None, map(str.strip, process.stdout or ())):
                last_lines.append(line)
                if line.replace(".", "", 1).isdecimal():
                    on_time(float(line))
                elif line.startswith("ERROR"):
                    errors.append(line)
                elif line.startswith("LAMMPS (") and (jobs := jobs + 1) > 1:
                    raise NoResult(f"{NOT_ONE_JOB}, or set OMP_NUM_THREADS=1 for one rank")
                elif line.startswith("WARNING") and not line.startswith(_HARMLESS):
                    if (kind := re.sub(r"[-+.\d]+", "", line)) not in shown:
                        progress.warning("  LAMMPS %s", line)
                    shown.add(kind)
        except BaseException:
            process.terminate()
            raise
    if process.returncode or errors:
        raise NoResult(f"LAMMPS stopped: {errors[0] if errors else ' '.join(last_lines)}")
