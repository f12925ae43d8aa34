"""The report names the worst cells, the errors of each element, and labels that stand out."""

import json
from pathlib import Path

import numpy as np
import pytest
from ase.io import write
from helpers import alloy, alloy_model
from test_learned_fit import LOCAL, cells, labelled

from pybop import BOP
from pybop.cli import main
from pybop.fit import fit_potential, read_recipe
from pybop.fit._report.cells import outliers
from pybop.fit._report.errors import compare
from pybop.model import write_models

MODEL = alloy_model().with_settings(**LOCAL)
RECIPE = """\
start.potential = "alloy.bx"
data = [{ file = "<b>.extxyz", test = 0 }]
stage = [{ steps = 1, free = { "W-Mo rep2 linear" = [] } }]
"""


@pytest.fixture
def data(tmp_path, monkeypatch):
    """With noise in the forces on molybdenum alone."""
    monkeypatch.chdir(tmp_path)
    write_models("alloy.bx", MODEL)
    Path("recipe.toml").write_text(RECIPE)
    found, rng = labelled(cells(alloy, 12), BOP(MODEL)), np.random.default_rng(0)
    for atoms in found:
        own = atoms.symbols == "Mo"
        atoms.calc.results["forces"][own] += rng.normal(0, 0.02, (own.sum(), 3))
    write("<b>.extxyz", found)
    return found


def test_errors_of_each_element(data):
    report = fit_potential("recipe.toml").report
    rows = {row["element"]: row for row in report["elements"]}
    assert rows["Mo"]["forces"] == pytest.approx(0.02, rel=0.15) and rows["W"]["forces"] < 0.003
    assert rows["Mo"]["atoms"] == sum(atoms.symbols.count("Mo") for atoms in data)
    assert report["outliers"] == report["warnings"] == []


def test_wrong_label_is_named_in_the_terminal_the_json_and_the_page(data, capsys, caplog):
    data[7].calc.results["energy"] += 0.06 * len(data[7])
    data[2].calc.results["forces"][:2, 0] += 1.2, -1.2
    write("<b>.extxyz", data)
    assert main(["fit", "recipe.toml", "--output", "out"]) == 0
    report, (printed, said) = json.loads(Path("out/fit.json").read_text()), capsys.readouterr()
    worst = {row["quantity"]: row for row in reversed(report["worst_cells"])}
    assert worst["energy"]["cell"] == "structure 7 of <b>.extxyz"
    assert worst["energy"]["error"] == pytest.approx(0.06 * 11 / 12, rel=0.1)
    assert worst["forces"]["cell"] == "structure 2 of <b>.extxyz"
    named = {(row["cell"], row["quantity"]) for row in report["outliers"]}
    assert named == {(worst[key]["cell"], key) for key in ("energy", "forces")}
    assert "structure 7 of <b>.extxyz" in printed and "Errors of each element" in printed
    assert "structure 2 of <b>.extxyz is off by" in said + caplog.text
    page = Path("out/report.html").read_text()
    assert "structure 7 of &lt;b&gt;.extxyz is off by" in page and "<b>" not in page


def test_label_without_a_weight_is_no_outlier(data):
    data[7].calc.results["energy"] += 0.06 * len(data[7])
    write("<b>.extxyz", data)
    Path("recipe.toml").write_text(RECIPE.replace("test = 0", "test = 0, energy = 0"))
    (source,) = read_recipe(Path("recipe.toml"), None).sources
    assert outliers(compare(MODEL, source, {})) == []
