"""How many threads a rank takes under each launcher, which is imitated by its variables."""

import pytest

from pybop.kernel import _hardware

SLURM = "SLURM_STEP_NUM_TASKS=9 SLURM_STEP_TASKS_PER_NODE=4(x2),1"


@pytest.mark.parametrize(
    ("variables", "threads"),
    [
        ("", 8),
        ("OMP_NUM_THREADS=3,1", 3),
        ("PMI_SIZE=4", 1),
        ("OMP_NUM_THREADS=8 PMI_SIZE=16", 8),
        ("OMP_NUM_THREADS=8 PMI_SIZE=16 MPI_LOCALNRANKS=4", 2),
        ("OMP_NUM_THREADS=8 OMPI_COMM_WORLD_SIZE=16 OMPI_COMM_WORLD_LOCAL_SIZE=2", 4),
        (f"OMP_NUM_THREADS=8 {SLURM} SLURM_NODEID=1", 2),
        (f"OMP_NUM_THREADS=8 {SLURM} SLURM_NODEID=2", 8),
    ],
)
def test_threads_on_nodes_of_eight_cores(variables, threads, monkeypatch):
    monkeypatch.setattr(_hardware.os, "environ", dict(v.split("=") for v in variables.split()))
    monkeypatch.setattr(_hardware, "processor_count", lambda: 8)
    monkeypatch.setattr(_hardware, "_cores", lambda process: 8)
    assert _hardware.thread_count() == threads
