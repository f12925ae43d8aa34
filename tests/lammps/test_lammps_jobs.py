"""pybop's commands under a launcher. Slurm's srun is imitated by the variables that it sets."""

import json
import os
import subprocess
import sys

import pytest
from helpers import BIN, crystal

from pair_bop import _diagnosis
from pybop.cli import _ranks
from pybop.materials import NoResult
from pybop.materials._tools import lammps_launch as launch

MPIEXEC = [BIN / "mpiexec", "-n"]
SRUN = {
    "SLURM_JOBID": "7",
    "SLURM_JOB_ID": "7",
    "SLURM_NODELIST": "localhost",
    "SLURM_NNODES": "1",
    "SLURM_STEP_ID": "0",
    "SLURM_TASKS_PER_NODE": "1",
    "SLURM_PROCID": "0",
    "PMI_FD": "99",
    "PMI_RANK": "0",
    "PMI_SIZE": "1",
}
RUN = [BIN / "pybop", "run", "W_v2_light", "cell.extxyz", "--json"]
# Stands in for a command: it reports that it is ready, and then ends as its input says.
CLAIMANT = """
import sys
from pybop.cli._ranks import as_one_job
sys.exit(as_one_job(lambda: print("working", file=sys.stderr, flush=True) or int(input()), ["x"]))
"""


def run(command, folder, **variables):
    return subprocess.run(
        command,
        cwd=folder,
        env=os.environ | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )


@pytest.mark.parametrize(
    ("launcher", "variables"), [([*MPIEXEC, "1"], {}), ([], SRUN)], ids=["mpiexec", "srun"]
)
def test_lammps_of_a_command_is_a_job_of_its_own(tmp_path, launcher, variables):
    report = json.loads(
        run([*launcher, BIN / "pybop", "check", "--json"], tmp_path, **variables).stdout
    )
    assert (report["lammps"], report["lammps_on_two_ranks"]) == ("ok", "ok")


def test_dynamics_starts_under_srun(tmp_path):
    (tmp_path / "in").write_text("print $(extract_setting(world_size))")
    script = (
        "from pathlib import Path; from pybop.materials._tools.lammps_launch import run_lammps; "
        "run_lammps(Path('in'), 1000, print)"
    )
    done = run([sys.executable, "-c", script], tmp_path, OMP_NUM_THREADS="2", **SRUN)
    assert done.stdout == "2.0\n", done


def test_copies_of_lammps_that_are_no_job_are_noticed(tmp_path, monkeypatch):
    """As another MPI's launcher starts them."""
    copies = ["sh", "-c", '"$0" "$@" & "$0" "$@"; wait', BIN / "lmp"]
    monkeypatch.setattr(launch, "lammps_command", lambda ranks: copies)
    monkeypatch.setattr(_diagnosis, "lammps_command", lambda n: copies if n > 1 else copies[-1:])
    assert "starts separate copies" in _diagnosis.diagnose()["lammps_on_two_ranks"]
    (tmp_path / "in").write_text("print 0.5")
    with pytest.raises(NoResult, match="starts separate copies"):
        launch.run_lammps(tmp_path / "in", 1000, float)


def test_each_kind_of_warning_is_shown_once(tmp_path, monkeypatch):
    start = "WARNING: Pair style bop/analytic: at step"
    lines = [
        f"{start} 0, atom 3 is outside",
        f"{start} 20, atom 14 is outside",
        f"{start} 9, the run",
    ]
    (tmp_path / "in").write_text("".join(f'print "{line}"\n' for line in lines))
    shown = []
    monkeypatch.setattr(launch.progress, "warning", lambda _, line: shown.append(line))
    launch.run_lammps(tmp_path / "in", 1, float)
    assert shown == lines[::2]


def test_ranks_with_one_command_give_one_result(tmp_path):
    crystal().write(tmp_path / "cell.extxyz")
    done = run([*MPIEXEC, "3", *RUN, "--task", "md", "--steps", "50"], tmp_path)
    assert done.returncode == 0, done
    assert json.loads(done.stdout)["energy_per_atom"] < 0
    assert len(list(tmp_path.iterdir())) == 2  # the cell, and one folder of results


def test_ranks_with_their_own_commands_each_give_theirs(tmp_path):
    crystal().write(tmp_path / "cell.extxyz")
    both = [*MPIEXEC, "1", *RUN, "--output", "a", ":", "-n", "1", *RUN, "--output", "b"]
    assert run(both, tmp_path).returncode == 0
    assert all(any((tmp_path / name).iterdir()) for name in "ab")


@pytest.mark.parametrize("status", [0, 3, "killed"])
def test_waiting_rank_ends_as_the_working_one(tmp_path, status):
    def start():
        pipes = dict.fromkeys(["stdin", "stderr"], subprocess.PIPE)
        variables = os.environ | {"SLURM_STEP_NUM_TASKS": "2"}
        command = [sys.executable, "-c", CLAIMANT]
        return subprocess.Popen(command, cwd=tmp_path, env=variables, text=True, **pipes)

    with start() as first:
        assert first.stderr.readline() == "working\n"
        with start() as second:
            assert "another rank runs this command" in second.stderr.readline()
            first.kill() if status == "killed" else first.communicate(f"{status}\n")
            assert second.wait(100) == (1 if status == "killed" else status)
    with start() as later:  # what a job leaves behind does not stop the next
        assert later.communicate("0\n")[1] == "working\n"
    assert not list(tmp_path.iterdir())


def test_ranks_that_cannot_lock_refuse_to_work(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(38, "Function not implemented")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PMI_SIZE", "2")
    monkeypatch.setattr(_ranks.fcntl, "flock", no_locks)
    with pytest.raises(OSError, match=r"not implemented.*start one rank"):
        _ranks.as_one_job(pytest.fail, ["x"])


@pytest.mark.skipif(os.cpu_count() < 2, reason="needs two cores")
def test_libraries_keep_to_the_quota(tmp_path):
    script = """if True:
        import os
        del os.environ["OMP_NUM_THREADS"]
        from threadpoolctl import threadpool_info
        from pybop.cli import _ranks
        from pybop.kernel import _hardware
        _hardware._cpu_quotas = lambda: (1,)
        _ranks.as_one_job(lambda: __import__("scipy.linalg") and 0, [])
        print({pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"})
    """
    assert run([sys.executable, "-c", script], tmp_path).stdout == "{1}\n"
