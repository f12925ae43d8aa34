"""One record says all that is known of a property."""

import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from ase import units
from ase.calculators.emt import EMT

from pybop._output import Journal
from pybop.cli import main
from pybop.materials import _catalogue, compute_properties
from pybop.materials._catalogue import properties_of
from pybop.materials._report import reference
from pybop.materials._report.charts import lines_of
from pybop.materials._study.records import GPA, Chart, Curve, Property, Quantity
from pybop.structures import Crystal, at_volume, build_crystal, material_name

CRYSTALS = [
    *(Crystal(build_crystal(name, "W"), name, 0.0) for name in ("bcc", "fcc", "hcp")),
    *(Crystal(build_crystal(name, ("Ti", "Al")), "other", 0.0) for name in ("L10", "D019")),
]


def squeeze(crystal, calculator):
    volumes = [0.98 * crystal.volume, 0.99 * crystal.volume]
    pressures = [-calculator.get_stress(at_volume(crystal.cell, v))[0] / units.GPa for v in volumes]
    return {"squeezed": pressures[1], "squeeze evenly": {"volume": volumes, "pressure": pressures}}


CHART = Chart("squeeze", "Under pressure", lines_of(("volume", "V"), ("pressure", "p"), "{}"))
RECORD = Property(
    "squeeze",
    "gentle squeeze",
    squeeze,
    [Quantity("squeezed", GPA, "pressure at 99 %", "p_{99}", follows_from=("C11", "C12"))],
    [Curve(CHART, "evenly")],
)


def add(monkeypatch, record):
    """It stands alone, so that the test waits for no other."""
    subject = SimpleNamespace(properties=lambda crystal: [record])
    monkeypatch.setattr(_catalogue, "_SUBJECTS", [subject])


def test_one_record_adds_a_property(pybop, monkeypatch, capsys):
    add(monkeypatch, RECORD)
    command = "properties", "W_v2_light", "--output", "out"
    assert "squeezed" not in pybop(*command)
    assert "choose from gentle squeeze" in pybop(*command, "--also", "other", fails=True)
    report = pybop(*command, "--also", "squeezed")
    assert report["squeezed"] == pytest.approx(0.01 * 304, rel=0.05)  # by DFT's bulk modulus
    assert report["marks"] == {"squeezed": "fitted"}
    assert 0 < report["trust"]["grades"]["squeezed"] < 1
    page = Path("out/report.html").read_text()
    assert "pressure at 99 %</td><td><var>p<sub>99</sub></var></td><td>GPa" in page
    assert '<img alt="Under pressure"' in page

    add(monkeypatch, replace(RECORD, title="in other words", measure=None))
    assert pybop(*command) == report
    main(list(command))
    assert re.search(r"^squeezed +3\.\d+ +fitted .* GPa$", capsys.readouterr().out, re.M)


def test_result_must_be_in_its_record(monkeypatch):
    add(monkeypatch, replace(RECORD, curves=()))
    with pytest.raises(KeyError, match=r"'gentle squeeze' does not list \['squeeze evenly'\]"):
        compute_properties(Crystal(build_crystal("fcc", "Cu"), "fcc", 0.0), EMT(), also="*")


@pytest.mark.parametrize("crystal", CRYSTALS, ids=material_name)
def test_no_two_records_share_a_name(crystal):
    records = properties_of(crystal, ["C11_300K", "a0_300.0K", "C44_900K"])
    for own in records:
        Journal().save(own.key, None)  # which refuses a sentence
    names = [name for own in records for name in own.result_names]
    for every in names, [own.key for own in records], [own.title for own in records]:
        assert len(set(every)) == len(every)


def test_every_reference_is_of_a_quantity_or_a_curve():
    for crystal in CRYSTALS[:3]:
        known = {name for own in properties_of(crystal, ["a0_300K"]) for name in own.result_names}
        for symbol in "W", "Mo", "Nb", "Ta", "V", "Fe", "Re", "Ti":
            dft, experiment = reference.reference_values(symbol, crystal.structure)
            curves = reference.reference_curves(symbol, crystal.structure)
            assert {*dft, *experiment, *curves} <= known
