"""A result says how far it can be trusted, and gives no number beyond its potential's reach."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.io import read

from pybop import BOP, ExtrapolationWarning, MagnetismWarning
from pybop._checkpoints import Work, open_journal
from pybop._output import Evidence, Journal, Ledger, collecting, note, only_for, trials
from pybop.cli import main
from pybop.materials import (
    NoResult,
    _properties,
    compute_properties,
    find_crystal,
    grading,
    named_cell,
    relax,
    study_dislocation,
)
from pybop.materials._study.runner import Study
from pybop.model import checksum_of, load_model
from pybop.structures import WHOLE_CELL, at_volume

LIGHT = load_model("W_v2_light")


@pytest.fixture
def only(monkeypatch):
    """Leaves out the default properties."""
    return lambda *names: monkeypatch.setattr(_properties, "selected", lambda *_: list(names))


@pytest.fixture(scope="module")
def tungsten():
    return find_crystal(BOP(LIGHT), "W")


def within(least, most):
    return BOP(replace(LIGHT, scope=replace(LIGHT.scope, pressures=(least, most))))


class Narrow(BOP):
    """As if its data ended at a lower grade."""

    limit = 1.0

    def _grades(self):
        return super()._grades() / self.limit


def narrow(limit):
    calculator = Narrow(LIGHT)
    calculator.limit = limit
    return calculator


def test_evidence_comes_back_from_a_checkpoint(tmp_path):
    def work():
        note(Evidence(0.2, (1, 3)))
        with only_for("b"):
            note(Evidence(0.7, (-2, 0), warnings=("odd",)))
        with trials():
            note(Evidence(9.0))
        return 1

    for _ in range(2):
        with collecting() as ledger:
            open_journal(tmp_path, False, Work("work", {})).once("part", work)
        assert ledger.of("a") == Evidence(0.2, (1, 3))
        assert ledger.of("b") == Evidence(0.7, (-2, 3), warnings=("odd",))
        work = None


def test_only_the_end_of_a_relaxation_counts():
    calculator, dense = BOP(LIGHT), bulk("W", a=2.6)
    with grading(), collecting() as start:
        calculator.get_potential_energy(dense)
    with grading(), collecting() as ledger:
        relax(dense, calculator, 1e-3, WHOLE_CELL)
    assert ledger.total.grade < 0.1 < 1 < start.total.grade
    assert ledger.total.pressures == pytest.approx((0, 0), abs=0.1)


def test_number_outside_the_data_is_withheld_alone(tungsten, only, tmp_path):
    only("lattice", "divacancies", "elastic")
    grades = compute_properties(tungsten, BOP(LIGHT)).trust["grades"]
    limit = 0.99 * grades["cohesive_energy"]
    assert max(grade for name, grade in grades.items() if name != "cohesive_energy") < limit
    reports = []
    for _ in "computed", "from the checkpoint":
        with pytest.warns(ExtrapolationWarning, match="cohesive_energy: outside the data"):
            found = compute_properties(tungsten, narrow(limit), output=tmp_path)
        reports.append((tmp_path / "properties.json").read_text())
    assert reports[0] == reports[1] and "cohesive_energy" not in json.loads(reports[1])
    assert found.values.keys() == grades.keys() - {"cohesive_energy"}
    assert list(found.failures) == list(found.trust["outside"]) == ["cohesive_energy"]
    assert found.trust["highest_grade"] == pytest.approx(1 / 0.99)
    page = (tmp_path / "report.html").read_text()
    assert "<td>outside</td>" in page and "extrapolation grade of 1.01" in page


def test_curve_loses_only_its_points_beyond_the_pressures(tungsten, only, tmp_path):
    """The range is that of today's file, also for numbers from a checkpoint."""
    only("structure/bcc", "cleavage/100")
    whole = compute_properties(tungsten, within(-99, 99), output=tmp_path)
    found = compute_properties(tungsten, calculator := within(-5, 20), output=tmp_path)
    assert found.values == whole.values and not found.failures
    curve, kept = found.curves["volume bcc"], 0
    for volume, energy in zip(curve["volume"], curve["energy"], strict=True):
        with grading(), collecting() as ledger:
            calculator.get_potential_energy(at_volume(tungsten.cell, volume))
        assert (energy is not None) == (-7 <= ledger.total.pressures[0] <= 22)
        kept += energy is not None
    assert 1 < kept < 6 and f"volume bcc ({11 - kept} of 11)" in found.trust["warnings"][0]


def test_strength_beyond_the_pressures_is_withheld_with_its_curve(tungsten, only):
    only("tension/100")
    with pytest.warns(ExtrapolationWarning, match="outside the stated range of W_v2_light"):
        found = compute_properties(tungsten, within(-3, 20))
    assert not found.values and not found.curves
    assert "a pressure of -" in found.failures["ideal_strength_100"]


def test_crystal_beyond_the_compositions_gets_no_number(pybop):
    report = pybop("properties", "TiAl", "--element", "Al", status=1)
    assert not [value for value in report.values() if isinstance(value, float)]
    assert "100 % Al" in report["failures"]["elastic constants"]
    assert "100 % Al" in Path("TiAl-Al-properties/report.html").read_text()
    assert "fcc Al is outside the stated range" in pybop(
        "dislocation", "TiAl", "--element", "Al", fails=True
    )


def test_number_derived_from_a_crystal_beyond_the_compositions_is_withheld(only):
    only("lattice", "formation")
    calculator = BOP("TiAl")
    compound = find_crystal(calculator, named_cell("L10", ("Ti", "Al"), calculator))
    with pytest.warns(ExtrapolationWarning, match="formation_energy: outside .* 100 % Al"):
        found = compute_properties(compound, calculator)
    assert "formation_energy" not in found.values and "c_over_a" in found.values


def test_error_bar_goes_with_its_number(tungsten):
    ledger, study = Ledger(), Study(tungsten, BOP(LIGHT), Journal())
    ledger.add(Evidence(1.001), "a")
    results = {"a": 1, "a_error": 0.1, "b": 2, "b_error": 0.2}
    with pytest.warns(ExtrapolationWarning, match="grade of 1.01"):
        study.add(results, ledger)
    assert study.values == {"b": 2, "b_error": 0.2} and list(study.failures) == ["a"]


def test_magnetic_warning_is_kept_with_its_result(only, tmp_path):
    only("lattice")
    calculator = BOP("Fe_Madsen2011", magconfig="cm")
    with pytest.warns(MagnetismWarning):
        iron = find_crystal(calculator, "Fe", magmom=0)
    for _ in "computed", "from the checkpoint":
        with pytest.warns(MagnetismWarning):
            trust = compute_properties(iron, calculator, output=tmp_path).trust
        assert "non-magnetic" in trust["warnings"][0] and trust["highest_grade"] is None


def test_another_calculator_has_no_grade(only):
    only("lattice")
    trust = compute_properties(find_crystal(EMT(), "Cu"), EMT()).trust
    assert (trust["highest_grade"], trust["warnings"]) == (None, [])


def test_dislocation_is_graded_by_its_free_atoms(tungsten, tmp_path):
    keywords = {"radius": 8, "boundary": "fixed", "output": tmp_path}
    found = study_dislocation(tungsten, calculator := BOP(LIGHT), **keywords)
    grades = calculator.get_extrapolation_grades(found.atoms)
    own = found.trust["grades"]["core_energy"]
    assert own == pytest.approx(grades[~found.atoms.arrays["fixed"]].max()) and own < grades.max()
    assert study_dislocation(tungsten, calculator, **keywords).trust == found.trust

    with pytest.warns(ExtrapolationWarning):
        found = study_dislocation(tungsten, narrow(0.99 * own), radius=8, peierls=True)
    assert {"core", "core_energy", "Peierls barrier"} <= found.trust["outside"].keys()
    assert "C11" in found.values and not {"core", "peierls_barrier"} & found.values.keys()
    with pytest.raises(NoResult, match="bcc W is outside the data"):
        study_dislocation(tungsten, narrow(1e-4))


def test_run_keeps_the_highest_grade_of_its_dynamics(pybop):
    atoms = bulk("W", cubic=True)
    atoms.positions[1] = 0.75
    atoms.write("a.xyz")
    grades_of = BOP(LIGHT).get_extrapolation_grades
    with pytest.warns(ExtrapolationWarning, match="the run: outside"):
        pybop("run", "W_v2_light", "a.xyz", "--task", "md", "--steps", 15, "--every", 1)
    with grading():
        grades = [grades_of(frame).max() for frame in read("W_v2_light-md/trajectory.extxyz", ":")]
    trust = json.loads(Path("W_v2_light-md/run.json").read_text())["trust"]
    assert trust["highest_grade"] == pytest.approx(max(grades), rel=1e-4)
    assert np.argmax(grades) < 15 and "a pressure of" in trust["warnings"][0]


@pytest.mark.parametrize(
    "command",
    ["run W a.xyz", "dos W", "dos W --structure a.xyz --atoms 0", "check W --only dimer"],
)
def test_every_result_names_its_file_and_its_grade(pybop, capsys, command):
    bulk("W").write("a.xyz")
    words, checksum = [*command.split(), "--set", "scftol=1e-5"], checksum_of(load_model("W_v2"))
    report = pybop(*words)
    known, grade = report["provenance"], report["trust"]["highest_grade"]
    assert (known["potential"], known["checksum"]) == ("W_v2", checksum) and grade > 0
    assert known["overrides"] == {"scftol": "1e-5"}
    main(words)
    table = capsys.readouterr().out
    assert checksum in table and f"grade is {grade:.2f}" in table
