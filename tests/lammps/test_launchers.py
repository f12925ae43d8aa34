"""The ways to start LAMMPS with the pair style, another LAMMPS's included."""

import os
import re
import subprocess
import sys

import pytest
from helpers import BIN
from lammps_session import SMALL_INPUT as INPUT

import pair_bop
from pair_bop._environment import shared_libpython

OTHER_WHEEL = "lammps[mpi]==2025.7.22.2.0"


def run(command, folder, text=INPUT, **environment):
    (folder / "in").write_text(text)
    return subprocess.run(
        [*command, "-in", "in"],
        cwd=folder,
        env={**os.environ, **environment},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=200,
    )


@pytest.mark.parametrize("prefix", [[], [BIN / "mpiexec", "-n", "2"]], ids=["serial", "mpiexec"])
@pytest.mark.parametrize(
    "launcher", [[BIN / "lmp"], [sys.executable, "-m", "pair_bop"]], ids=["lmp", "python"]
)
def test_launcher(tmp_path, prefix, launcher):
    done = run(prefix + launcher, tmp_path)
    assert (done.returncode, "energy -8.900009" in done.stdout) == (0, True), done
    failed = run(prefix + launcher, tmp_path, INPUT.replace("bx W", "bx Mo"))
    assert failed.returncode == 1
    assert re.search("ERROR.*has no element Mo", failed.stdout)


def test_embedded_python_can_be_finalised(tmp_path):
    """As a LAMMPS with the PYTHON package does at its end, without taking Python's lock."""
    (tmp_path / "ending.cpp").write_text("""
        #include <dlfcn.h>
        #include <cstdio>
        extern "C" void lammps_python_finalize() {
          reinterpret_cast<void (*)()>(dlsym(RTLD_DEFAULT, "Py_Finalize"))();
          std::puts("finalised");
        }
    """)
    if not shared_libpython():
        pytest.skip("this Python cannot be embedded")
    subprocess.run(["c++", "-shared", "-fPIC", "ending.cpp", "-ldl"], cwd=tmp_path, check=True)
    preloaded = f"{os.environ.get('LD_PRELOAD', '')} ./a.out"
    done = run([BIN / "lmp"], tmp_path, LD_PRELOAD=preloaded)
    assert (done.returncode, "finalised" in done.stdout) == (0, True), done


def test_help_lists_the_styles_where_calphy_looks():
    text = subprocess.run([BIN / "lmp", "-h"], capture_output=True, text=True, check=True).stdout
    sections = re.findall(r"^\* Pair.*styles:?\n([^*]*)", text, re.M)
    assert {"eam", "bop/analytic"} <= set(" ".join(sections).split())


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
@pytest.mark.parametrize(
    "launcher", [[BIN / "lmp"], [sys.executable, "-m", "pair_bop"]], ids=["lmp", "python"]
)
def test_bound_threads_get_a_core_each(tmp_path, launcher):
    (tmp_path / "masks.sh").write_text('cat /proc/"$1"/task/*/status > masks')
    masks = 'shell "sh masks.sh $PPID"'
    done = run(launcher, tmp_path, INPUT + masks, OMP_NUM_THREADS="2", OMP_PROC_BIND="true")
    assert "2 thread(s) per rank" in done.stdout, done
    cores = re.findall(r"Cpus_allowed_list:\s*(\d+)$", (tmp_path / "masks").read_text(), re.M)
    assert len(set(cores)) == 2


def test_environment_in_a_path_with_accents(tmp_path):
    (environment := tmp_path / "un r\u00e9pertoire \u65e5").symlink_to(sys.prefix)
    (tmp_path / "sitecustomize.py").write_text("import sys; print(ascii(sys.prefix), flush=True)")
    done = run([environment / "bin/python", BIN / "lmp"], tmp_path, PYTHONPATH=str(tmp_path))
    assert "energy -8.900009" in done.stdout, done
    # Once from the entry point, and once from inside LAMMPS.
    assert done.stdout.count(ascii(str(environment))) == 2, done


@pytest.mark.slow
def test_plugin_for_another_lammps(tmp_path):
    other = tmp_path / "other"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", other], check=True)
    install = ["-m", "pip", "--python", other / "bin/python", "install", "--quiet", OTHER_WHEEL]
    subprocess.run([sys.executable, *install], check=True)
    lmp = [other / "bin/lmp"]
    # `import lammps` in this process has set these, and a cluster's LAMMPS would not have them.
    clean = dict.fromkeys(["LAMMPS_PLUGIN_PATH", "PYBOP_PYTHON", "PYBOP_LIBPYTHON"], "")

    ours = f"plugin load {pair_bop.plugin_folder()}/bopanalyticplugin.so"
    refused = run(lmp, tmp_path, ours + INPUT, **clean)
    assert refused.returncode == 1
    assert re.search(r"is not loaded.*\n.*pybop build-plugin", refused.stderr)

    build = [BIN / "pybop", "build-plugin", "--lmp", *lmp, "--output", tmp_path / "a plugin"]
    load = subprocess.run(build, check=True, capture_output=True, text=True).stdout
    for prefix in [], [other / "bin/mpiexec", "-n", "2"]:
        done = run(prefix + lmp, tmp_path, load + INPUT, **clean)
        assert "energy -8.900009" in done.stdout, done
