"""What a report says of itself, and several potentials side by side."""

import hashlib
import re
from importlib import metadata
from pathlib import Path

import pytest
from ase.calculators.emt import EMT

from pybop import BOP
from pybop._output import Journal
from pybop.materials import (
    Crystal,
    Properties,
    build_crystal,
    compare_properties,
    property_table,
    provenance,
)
from pybop.materials._report import page
from pybop.materials._report.tables import paper_table
from pybop.model import find_potential, load_model, write_models

TUNGSTEN = Crystal(build_crystal("bcc", "W"), "bcc", 0.0)


def checksum(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@pytest.mark.slow
def test_two_potentials_side_by_side(pybop):
    report = pybop("properties", "W_v2_light", "NbMoTaW_v2", "--set", "scftol=1e-5")
    light, alloy = report["potentials"].values()
    assert light["vacancy"] != alloy["vacancy"] and not report["failures"]
    folder = Path("W_v2_light-NbMoTaW_v2-W-properties")
    alone = pybop(
        "properties", "W_v2_light", "--set", "scftol=1e-5", "--output", folder / "W_v2_light"
    )
    assert alone == light

    text = (folder / "report.html").read_text()
    assert f"pybop {metadata.version('pair-bop')}" in text and "scftol = 1e-5" in text
    assert all(checksum(find_potential(name)) in text for name in report["potentials"])
    (row,) = re.findall(r"<tr><td>vacancy formation.*", text)
    assert "<var>E<sub>f</sub><sup>v</sup></var>" in row and row.count("fitted") >= 1
    assert all(f"{own['vacancy']:.3f}" in row for own in (light, alloy))


@pytest.mark.slow
def test_dislocation_names_its_potential_and_settings(pybop):
    cell = "--boundary", "quadrupole", "--radius", 8
    known = pybop("dislocation", "W_v2_light", *cell, "--set", "nexpmoments=20")["provenance"]
    assert known["checksum"] == checksum(find_potential("W_v2_light"))
    assert known["version"] == metadata.version("pair-bop")
    assert known["overrides"] == {"scftol": "0.0001", "nexpmoments": "20"}


def test_table_has_deviations_errors_and_gaps():
    values = {"C11": 547.05, "divacancy_binding_2": -0.19, "expansion_300K": 4.87e-6}
    hot = {"melting_point": 3623.4, "melting_point_error": 31.2}
    reports = {"A": Properties(values | hot, marks={"C11": "fitted"}), "B": Properties(values)}
    head, *rows = paper_table({"A": TUNGSTEN}, reports)
    assert head[3:] == ("DFT", "experiment", "A", "", "vs DFT", "vs exp.", "B", "vs DFT", "vs exp.")
    texts = ["|".join(row[2:9]).replace("\u2212", "-").replace("\u202f", "") for row in rows]
    assert texts == [
        "GPa|521|524|547.0|fitted|+5.0%|+4.4%",
        "eV|-0.29||-0.1900||+0.100|",
        "10⁻⁶/K|4.87|4.5|4.870||+0.0%|+8.2%",
        "K|3450|3695|3623 ± 31||+5.0%|-1.9%",
    ]
    assert property_table({"A": TUNGSTEN}, reports)[-1][:4] == (
        "melting_point",
        "3623 +- 31",
        "",
        None,
    )


def test_checksum_is_of_what_was_computed(tmp_path):
    journal, path = Journal(), tmp_path / "own.bx"
    write_models(path, model := load_model("W_Cak2014"))
    written, from_file = checksum(path), BOP(path)
    assert provenance(BOP(model), journal)["checksum"] == written
    write_models(path, load_model("Mo_Cak2014"))
    assert provenance(from_file, journal)["checksum"] == written != checksum(path)
    assert "checksum" not in provenance(EMT(), journal)


def test_heading_tells_compounds_of_one_formula_apart():
    l10, b2 = (Crystal(build_crystal(name, ("Ti", "Al")), "other", 0.0) for name in ("L10", "B2"))
    assert page._heading({"": b2}) == "AlTi, space group Pm-3m (221)"
    assert page._heading({"A": TUNGSTEN, "B": TUNGSTEN}) == "A and B: bcc W"
    assert page._heading({"A": l10, "B": b2, "C": l10}) == (
        "A and C: AlTi, space group P4/mmm (123); B: AlTi, space group Pm-3m (221)"
    )


def test_comparison_needs_one_material(pybop):
    assert "no element in common" in pybop("properties", "W_v2", "Mo_v2", fails=True)
    copper = Crystal(build_crystal("fcc", "Cu"), "fcc", 0.0)
    with pytest.raises(ValueError, match="needs one material"):
        compare_properties({"A": (TUNGSTEN, EMT()), "B": (copper, EMT())})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["W_v2", "--structure", "L10"], "L10 needs two elements of W"),
        (["NbMoTaW_v2", "--structure", "b2"], "B2 needs two elements"),
        (["NbMoTaW_v2", "--structure", "B2", "--element", "W,W"], "B2 needs two elements"),
        (["TiAl_v2", "--structure", "A15"], "choose --element from Ti, Al"),
    ],
)
def test_named_structure_needs_its_elements(pybop, arguments, message):
    assert message in pybop("properties", *arguments, fails=True)


@pytest.mark.parametrize(
    ("arguments", "formula"),
    [
        (["TiAl_v2", "--structure", "D019"], "Al2Ti6"),
        (["TiAl_v2", "--structure", "l12", "--element", "Al,Ti"], "Al3Ti"),
        (["W_v2_light", "--structure", "A15"], "W8"),
    ],
)
def test_named_structure_needs_no_file(pybop, monkeypatch, arguments, formula):
    def refuse(crystal, *_, **__):
        raise ValueError(crystal.cell.get_chemical_formula())

    monkeypatch.setattr("pybop.materials.compute_properties", refuse)
    assert pybop("properties", *arguments, fails=True).endswith(formula)
