"""The kernel in a child process, as in a LAMMPS that has another Python, or none."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import BIN, crystal, heat, iron
from lammps_session import SMALL_INPUT, LammpsError, Session

import pair_bop
from pybop.model import find_potential

IN_CHILD = "evaluated in a child process"
# The plugin takes this for another Python than the one that hosts it.
OTHER_PYTHON = f"{BIN}/./python"
CENTROID = "compute more all centroid/stress/atom NULL virial"
AXES = """
    units metal
    atom_style spin
    atom_modify map array
    lattice bcc 2.85
    region box block 0 2 0 1 0 1
    create_box 1 box
    create_atoms 1 box
    mass 1 55.845
    displace_atoms all random 0.05 0.05 0.05 1 units box
    set group all spin/atom 2.5 0 0 1
    set atom 1 spin/atom 2.5 0.3 0 1
    compute more all property/atom fmx fmy fmz
"""
INPUT = SMALL_INPUT.replace("0 2 0 1 0 1", "0 3 0 3 0 3")  # with work for two threads


def in_child(lmp, *arguments, python=OTHER_PYTHON):
    lmp.call("setenv", "PYBOP_PYTHON", python)
    try:
        return lmp.use(*arguments)
    finally:
        lmp.call("setenv", "PYBOP_PYTHON", sys.executable)


@pytest.mark.parametrize(
    ("kind", "mode"),
    [
        ("local", "fast"),
        ("self-consistent", "fast"),
        ("collinear", "exact"),
        ("non-collinear", "fast"),
    ],
)
def test_child_gives_the_same_bits(open_lammps, mode, kind):
    dumps = []
    for use in Session.use, in_child:
        lmp = open_lammps(mode)
        if kind == "non-collinear":
            lmp(AXES).symbols = ["Fe"]
        else:
            atoms = iron((2, 1, 1)) if kind == "collinear" else crystal("W", (3, 2, 1))
            lmp.load(heat(atoms, 900))
            lmp(CENTROID if kind == "local" else "compute more all property/atom vx vy")
        potential = {"local": "W_v2_light", "self-consistent": "W_Cak2014"}.get(kind)
        use(
            lmp,
            *(
                [potential]
                if potential
                else ["Fe_Madsen2011", "moments 5 nexpmoments 40 scftol 1e-3"]
            ),
        )
        # Atoms cross between the ranks, and the lists are built anew at some of the steps.
        lmp.record()(f"""
            dump more all custom 1 {lmp.name}.more id c_more[*]
            dump_modify more format float %.17g sort id flush yes
            velocity all set 150 0 0 sum yes units box
            neigh_modify every 3 delay 0 check no
            fix move all nve
            run 5
        """)
        assert (IN_CHILD in lmp.log) == (use is in_child)
        totals = [lmp.value(f"c_{name}") for name in ("pressure[4]", "bop[1]", "bop[3]", "bop[4]")]
        dumps.append((lmp.dump.read_text(), (lmp.folder / f"{lmp.name}.more").read_text(), totals))
    assert dumps[0] == dumps[1]


def test_child_reports_errors_and_goes_on(open_lammps):
    lmp = in_child(open_lammps().load(crystal()), "W_Cak2014", "scfsteps 2").record()
    with pytest.raises(LammpsError, match=r"self-consistency failed.* at atom \d+"):
        lmp("run 0")
    lmp("pair_style bop/analytic\nrun 0").check()


def test_child_follows_the_folder_and_the_variables(open_lammps, tmp_path):
    (tmp_path / "mine").mkdir()
    shutil.copy(find_potential("W_Cak2014"), tmp_path / "mine" / "own.bx")
    lmp = in_child(open_lammps().load(crystal()))
    lmp("shell cd mine\npair_coeff * * own.bx W")
    lmp("shell putenv LAMMPS_POTENTIALS=mine\npair_coeff * * own W")
    assert "from mine/own.bx" in lmp("shell putenv LAMMPS_POTENTIALS=").log


@pytest.mark.parametrize(
    ("python", "message"),
    [("/nowhere/python", "cannot start pybop's Python, /nowhere"), ("/bin/false", "has stopped")],
)
def test_python_that_does_not_start(open_lammps, python, message):
    with pytest.raises(LammpsError, match=message):
        in_child(open_lammps().load(crystal()), python=python)


@pytest.fixture
def bare_lammps(tmp_path):
    """The wheel's own program, as if pybop's Python had no shared library. It awaits its input."""
    wheel, started = pair_bop.wheel_target(), []

    def start(**variables):
        environment = os.environ | {
            "LD_LIBRARY_PATH": str(wheel.mpi_libraries),
            "LAMMPS_PLUGIN_PATH": str(Path(pair_bop.__file__).parent / "lib"),
            "PYBOP_PYTHON": sys.executable,
            "PYBOP_LIBPYTHON": "",
        }
        pipes = dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
        command = [wheel.executable, "-nonbuf"]
        lmp = subprocess.Popen(
            command, cwd=tmp_path, env=environment | variables, text=True, **pipes
        )
        started.append(lmp)
        print(INPUT, file=lmp.stdin, flush=True)
        assert next(line for line in lmp.stdout if line.startswith(("energy", "ERROR"))) == (
            "energy -8.900009\n"
        )
        return lmp, int(Path(f"/proc/{lmp.pid}/task/{lmp.pid}/children").read_text())

    yield start
    for lmp in started:
        lmp.kill()
        lmp.communicate() if not lmp.stdin.closed else lmp.wait()


def test_one_child_serves_every_style_and_outlasts_a_queues_signals(bare_lammps, tmp_path):
    (tmp_path / "ctypes.py").write_text("raise ImportError('a script of the user')")
    lmp, child = bare_lammps()
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGUSR1:
        os.kill(child, number)
    print(f"clear\n{INPUT}", file=lmp.stdin, flush=True)
    assert "energy -8.900009\n" in lmp.stdout
    assert Path(f"/proc/{lmp.pid}/task/{lmp.pid}/children").read_text().split() == [str(child)]


def test_killed_child_is_an_error(bare_lammps):
    lmp, child = bare_lammps()
    os.kill(child, signal.SIGKILL)
    output, _ = lmp.communicate("run 0\n", timeout=100)
    assert lmp.returncode
    assert re.search("ERROR.*pybop's Python.*was ended by signal 9", output)


def test_child_ends_with_a_killed_lammps(bare_lammps):
    lmp, _ = bare_lammps()
    lmp.kill()
    lmp.communicate(timeout=100)  # the child holds the same output open while it lives


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_bound_threads_of_the_child_get_a_core_each(bare_lammps):
    _, child = bare_lammps(OMP_NUM_THREADS="2", OMP_PROC_BIND="true")
    masks = [os.sched_getaffinity(int(task.name)) for task in Path(f"/proc/{child}/task").iterdir()]
    assert len({min(mask) for mask in masks if len(mask) == 1}) == 2
