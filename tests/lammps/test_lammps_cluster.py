"""A cluster's own LAMMPS, for which conda-forge's stands in.

It has Open MPI, the PYTHON package with another version of Python than this one, and no headers.
"""

import fcntl
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from ase.io import read, write
from helpers import BIN, attach, crystal, heat, iron

import pair_bop
from pair_bop import _environment

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(not shutil.which("micromamba"), reason="needs micromamba, for conda-forge"),
]
PACKAGES = "lammps=2025.07.22=cpu*openmpi*", "python!={}.{}.*".format(*sys.version_info)
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",  # other tests run beside these
}
STYLE = """
units metal
read_data data
mass * {mass}
pair_style bop/analytic mode exact
pair_coeff * * {potential} {symbol}
dump last all custom 5 dump id type x y z fx fy fz
dump_modify last sort id format float %.17g
fix move all nve
run 5
print "energy $(pe:%.17g)"
"""
OWN_PYTHON = '''
python version here """
def version():
    import numpy, sys
    print("LAMMPS's own Python is", sys.version.split()[0], "with", numpy.__file__, flush=True)
"""
python version invoke
'''


@dataclass
class Cluster:
    prefix: Path
    plugin: Path

    @property
    def environment(self):
        """With pybop's environment activated in front of the cluster's modules, and without what
        `import lammps` has set in this process."""
        ours = "PYBOP_PYTHON", "PYBOP_LIBPYTHON", "LAMMPS_PLUGIN_PATH", "LD_LIBRARY_PATH"
        kept = {k: v for k, v in pair_bop.own_job_environment().items() if k not in ours}
        return kept | OPEN_MPI | {"PATH": f"{BIN}:{self.prefix / 'bin'}:{os.environ['PATH']}"}

    def run(self, command, folder, **variables):
        return subprocess.run(
            command,
            cwd=folder,
            env=self.environment | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=900,
        )

    def build_plugin(self, folder, *arguments):
        lmp = self.prefix / "bin/lmp"
        return self.run([BIN / "pybop", "build-plugin", "--lmp", lmp, *arguments], folder)

    def lammps(self, folder, text, **variables):
        (folder / "in").write_text(f'plugin load "{self.plugin}"\n{text}')
        command = [self.prefix / "bin/mpiexec", "-n", "2", self.prefix / "bin/lmp", "-in", "in"]
        return self.run(command, folder, **variables)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent  # the workers share one
    made = Cluster(folder / "cluster", folder / "a plugin" / "bopanalyticplugin.so")
    with (folder / "cluster.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not made.plugin.exists():
            create = ["micromamba", "create", "--yes", "--quiet", "--prefix", made.prefix]
            subprocess.run(
                [*create, "--override-channels", "-c", "conda-forge", *PACKAGES], check=True
            )
            done = made.build_plugin(folder, "--output", made.plugin.parent)
            assert done.stdout == f'plugin load "{made.plugin}"\n', done
    return made


def dynamics(folder, atoms, potential):
    write(folder / "data", heat(atoms, 600), "lammps-data", velocities=True)
    return STYLE.format(mass=atoms[0].mass, potential=potential, symbol=atoms[0].symbol)


def assert_as_in_ase(done, folder, atoms, potential):
    assert done.returncode == 0, done
    assert "on 2 procs" in done.stdout
    last = read(folder / "dump", format="lammps-dump-text", specorder=[atoms[0].symbol])
    assert abs(last.positions - atoms.positions).max() > 0.01
    atoms.positions = last.positions
    atoms = attach(atoms, potential)
    energy = float(re.search(r"^energy (\S+)", done.stdout, re.MULTILINE)[1])
    assert energy == pytest.approx(atoms.get_potential_energy(), abs=1e-6)
    assert np.allclose(last.get_forces(), atoms.get_forces(), rtol=0, atol=2e-5)


@pytest.mark.parametrize("potential", ["W", "W_Cak2014", "Fe_spin"])
def test_dynamics_on_two_ranks(cluster, tmp_path, potential):
    atoms = iron((2, 1, 1), moment=2.3) if potential == "Fe_spin" else crystal("W", (4, 2, 2))
    done = cluster.lammps(tmp_path, dynamics(tmp_path, atoms, potential))
    assert_as_in_ase(done, tmp_path, atoms, potential)


@pytest.mark.parametrize("first", [True, False], ids=["before the style", "after it"])
def test_lammps_keeps_its_own_python(cluster, tmp_path, first):
    atoms = crystal("W", (4, 2, 2))
    text = dynamics(tmp_path, atoms, "W")
    (packages,) = {path.resolve() for path in cluster.prefix.glob("lib/python3.*/site-packages")}
    modules = {"PYTHONHOME": str(cluster.prefix), "PYTHONPATH": str(packages)}
    done = cluster.lammps(tmp_path, OWN_PYTHON + text if first else text + OWN_PYTHON, **modules)
    assert_as_in_ase(done, tmp_path, atoms, "W")
    version = packages.parent.name.removeprefix("python")
    assert f"own Python is {version}." in done.stdout
    assert f"with {packages}/numpy" in done.stdout


def test_its_python_may_be_the_host(cluster, tmp_path):
    atoms = crystal("W", (4, 2, 2))
    (tmp_path / "in").write_text(dynamics(tmp_path, atoms, "W"))
    script = "from lammps import lammps; lmp = lammps(); lmp.file('in'); lmp.close()"
    command = [cluster.prefix / "bin/mpiexec", "-n", "2", cluster.prefix / "bin/python"]
    plugins = str(cluster.plugin.parent)
    done = cluster.run([*command, "-c", script], tmp_path, LAMMPS_PLUGIN_PATH=plugins)
    assert_as_in_ase(done, tmp_path, atoms, "W")


def test_error_ends_the_job_without_a_crash(cluster, tmp_path):
    done = cluster.lammps(tmp_path, dynamics(tmp_path, crystal("Mo"), "W"))
    assert done.returncode == 1, done
    assert re.search("ERROR.*has no element Mo", done.stdout)


def test_our_own_mpi_is_refused(cluster, tmp_path):
    done = cluster.build_plugin(tmp_path, "--cxx", "mpicxx")
    assert done.returncode == 1
    assert re.search("uses Open MPI.*mpicxx finds the mpi.h of MPICH", done.stderr)


def test_headers_with_another_layout_fail_their_trial(cluster, tmp_path):
    """They name no release, and their Pair has one more member."""
    headers = shutil.copytree(pair_bop.wheel_target().headers, tmp_path / "headers")
    text = (headers / "pair.h").read_text()
    (headers / "pair.h").write_text(text.replace("double eng_vdwl,", "double new_one, eng_vdwl,"))
    done = cluster.build_plugin(tmp_path, "--include", headers, "--cxx", "c++ -O0")
    assert done.returncode == 1
    assert "the plugin compiles, but does not work" in done.stderr
    assert not list(tmp_path.glob("bop-plugin/*"))


def test_plugin_refuses_a_lammps_that_was_built_anew(cluster, tmp_path):
    library = cluster.prefix / "lib/liblammps.so.0"
    (tmp_path / library.name).write_bytes(library.read_bytes() + bytes(4096))
    search = f"{tmp_path}:{cluster.prefix / 'lib'}"
    (tmp_path / "in").write_text(f'plugin load "{cluster.plugin}"')
    command = [cluster.prefix / "bin/lmp", "-in", "in"]
    done = cluster.run(
        command, tmp_path, LD_PRELOAD=str(tmp_path / library.name), LD_LIBRARY_PATH=search
    )
    assert "and this is another build of it" in done.stderr, done


def test_our_commands_use_it_where_pybop_has_no_lammps(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(_environment, "__file__", str(tmp_path / "_environment.py"))
    monkeypatch.setattr(os, "environ", cluster.environment)
    os.environ["PATH"] = os.environ["PATH"].removeprefix(f"{BIN}:")
    assert "put the plugin's folder into LAMMPS_PLUGIN_PATH" in pair_bop.diagnose()["lammps"]
    os.environ["LAMMPS_PLUGIN_PATH"] = str(cluster.plugin.parent)
    assert pair_bop.lammps_command(2)[0] == str(cluster.prefix / "bin/mpiexec")
    assert pair_bop.diagnose() == {"lammps": "ok", "lammps_on_two_ranks": "ok"}


def test_our_commands_run_under_its_mpiexec(cluster, tmp_path):
    command = [cluster.prefix / "bin/mpiexec", "-n", "2", BIN / "pybop", "check"]
    done = cluster.run(command, tmp_path)
    assert done.returncode == 0, done
    assert re.search("lammps on two ranks +ok", done.stdout)
