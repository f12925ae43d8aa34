"""A potential states its range, its targets and its known faults, and reports pass them on."""

import warnings
from dataclasses import replace
from pathlib import Path

import pytest
from ase.calculators.emt import EMT

from pybop import BOP
from pybop.materials import Crystal, build_crystal, marks
from pybop.model import (
    ModelError,
    ModelWarning,
    Scope,
    content_checksum,
    load_model,
    read_model,
    shipped_potentials,
    write_models,
)

PLAIN = load_model("W_Cak2014")
FAULTY = "Nb_v1", "NbMoTaW_v1", "TiAl_v1"


@pytest.mark.parametrize(
    "scope",
    [
        Scope(),
        Scope(fitted=()),
        Scope(element_pressures=(("W", -25, 100), ("Mg", -3, 30.5))),
        Scope(compositions=(("W", 0.25, 1),), pressures=(-1.5, 30), warning="a; b: c " * 30 + "d"),
        Scope(fitted=("W bcc C11", *(f"Ti-Al L10 shift 111 1/{n}[11-2]" for n in range(9)))),
    ],
)
def test_scope_survives_writing_and_changes_no_checkpoint(scope, tmp_path):
    write_models(tmp_path / "own.bx", replace(PLAIN, scope=scope))
    found = read_model(tmp_path / "own.bx")
    assert found.scope == scope and content_checksum(found) == content_checksum(PLAIN)
    assert "PYBOP-FORMAT: 1" in (tmp_path / "own.bx").read_text()


def with_line(path, line):
    write_models(path, PLAIN)
    head = f"= {PLAIN.name}\n"
    path.write_text(path.read_text().replace(head, f"{head}{line}\n"))
    return path


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("/ PYBOP-RANGE: W 0-1", "expected 'Al 0 to 0.5'"),
        ("/ PYBOP-RANGE: pressure 0 to 500 kbar", "expected 'Al 0 to 0.5'"),
        ("/ PYBOP-RANGE: W 0 to 100", "the shares of W must lie from 0 to 1"),
        ("/ PYBOP-RANGE: W 0 to 1; w 0 to 1", "w is given twice"),
        ("/ PYBOP-RANGE: pressure 5 to 0 GPa", "the lower pressure must come first"),
        ("/ PYBOP-RANGE: pressure of W 5 to 0 GPa", "the lower pressure must come first"),
        ("/ PYBOP-FITTED: C11, C12", "expected 'W bcc: lattice, C11'"),
        ("/ PYBOP-FITTED: W bcc: C11,", "'W bcc' does not name"),
    ],
)
def test_bad_note_names_its_line(line, complaint, tmp_path):
    with pytest.raises(ModelError, match=f"line 4: PYBOP-.*{complaint}"):
        read_model(with_line(tmp_path / "own.bx", line))


def test_other_comments_stay_comments(tmp_path):
    path = with_line(tmp_path / "own.bx", "/ WARNING: soft\n# RANGE: any\n! FITTED: by eye")
    assert read_model(path).scope == Scope()


@pytest.mark.parametrize("name", shipped_potentials())
def test_faulty_potentials_warn_and_name_their_successor(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load_model(load_model(name))
    assert [(w.category, str(w.message).split()[-1]) for w in caught] == [
        (ModelWarning, name.replace("_v1", "_v2."))
    ] * (name in FAULTY)


def test_calculator_warns():
    with pytest.warns(ModelWarning, match="false crystal"):
        BOP("Nb_v1")


def test_marks_belong_to_a_crystal():
    scope = Scope(fitted=("W bcc lattice", "W bcc C11", "W bcc cleavage", "Ti-Al L10 C44"))
    calculator = BOP(replace(PLAIN, scope=scope))
    names = "a0", "C11", "C44", "cleavage_humps_100", "vacancy"

    def fitted(structure, symbols):
        lattice = structure if isinstance(symbols, str) else "other"
        found = marks(Crystal(build_crystal(structure, symbols), lattice, 0), calculator, names)
        assert set(found) == set(names) and set(found.values()) <= {"fitted", "predicted"}
        return [name for name in names if found[name] == "fitted"]

    assert fitted("bcc", "W") == ["a0", "C11", "cleavage_humps_100"]
    assert fitted("L10", ("Al", "Ti")) == ["C44"]
    assert fitted("fcc", "W") == fitted("bcc", "Mo") == fitted("B2", ("Ti", "Al")) == []
    tungsten = Crystal(build_crystal("bcc", "W"), "bcc", 0)
    assert marks(tungsten, BOP(PLAIN), names) == marks(tungsten, EMT(), names) == {}


def test_reports_carry_the_marks(pybop):
    found = pybop("properties", "W_v2_light", "--also", "phonons", "--output", "out")["marks"]
    assert (found["C44"], found["phonon_H"]) == ("fitted", "predicted")
    assert "<td>predicted</td>" in Path("out/report.html").read_text()
    found = pybop("dislocation", "W_v2_light", "--boundary", "quadrupole", "--radius", 8)["marks"]
    assert (found["a0"], found["core"]) == ("fitted", "predicted") and "radius" not in found
