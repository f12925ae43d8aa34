"""Every example runs, at a small size."""

import re
import subprocess
import sys

import numpy as np
import pytest
from helpers import BIN, ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def run(tmp_path):
    def run_example(name, *arguments, ranks=1):
        program = [BIN / "lmp", "-in"] if name.endswith(".lmp") else [sys.executable]
        launcher = [BIN / "mpiexec", "-n", str(ranks)] if ranks > 1 else []
        command = [*launcher, *program, ROOT / "examples" / name, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr
        return done.stdout

    return run_example


def thermo(log):
    """The columns of the last run, by name."""
    table = re.findall(r"^ *(Step .*?)^Loop time", log, re.S | re.M)[-1]
    return np.genfromtxt(table.splitlines(), names=True)


def test_tungsten_md(run):
    columns = thermo(run("tungsten_md.lmp", "-var", "cells", 3, "-var", "steps", 60))
    assert np.ptp(columns["TotEng"]) / 54 < 5e-4
    assert 0 < columns["Grade"].max() < 1


def test_vacancy(run):
    assert "vacancy formation energy: 4.729 eV" in run("vacancy.py")


def test_screw_dislocation(run):
    in_ase, in_lammps = re.findall(
        r"relaxation .* (\S+) eV", run("screw_dislocation.py", "--radius", 6)
    )
    assert float(in_ase) < -0.01
    assert float(in_ase) == pytest.approx(float(in_lammps), abs=2e-4)


def test_cascade(run):
    columns = thermo(run("cascade.lmp", "-var", "cells", 3, "-var", "steps", 160))
    assert columns["c_fastest"][0] == pytest.approx(1000)
    assert columns["c_fastest"][-1] < 900
    assert np.ptp(columns["TotEng"]) < 2


def test_iron_vacancy_on_two_ranks(run):
    script = "iron_vacancy.lmp", "-var", "cells", 3, "-var", "steps", 60
    columns, exact = thermo(run(*script, ranks=2)), thermo(run(*script, "-var", "mode", "exact"))
    assert columns["c_least"] == pytest.approx(exact["c_least"], abs=0.005)
    assert np.ptp(columns["TotEng"]) / 53 < 2e-4


def test_edge_dislocation_glides_on_two_ranks(run):
    sizes = {"nx": 12, "ny": 4, "nz": 1, "stress": 5, "steps": 550, "every": 50}
    arguments = [word for name, value in sizes.items() for word in ("-var", name, value)]
    columns = thermo(run("edge_glide.lmp", *arguments, ranks=2))
    path = np.unwrap(columns["v_core"], period=11.5 * 2.758)
    assert path[-1] - path[0] > 7  # it takes some 300 steps to get going
    assert 150 < columns["Temp"][-1] < 450


def test_fit_recovers_its_parameters(run):
    known, recovered = (line.split()[1:] for line in run("fit_synthetic.py").splitlines())
    assert recovered == known
