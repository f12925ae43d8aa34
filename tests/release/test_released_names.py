"""What release 0.2.0 stored under the name "W" still means the potential that is now W_v1."""

import json
import logging
import shutil

import pytest
from released import DATA

from pybop.fit import fit_potential

STORED = DATA / "0.2.0"


def test_recipe_gives_the_same_fit_and_its_checkpoint_resumes(tmp_path, caplog):
    checkpoint = shutil.copy(STORED / "checkpoint_fit_of_W.json", tmp_path / "checkpoint.json")
    saved = json.loads(checkpoint.read_text())["entries"]["stage 1"]
    with caplog.at_level(logging.INFO, "pybop"):
        resumed = fit_potential(STORED / "recipe_of_W.toml", output=tmp_path)
    assert "resuming" in caplog.text and resumed.report["loss"] == saved["loss"]
    assert "START: W_v1" in (tmp_path / "recipe_of_W.bx").read_text()
    afresh = fit_potential(STORED / "recipe_of_W.toml")
    assert afresh.report["loss"] == pytest.approx(saved["loss"], rel=1e-4)
