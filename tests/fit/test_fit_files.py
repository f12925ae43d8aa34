"""What a recipe's names mean, and what a fit leaves in its folder."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import attach, crystal

from pybop.fit import RecipeError, _fit, fit_potential
from pybop.fit._plan import read_recipe
from pybop.model import ModelError, find_potential, load_model, read_model, write_models

STAGE = 'stage = [{ steps = 1, free = { "W valenceElectrons" = [3, 5] } }]'


@pytest.fixture(autouse=True)
def in_a_folder_with_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    atoms = attach(crystal(repeat=(2, 1, 1)), "W_Cak2014")
    atoms.get_forces()
    atoms.write("cells.extxyz")


def recipe(start="W_Cak2014", data="cells.extxyz", head='name = "mine"', rest=STAGE):
    lines = head, f"start.potential = {json.dumps(start)}"
    data_line = f"data = [{{ file = {json.dumps(data)}, test = 0 }}]"
    Path("recipe.toml").write_text("\n".join([*lines, data_line, rest]))
    return Path("recipe.toml")


def start_of(*arguments, **keywords):
    (start,) = read_recipe(recipe(*arguments, **keywords), None).starts
    return start.name


@pytest.mark.parametrize("head", ["", "format = 1", "format = 2", 'start.model = "W"'])
@pytest.mark.parametrize("name", ["W", "W.bx"])
def test_stored_recipe_means_the_first_fit(head, name, caplog):
    assert start_of(name, head=head) == "W_v1"
    assert "write 'format = 3'" in caplog.text


def test_own_file_of_that_name_is_still_meant(tmp_path, monkeypatch):
    os.mkdir("potentials")
    shutil.copy(find_potential("W_Lin2014"), "potentials/W.bx")
    monkeypatch.setenv("LAMMPS_POTENTIALS", "potentials")
    assert start_of("W") == "W_Lin2014"


def test_format_3_means_the_recommended_potential():
    assert start_of("W", head="format = 3", rest="[learned]") == "W_v2"
    with pytest.raises(RecipeError, match=r"'W' means W_v2.*use 'W_v1'"):
        start_of("W", head="format = 3")


def test_stored_recipe_still_opens_a_withdrawn_potential():
    head = 'start.rename.Fe = "W"\nformat = '
    with pytest.warns(UserWarning, match="withdrawn"):
        assert start_of("Fe_Egorov2023", head=f"{head}2") == "Fe_Egorov2023"
    with pytest.raises(RecipeError, match="withdrawn"):
        start_of("Fe_Egorov2023", head=f"{head}3")


def interrupt(*arguments):
    raise KeyboardInterrupt


def test_interrupted_overwrite_leaves_no_old_result(monkeypatch):
    sweep = '\n[sweep]\nrows = "* forces"\nfactors = [2]'
    fit_potential(recipe(rest=STAGE + sweep), output="out")
    assert {"mine.bx", "mine_2.bx", "fit.json"} < set(os.listdir("out"))
    shutil.copy("out/mine.bx", "out/mine_kept.bx")
    monkeypatch.setattr(_fit, "run_stage", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fit_potential(recipe("W_Lin2014"), output="out", overwrite=True)
    assert set(os.listdir("out")) == {"checkpoint.json", "mine_kept.bx"}


def test_overwrite_keeps_a_start_and_labels_that_it_does_not_replace():
    fit_potential(recipe(), output="out")
    shutil.copy("cells.extxyz", "out/labelled.extxyz")
    again = recipe("out/mine.bx", "out/labelled.extxyz", 'name = "better"')
    fit_potential(again, output="out", overwrite=True)
    assert {"mine.bx", "better.bx", "labelled.extxyz"} < set(os.listdir("out"))


def test_range_may_change_without_a_new_fit(caplog):
    fit_potential(recipe(), output="out")
    with caplog.at_level("INFO", "pybop"):
        fit_potential(recipe(rest=f"{STAGE}\nrange.pressure = [-1, 7]"), output="out")
    assert "resuming" in caplog.text and read_model("out/mine.bx").scope.pressures == (-1, 7)


@pytest.mark.parametrize("inputs", [{"start": "out/mine.bx"}, {"data": "out/to_label.extxyz"}])
def test_overwrite_spares_what_the_fit_reads(inputs):
    fit_potential(recipe(), output="out")
    shutil.copy("cells.extxyz", "out/to_label.extxyz")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    with pytest.raises(RecipeError, match="would replace it"):
        fit_potential(recipe(**inputs), output="out", overwrite=True)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.parametrize("name", ["a\nmoments = 3\n", "a\rb", "a\x1b\u2028b", "caf\udce9"])
def test_name_of_a_data_file_stays_a_comment(name, caplog):
    caplog.set_level("CRITICAL", "pybop")  # pytest-xdist cannot send a log that is not Unicode
    os.mkdir("data")
    shutil.copy("cells.extxyz", f"data/{name}.extxyz")
    fit = fit_potential(recipe(data="data/*.extxyz"), output="out")
    assert read_model("out/mine.bx") == fit.model
    notes = Path("out/mine.bx").read_text().partition("\n/ START: W_Cak2014 sha256 ")[2]
    assert all(line.startswith("/ ") for line in notes.strip().split("\n")[1:])


@pytest.mark.parametrize("text", ["a\nmoments = 3", "a\0b", "a\r/ PYBOP-MAGMOM: W 2", "\udce9"])
def test_notes_stay_notes(text):
    model = load_model("W_Cak2014")
    write_models("own.bx", replace(model, citation=text, validity=text))
    found = read_model("own.bx")
    assert (found.settings, found.elements) == (model.settings, model.elements)


@pytest.mark.parametrize("name", ["a\nb", "a\0", "\u200b", "\udce9"])
def test_name_that_would_not_be_read_back_is_refused(name):
    with pytest.raises(ModelError, match="the model name"):
        write_models("own.bx", replace(load_model("W_Cak2014"), name=name))
