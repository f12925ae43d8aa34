import os

import pytest
from helpers import alloy_model
from hypothesis import settings

from pybop.model import write_models

# Tests that want threads ask for them; spinning threads slow the two-rank runs.
os.environ["OMP_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def alloy_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("potentials") / "alloy.bx"
    write_models(path, alloy_model())
    return path
