"""Every example runs, at a small size."""

import re
import subprocess
import sys

import numpy as np
import pytest
from ase.build import bulk
from ase.geometry import get_distances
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
    return np.genfromtxt(
        [row for row in table.splitlines() if not row.startswith("Fix halt")], names=True
    )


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


def test_cascade_resumes_and_counts_its_frenkel_pairs(run, tmp_path):
    sizes = "-var", "cells", 7, "-var", "energy", 150
    first = thermo(run("cascade.lmp", *sizes, "-var", "steps", 40, "-var", "save", 40))
    assert first["c_fastest"][0] == pytest.approx(150, rel=0.01)
    log = run("cascade.lmp", "-var", "resume", 1, "-var", "time", 0.2, ranks=2)
    resumed = thermo(log)
    for name in "Step", "Time", "Temp", "v_pairs":
        assert resumed[name][0] == pytest.approx(first[name][-1], rel=1e-6)
    assert np.ptp(first["Econserve"]) + np.ptp(resumed["Econserve"]) < 0.3
    sites = bulk("W", a=3.189, cubic=True).repeat(7)
    atoms = np.loadtxt(tmp_path / "cascade1.dump", skiprows=9)[:, 1:]
    distances = get_distances(atoms, sites.positions, sites.cell, pbc=True)[1]
    vacancies = len(sites) - len(set(distances.argmin(axis=1)))
    assert vacancies > 0
    assert f"\nFrenkel pairs after 0.2 ps: {vacancies}\n" in log


@pytest.mark.parametrize(
    ("steps", "cause"), [(1000, "the cascade has reached the border"), (5, "the steps ran out")]
)
def test_unfinished_cascade_gives_no_count(run, tmp_path, steps, cause):
    (stale := tmp_path / "cascade1.restart").write_text("of an earlier run")
    log = run("cascade.lmp", "-var", "cells", 4, "-var", "steps", steps)
    assert f"\nNo count: {cause}" in log and "\nFrenkel" not in log
    assert not stale.exists()


def test_iron_vacancy_on_two_ranks(run):
    script = "iron_vacancy.lmp", "-var", "cells", 3, "-var", "steps", 60
    columns, exact = thermo(run(*script, ranks=2)), thermo(run(*script, "-var", "mode", "exact"))
    assert columns["c_least"] == pytest.approx(exact["c_least"], abs=0.005)
    assert np.ptp(columns["TotEng"]) / 53 < 2e-4


def test_fit_recovers_its_parameters(run):
    known, recovered = (line.split()[1:] for line in run("fit_synthetic.py").splitlines())
    assert recovered == known
