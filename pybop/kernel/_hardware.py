"""Which instructions and how many threads the kernel uses."""

import os
import re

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


def thread_count(default: int | None = None) -> int:
    """OMP_NUM_THREADS, else `default`, else every core. An MPI rank takes one thread unless it is
    asked for more, and never more than its share of the cores."""
    cores = processor_count() or _cores(os.getpid())
    wanted = _positive_variable("OMP_NUM_THREADS") or default
    ranks = max(map(_positive_variable, _RANK_COUNTS))
    if ranks <= 1:
        return wanted or cores
    here = max(map(_positive_variable, _LOCAL_RANK_COUNTS)) or _slurm_ranks_on_this_node() or 1
    # Process 1 sees all the cores of the machine or container, however this rank is bound.
    return max(1, min(wanted or 1, cores, max(cores, _cores(1)) // here))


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
