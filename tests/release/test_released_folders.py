"""The folders of release 0.2.0 go on under today's names, and give no number that was wrong."""

import json
from pathlib import Path

import pytest
from record_folders import DYNAMICS, SCREW, write_structures
from released import DATA

from pybop._checkpoints import _migrations
from pybop.materials import _properties
from pybop.materials._thermal import expansion

FILES = json.loads((DATA / "0.2.0" / "folders.json").read_text())


@pytest.fixture(autouse=True)
def released_folders(pybop, monkeypatch):
    write_structures()
    for name, text in FILES.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(_properties, "selected", lambda *_: ["lattice", "elastic"])


def entries(folder):
    return json.loads(FILES[f"{folder}/checkpoint.json"])["entries"]


def is_untouched(folder):
    return all(Path(name).read_text() == FILES[name] for name in FILES if name.startswith(folder))


def test_old_fit_resumes_under_its_versioned_name(pybop, caplog):
    report = pybop("properties", "W_v1")
    assert "resuming from W-W-properties/checkpoint.json" in caplog.messages
    assert "elastic constants" not in caplog.messages
    assert report["C44"] == entries("W-W-properties")["elastic constants"]["C44"]
    assert report["provenance"]["potential"] == "W_v1"
    assert "C44" in report["trust"]["ungraded"] and "earlier release" in str(report["trust"])


@pytest.mark.parametrize(
    ("command", "folder"),
    [("properties W", "W-W-properties"), (f"run W cubic.xyz {DYNAMICS}", "W-md")],
)
def test_plain_name_never_takes_the_old_fits_numbers(pybop, command, folder):
    message = pybop(*command.split(), "--output", folder, fails=True)
    assert "that potential is now called 'W_v1'" in message
    assert pybop(*command.split())["provenance"]["potential"] == "W_v2"
    assert is_untouched(folder)


def test_folder_keeps_the_name_that_the_released_manual_reads(pybop):
    pybop("run", "W", "cubic.xyz", "--task", "relax")
    assert json.loads(Path("W-relax/run.json").read_text())["provenance"]["potential"] == "W_v2"


def test_comparison_resumes_in_the_old_fits_folder(pybop, caplog):
    old, new = pybop("properties", "Mo_v1", "Mo_v2")["potentials"].values()
    assert "resuming from Mo-Mo_v2-Mo-properties/Mo/checkpoint.json" in caplog.messages
    assert old["C11"] == entries("Mo-Mo_v2-Mo-properties/Mo")["elastic constants"]["C11"]
    assert 0 < new["trust"]["highest_grade"] < 1


@pytest.mark.parametrize(
    ("arguments", "folder"),
    [
        ("Fe_spin", "Fe_v2_spin-Fe-properties"),
        ("TiAl --structure shifted.xyz", "TiAl_v2-AlTi-properties"),
    ],
)
def test_static_properties_get_their_grades(pybop, caplog, arguments, folder):
    """These files have since gained starting moments, other words or another range."""
    report = pybop("properties", *arguments.split())
    assert f"resuming from {folder}/checkpoint.json" in caplog.messages
    assert report["C11"] == pytest.approx(entries(folder)["elastic constants"]["C11"], rel=1e-3)
    assert not report["trust"]["ungraded"] and 0 < report["trust"]["grades"]["C11"] < 1


def test_wrong_expansion_is_not_handed_back(pybop, monkeypatch):
    monkeypatch.setattr(expansion, "_TEMPERATURES", (200, 400))
    monkeypatch.setattr(expansion, "_PATTERNS", 1)
    monkeypatch.setattr(_migrations, "_has_limits", lambda *_: False)
    assert entries("Ti_v2-Ti-properties")["expansion"]["expansion_300K"] < 0
    assert pybop("properties", "Ti", "--output", "Ti_v2-Ti-properties")["expansion_300K"] > 5e-6


def test_constant_that_went_missing_comes_back(pybop, monkeypatch):
    monkeypatch.setattr(_migrations, "_has_limits", lambda *_: False)
    path = Path("TiAl_v2-AlTi-properties/checkpoint.json")
    saved = json.loads(path.read_text())
    del saved["entries"]["elastic constants"]["C13"], saved["entries"]["lattice"]["c_over_a"]
    path.write_text(json.dumps(saved))
    assert {"C13", "c_over_a"} <= pybop("properties", "TiAl", "--structure", "shifted.xyz").keys()


def test_numbers_in_the_axes_of_a_primitive_cell_are_not_handed_back(pybop):
    command, folder = "properties W_v2_light --structure primitive.xyz", "W_v2_light-W-properties"
    assert "other settings" in pybop(*command.split(), "--output", folder, fails=True)
    assert entries(folder)["lattice"]["a0"] < 2.8 < 3.1 < pybop(*command.split())["a0"]


def test_dislocation_goes_on_in_the_cell_of_its_file(pybop, caplog, monkeypatch):
    """The release did not know this cell for bcc, and so put the core elsewhere."""
    monkeypatch.setattr("pybop.materials._dislocation.study.critical_stress", lambda *_: 2.0)
    before = json.loads(FILES["W_v2_light-W-dislocation/dislocation.json"])
    command = "dislocation", "W_v2_light", "--structure", "cubic.xyz", *SCREW.split()
    for more in ["--stress", 0], []:  # which brings the checkpoint to today's format
        report = pybop(*command, *more)
        assert "relaxing the core" not in caplog.messages
        assert report["core_energy"] == pytest.approx(before["core_energy"], abs=1e-6)
        assert 0 < report["trust"]["grades"]["core_energy"] < 1


def test_finished_run_is_left_alone_and_called_ungraded(pybop):
    report = pybop("run", "W_v1", "cubic.xyz", *DYNAMICS.split())
    assert report["energy"] == json.loads(FILES["W-md/run.json"])["energy"]
    assert report["trust"]["ungraded"] and is_untouched("W-md")


def test_unfinished_run_keeps_its_trajectory(pybop):
    Path("W-md/run.json").unlink()
    assert "it saved no state" in pybop("run", "W_v1", "cubic.xyz", *DYNAMICS.split(), fails=True)
    assert Path("W-md/trajectory.extxyz").read_text() == FILES["W-md/trajectory.extxyz"]


def test_iron_that_ran_without_spin_is_not_taken_for_magnetic(pybop):
    command = "run", "Fe_spin", "iron.xyz", *DYNAMICS.split()
    assert min(pybop(*command)["magmoms"]) > 2
    without = pybop(*command, "--magmom", 0)
    assert without["energy"] == json.loads(FILES["Fe_v2_spin-md/run.json"])["energy"]
    assert is_untouched("Fe_v2_spin-md/")
