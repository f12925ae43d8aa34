"""How many threads a rank takes. Launchers are imitated by their variables, and containers by
their files."""

from functools import partial

import pytest

from pybop.kernel import _hardware

SLURM = "SLURM_STEP_NUM_TASKS=9 SLURM_STEP_TASKS_PER_NODE=4(x2),1"


@pytest.fixture
def threads_with(monkeypatch, tmp_path):
    def count(variables, files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        monkeypatch.setattr(_hardware, "_cpu_quotas", partial(_hardware._cpu_quotas, tmp_path))
        monkeypatch.setattr(_hardware.os, "environ", dict(v.split("=") for v in variables.split()))
        monkeypatch.setattr(_hardware, "processor_count", lambda: 8)
        monkeypatch.setattr(_hardware, "_cores", lambda process: 8)
        return _hardware.thread_count()

    return count


def version_1(quota):
    return {"cpu/cpu.cfs_quota_us": str(quota), "cpu/cpu.cfs_period_us": "100000"}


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
def test_threads_on_nodes_of_eight_cores(variables, threads, threads_with):
    assert threads_with(variables, {}) == threads


@pytest.mark.parametrize(
    ("variables", "groups", "limits", "threads"),
    [
        ("", "0::/", {"cpu.max": "200000 100000"}, 2),
        ("", "0::/", {"cpu.max": "max 100000"}, 8),
        ("", "0::/", {"cpu.max": "50000 100000"}, 1),
        ("", "0::/", {"cpu.max": "6400000 100000"}, 8),
        ("", "0::/pod/job", {"pod/cpu.max": "350000 100000", "pod/job/cpu.max": "max 100000"}, 3),
        ("", "0::/pod/job", {"other/cpu.max": "100000 100000"}, 8),
        # Docker names the host's group, and mounts it as the root.
        ("", "5:cpuset:/\n4:cpu,cpuacct:/docker/1f", version_1(300000), 3),
        ("", "1:cpu:/\n0::/", version_1(-1), 8),
        ("OMP_NUM_THREADS=3", "0::/", {"cpu.max": "200000 100000"}, 3),
        ("OMP_NUM_THREADS=8 PMI_SIZE=2 MPI_LOCALNRANKS=2", "0::/", {"cpu.max": "400000 100000"}, 2),
    ],
)
def test_threads_within_a_cpu_quota(variables, groups, limits, threads, threads_with):
    files = {f"sys/fs/cgroup/{name}": text for name, text in limits.items()}
    assert threads_with(variables, {"proc/self/cgroup": groups, **files}) == threads
