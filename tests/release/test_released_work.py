"""Work that a release left unfinished goes on from where it stopped."""

import json
import logging
import shutil

import pytest
from record_learned_fit import TEACHER
from released import DATA, run_dislocation, run_properties, stored

from pybop import BOP
from pybop._downfold import _curves
from pybop._output import OutputError
from pybop.fit import fit_potential
from pybop.fit._data import screening
from pybop.model import read_model

WORK = stored("work.json")


@pytest.fixture
def resume(tmp_path, caplog):
    """Run some work in a folder that holds the release's checkpoint of it."""

    def run(name, work):
        shutil.copy(next(DATA.rglob(f"checkpoint_{name}.json")), tmp_path / "checkpoint.json")
        with caplog.at_level(logging.INFO, "pybop"):
            result = work(tmp_path)
        return result, json.loads((tmp_path / "checkpoint.json").read_text())["entries"]

    return run


def first_report(caplog, words):
    return next(record.args for record in caplog.records if words in record.msg)


def assert_close(found, expected, tolerance):
    """Through nested results, of which `found` may have more."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_close(found[key], value, tolerance)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_close(*pair, tolerance)
    elif isinstance(expected, str):
        assert found == expected
    else:
        assert found == pytest.approx(expected, rel=tolerance, abs=tolerance)


def test_properties_resume(resume, caplog):
    saved = stored("checkpoint_properties.json")["entries"]
    found, entries = resume("properties", run_properties)
    assert list(entries.values())[: len(saved)] == list(saved.values())
    assert "numbers from pybop 0.1.0 or earlier" in caplog.text
    assert "slip 112" in caplog.messages and not set(saved) & set(caplog.messages)
    assert_close(found.values, WORK["properties"]["values"], 1e-4)


def test_dislocation_resumes_within_its_relaxation(resume, caplog):
    found, _ = resume("dislocation", run_dislocation)
    _, force = first_report(caplog, "largest force")
    assert force == pytest.approx(WORK["dislocation"]["last_report"][1], abs=1e-4)
    assert_close(found.values, WORK["dislocation"]["values"], 2e-3)


def test_fit_resumes_within_its_stage(resume, caplog):
    saved = stored("checkpoint_fit.json")["entries"]
    fit, entries = resume("fit", lambda folder: fit_potential(DATA / "recipe.toml", output=folder))
    assert first_report(caplog, "loss") == pytest.approx(WORK["fit"]["last_report"], rel=1e-6)
    assert entries["stage/1"] == saved["stage 1"]
    assert entries["stage/2/probes"] == saved["stage 2: relaxing the targets' cells"]
    assert caplog.messages.count("relaxing the targets' cells") == 2  # the result's and the sweep's
    assert_close(fit.report, WORK["fit"]["values"], 1e-4)


def test_fit_does_not_go_on_from_a_label_that_is_now_known_as_bad(resume, tmp_path, monkeypatch):
    monkeypatch.setattr(screening, "impossible_labels", lambda cells, _: {cells[0].name: "wild"})
    with pytest.raises(OutputError, match="trained on other cells or weights of training"):
        resume("fit", lambda folder: fit_potential(DATA / "recipe.toml", output=folder))
    assert json.loads((tmp_path / "checkpoint.json").read_text()) == stored("checkpoint_fit.json")


def test_downfolding_keeps_its_dimers(resume, pybop, monkeypatch):
    """The sample is what `pybop downfold Nb` stored, with dimers 1 A apart."""
    monkeypatch.setattr(_curves, "_STEP", 1.0)
    monkeypatch.setattr(_curves, "dimer_integrals", lambda *_: pytest.fail("computed again"))
    saved = stored("0.2.0/checkpoint_downfold.json")["entries"]
    report, _ = resume("downfold", lambda folder: pybop("downfold", "Nb", "--output", folder))
    assert report["ddSigma"] == [saved[f"Nb-Nb at {r} A"]["ddSigma"] for r in (3, 4, 5, 6)]


def test_fit_of_learned_terms_resumes_with_its_sums_searches_and_labels(tmp_path, caplog):
    folder = DATA / "0.2.0"
    shutil.copy(folder / "checkpoint_learned.json", tmp_path / "checkpoint.json")
    shutil.copy(folder / "sums_learned.npz", tmp_path / "checkpoint-sums.npz")
    with caplog.at_level(logging.INFO, "pybop"):
        fit = fit_potential(
            folder / "recipe_learned.toml", output=tmp_path, calculator=BOP(TEACHER)
        )
    for done in "choosing the inputs", "are summed", "search 1", "labelling cell 1":
        assert done not in caplog.text
    assert "search 2" in caplog.text
    assert_close(fit.report, stored("0.2.0/report_learned.json"), 1e-4)


@pytest.mark.slow
def test_recipe_of_learned_terms_gives_the_same_fit_from_its_start():
    fit = fit_potential(DATA / "0.2.0" / "recipe_learned.toml", calculator=BOP(TEACHER))
    assert_close(fit.report, stored("0.2.0/report_learned.json"), 1e-4)


@pytest.mark.slow
def test_recipe_gives_the_same_fit_from_its_start():
    fit, released = fit_potential(DATA / "recipe.toml"), read_model(DATA / "fitted.bx")
    for field in "name", "citation", "validity", "settings", "symbols":
        assert getattr(fit.model, field) == getattr(released, field)
    assert_close(fit.report, WORK["unbroken fit"]["values"], 1e-4)
