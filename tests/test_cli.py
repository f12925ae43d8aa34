"""The `pybop` command."""

import json

import pytest
from ase import Atoms
from helpers import attach

from pybop.cli import main
from pybop.model import shipped_potentials


def test_potentials(capsys):
    assert main(["potentials"]) == 0
    assert "W_Cak2014" in capsys.readouterr().out
    assert [entry["name"] for entry in run_json(capsys, "potentials")] == shipped_potentials()


def run_json(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_check_installation(capsys):
    report = run_json(capsys, "check")
    assert report["lammps"] == report["lammps_on_two_ranks"] == "ok"
    assert report["instruction_set"] == report["available_instruction_sets"][-1]


def test_check_reports_jumps(capsys):
    (pair,) = run_json(capsys, "check", "W_Cak2014")["pairs"]
    (jump,) = pair["jumps"]
    assert (jump["key"], jump["distance"], pair["hole"]) == ("rep1", 5, None)
    inside, outside = (attach(Atoms("W2", [(0, 0, 0), (0, 0, r)])) for r in (5 - 1e-9, 5))
    step = inside.get_potential_energy() - outside.get_potential_energy()
    assert jump["size"] == pytest.approx(step)


def test_check_reports_a_hole(capsys):
    assert main(["check", "Cr_Lin2014"]) == 0
    assert "hole: the dimer's energy falls again inside 1.42 A" in capsys.readouterr().out


def test_error_is_one_line(capsys):
    assert main(["check", "missing.bx"]) == 1
    output = capsys.readouterr()
    assert not output.out
    assert output.err.startswith("pybop: error: cannot find the potential 'missing.bx'")
    assert output.err.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--lmp", "no-such-lmp"], "cannot find the LAMMPS executable"),
        (["--include", "."], "--include needs --lmp"),
        (["--cxx", "no-such-compiler"], r"cannot find the C++ compiler"),
        (["--lmp", "true"], "found no headers beside"),
        (["--lmp", "true", "--include", "."], "has no pair.h"),
    ],
)
def test_build_plugin_names_what_is_missing(capsys, arguments, message):
    assert main(["build-plugin", *arguments]) == 1
    assert message in capsys.readouterr().err
