"""Which instructions and how many threads the kernel uses."""

import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..model import ModelError
from .bindings import INSTRUCTION_SETS, processor_count, supports

# Set by the launchers of MPICH and Intel MPI, of Open MPI, and of Slurm.
_RANK_COUNTS = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_LOCAL_RANK_COUNTS = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "PALS_LOCAL_SIZE")


def available_instruction_sets() -> list[str]:
    return [name for name in INSTRUCTION_SETS if supports(name)]


def instruction_set() -> str:
    """The widest set of this processor, or the one that PYBOP_SIMD names."""
    available = available_instruction_sets()
    wanted = os.environ.get("PYBOP_SIMD", "").lower() or available[-1]
    if wanted not in available:
        raise ModelError(f"PYBOP_SIMD: this processor offers {', '.join(available)}, not {wanted}")
    return wanted


def rank_count() -> int:
    """How many processes mpiexec or srun has started beside and including this one."""
    return max(1, *map(_positive_variable, _RANK_COUNTS))


def thread_count(default: int | None = None) -> int:
    """OMP_NUM_THREADS, else `default`, else every core that the CPU quota allows. An MPI rank takes
    one thread unless it is asked for more, and never more than its share of the cores."""
    cores = processor_count() or _cores(os.getpid())
    quotas = _cpu_quotas()
    wanted = _positive_variable("OMP_NUM_THREADS") or default
    if rank_count() == 1:
        return wanted or max(1, min([cores, *quotas]))
    here = max(map(_positive_variable, _LOCAL_RANK_COUNTS)) or _slurm_ranks_on_this_node() or 1
    # Process 1 sees all the cores of the machine or container, however this rank is bound.
    shared = min([max(cores, _cores(1)), *quotas])
    return max(1, min(wanted or 1, cores, shared // here))


@cache
def _cpu_quotas(root: Path = Path("/")) -> tuple[int, ...]:
    """In whole cores: the limits on CPU time of this process's control groups and their parents.

    A container with a quota still sees all the cores of its machine. Threads beyond the quota are
    stopped in turn, while the others wait for them.
    """
    quotas = []
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:  # version 2
                mount, names = "sys/fs/cgroup", ["cpu.max"]
            elif "cpu" in controllers.split(","):
                mount, names = "sys/fs/cgroup/cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
            else:
                continue
            own = Path(group.lstrip("/"))
            for folder in own, *own.parents:
                with suppress(OSError):
                    text = " ".join((root / mount / folder / name).read_text() for name in names)
                    time, period = text.split()
                    if time.isdecimal():  # no limit is "max" or -1
                        quotas.append(int(time) // int(period))
    return tuple(quotas)


def _slurm_ranks_on_this_node() -> int:
    """Or 0. Slurm writes "2(x3),1" for two ranks on each of three nodes, and one on a fourth."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    by_node = [int(ranks) for ranks, nodes in runs for _ in range(int(nodes or 1))]
    node = _positive_variable("SLURM_NODEID")
    return by_node[node] if node < len(by_node) else 0


def _cores(process: int) -> int:
    try:
        return len(os.sched_getaffinity(process))
    except (AttributeError, OSError):
        return os.cpu_count() or 1


def _positive_variable(name: str) -> int:
    first = os.environ.get(name, "").split(",")[0].strip()
    return int(first) if first.isdecimal() else 0
