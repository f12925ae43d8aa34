import json
import os

import pytest

pytest.register_assert_rewrite("helpers", "lammps_session")

from helpers import alloy_model
from hypothesis import settings
from lammps_session import Ranks, Session

from pybop.cli import main
from pybop.model import write_models

# Tests that want threads ask for them; spinning threads slow the two-rank runs.
os.environ["OMP_NUM_THREADS"] = "1"
# Tests run side by side, so a rank that waits for another must sleep, and leave it the core.
os.environ["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"
os.environ["MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT"] = "256"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def alloy_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("potentials") / "alloy.bx"
    write_models(path, alloy_model())
    return path


@pytest.fixture(scope="session")
def ranks_of():
    started = {}

    def get(size):
        if size not in started or started[size].process.poll() is not None:
            started[size] = Ranks(size)
        return started[size]

    yield get
    for ranks in started.values():
        ranks.close()


@pytest.fixture(params=[1, 2], ids=["1 rank", "2 ranks"])
def ranks(request, ranks_of):
    return ranks_of(request.param)


@pytest.fixture(params=["exact", "fast"])
def mode(request):
    return request.param


@pytest.fixture
def open_lammps(ranks, tmp_path):
    sessions = []

    def open_session(mode="exact", arguments=()):
        sessions.append(Session(ranks, tmp_path, mode, arguments))
        return sessions[-1]

    yield open_session
    if ranks.process.poll() is None:
        for session in sessions:
            session.call("close")


@pytest.fixture
def lmp(open_lammps, mode):
    """An empty LAMMPS, in turn on one rank and two, and in both modes."""
    return open_lammps(mode)


@pytest.fixture
def pybop(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder. Returns its JSON, or with `fails` its one-line error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=False, status=0):
        found = main([*map(str, arguments), "--json"])
        output = capsys.readouterr()
        assert found == (fails or status), output.err
        if fails:
            assert not output.out
            return output.err.splitlines()[-1]
        return json.loads(output.out)

    return run
