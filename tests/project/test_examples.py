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
    def run_example(name, *arguments, ranks=1, refused=False):
        program = [BIN / "lmp", "-in"] if name.endswith(".lmp") else [sys.executable]
        launcher = [BIN / "mpiexec", "-n", str(ranks)] if ranks > 1 else []
        command = [*launcher, *program, ROOT / "examples" / name, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        assert bool(done.returncode) == refused, done.stdout[-2000:] + done.stderr
        return done.stdout

    return run_example


def thermo(log):
    """The columns of the last run, and of those before it that have the same, by name."""
    tables = re.findall(r"^ *(Step .*?)\n(.*?)^Loop time", log, re.S | re.M)
    rows = "".join(rows for names, rows in tables if names == tables[-1][0]).splitlines()
    rows = [row for row in rows if not row.startswith("Fix halt")]
    return np.genfromtxt([tables[-1][0], *rows], names=True)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".lammps"}


def test_tungsten_md(run):
    columns = thermo(run("tungsten_md.lmp", "-var", "cells", 3, "-var", "steps", 60))
    assert np.ptp(columns["TotEng"]) / 54 < 5e-4
    assert 0 < columns["Grade"].max() < 1


@pytest.mark.parametrize(
    ("flags", "vegard"),
    [
        ([], 3.195),
        (["-var", "elements", "Cu Pd Ag Pt Au", "-var", "lattice", "fcc", "-var", "a", 4], 3.97),
    ],
)
def test_five_element_alloy(run, flags, vegard):
    """Near the mean of its elements' lattice constants in PBE."""
    sizes = "-var", "cells", 3, "-var", "steps", 300, "-var", "kelvin", 300
    log = run("five_element_alloy.lmp", *sizes, *flags, ranks=2)
    constant = float(re.search(r"^lattice constant at 300 K: (\S+) A", log, re.M)[1])
    assert constant == pytest.approx(vegard, rel=0.01)
    assert 0 < thermo(log)["Grade"].max() < 1 and "WARNING" not in log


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
    first = thermo(run("cascade.lmp", *sizes, "-var", "steps", 40, "-var", "save", 30))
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
def test_unfinished_cascade_gives_no_count(run, steps, cause):
    log = run("cascade.lmp", "-var", "cells", 4, "-var", "steps", steps)
    assert f"\nNo count: {cause}" in log and "\nFrenkel" not in log


SMALL = "cascade.lmp", "-var", "cells", 4, "-var", "energy", 10, "-var", "save", 5


def test_finished_cascade_is_repeated_but_never_mixed_with_another(run, tmp_path):
    count = re.compile("^Frenkel.*", re.M)
    (first,) = count.findall(run(*SMALL, "-var", "time", 0.05))
    files = contents(tmp_path)
    for other in ("energy", 20000), ("cells", 5), ("potential", "W"), ("seed", 2):
        words = "-var", *other, "-var", "resume", 1, "-var", "name", "cascade1"
        log = run("cascade.lmp", *words, refused=True)
        assert "ERROR: cascade1.* are of a run with other" in log and not count.findall(log)
    run("cascade.lmp", "-var", "cells", 4, ranks=2, refused=True)  # of the default energy
    assert contents(tmp_path) == files
    again = run(*SMALL, "-var", "time", 0.05)
    assert count.findall(again) == [first] and np.ptp(thermo(again)["Step"]) == 0
    assert contents(tmp_path)["cascade1.restart"] == files["cascade1.restart"]
    assert "No count: the run has gone further" in run(*SMALL, "-var", "time", 0.01)


def test_cascade_survives_a_kill_while_it_writes_its_restart(run, tmp_path):
    first = thermo(run(*SMALL, "-var", "steps", 5))
    whole = (tmp_path / "cascade1.restart").read_bytes()
    # A limit on the size of files ends the run halfway through that one. MPI must start without it.
    limit = len(whole) // 2
    variables = [*map(str, SMALL[1:]), "-var", "steps", "5", "-log", "none", "-screen", "none"]
    program = (
        f"import lammps, resource; run = lammps.lammps(cmdargs={variables}); "
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit})); "
        f"run.file({str(ROOT / 'examples' / SMALL[0])!r})"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode
    assert (tmp_path / "cascade1.restart.part").stat().st_size == limit
    assert thermo(run(*SMALL, "-var", "steps", 5))["Step"][0] == first["Step"][-1]


def test_cascade_without_its_settings_resumes_only_when_asked(run, tmp_path):
    """As those of pybop 0.2.0 are."""
    run(*SMALL, "-var", "steps", 5)
    (tmp_path / "cascade1.settings").unlink()
    assert "unknown settings" in run(*SMALL, refused=True)
    log = run(*SMALL, "-var", "resume", 1, "-var", "time", 0.05)
    assert thermo(log)["Step"][0] == 5 and "\nFrenkel pairs" in log


def test_iron_vacancy_on_two_ranks(run, tmp_path):
    script = "iron_vacancy.lmp", "-var", "cells", 3, "-var", "steps", 60
    columns, files = thermo(run(*script, ranks=2)), contents(tmp_path)
    assert "iron.dump exists" in run(*script, refused=True) and contents(tmp_path) == files
    exact = thermo(run(*script, "-var", "mode", "exact", "-var", "name", "exact"))
    assert columns["c_least"] == pytest.approx(exact["c_least"], abs=0.005)
    assert np.ptp(columns["TotEng"]) / 53 < 2e-4


def test_fit_recovers_its_parameters(run):
    known, recovered = (line.split()[1:] for line in run("fit_synthetic.py").splitlines())
    assert recovered == known
