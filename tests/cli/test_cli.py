"""The `pybop` command."""

import re
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.io import read, write
from helpers import attach, crystal, iron
from scipy.integrate import trapezoid

from pybop._checks import PARTS
from pybop._run._tasks import FREEDOMS, TASKS
from pybop.cli import _arguments, main
from pybop.electronic import map_descriptors
from pybop.electronic._map import _CANONICAL
from pybop.materials._dislocation.cells import BOUNDARIES
from pybop.model import MAX_MOMENTS, shipped_potentials

pytestmark = pytest.mark.usefixtures("pybop")


def test_potentials(pybop, capsys):
    assert main(["potentials"]) == 0
    table, *entries = capsys.readouterr().out.split("\n\n")
    assert re.search(r"^Nb_v2 +Nb +Nb +recommended", table, re.M) and entries[0].startswith("W_v2 ")
    assert sorted(entry.split()[0] for entry in entries) == shipped_potentials()
    listed = {entry["name"]: entry for entry in pybop("potentials")}
    assert list(listed) == shipped_potentials()
    assert listed["TiAl_v2"]["recommended"] and listed["TiAl_v2"]["shares"]["Al"] == [0, 0.55]
    assert not listed["TiAl_v1"]["recommended"] and "TiAl_v2" in listed["TiAl_v1"]["warning"]


def test_check_installation(pybop):
    report = pybop("check")
    assert report["lammps"] == report["lammps_on_two_ranks"] == "ok"
    assert report["instruction_set"] == report["available_instruction_sets"][-1]


def test_picture_never_replaces_another(pybop):
    for _ in range(2):
        pybop("check", "C_Urban2012")
    names = sorted(path.name for path in Path().iterdir())
    assert names == ["C_Urban2012-functions-2.png", "C_Urban2012-functions.png"]
    assert "exists" in pybop("check", "W_Cak2014", "--output", names[0], fails=True)
    pybop("check", "W_Cak2014", "--only", "functions", "--output", names[0], "--overwrite")


def test_dos(pybop):
    report = pybop("dos", "Fe_Madsen2011", "--moments", 10)
    for key in "bop_dos", "exact_dos":
        assert trapezoid(report[key], report["energies"]) == pytest.approx([5, 5], abs=0.02)
    errors = {n: abs(e - report["exact_energy"]) for n, e in report["bop_energy"].items()}
    assert errors["10"] < errors["3"] / 3
    assert Path("Fe_Madsen2011-dos.png").is_file()


def test_dos_of_a_learned_model(pybop):
    report = pybop("dos", "W_v2")
    assert trapezoid(report["bop_dos"][0], report["energies"]) == pytest.approx(10, abs=0.1)
    assert "bop_energy" not in report


def test_dos_of_a_band_model(pybop):
    write("carbon.xyz", Atoms("C2", [(0, 0, 0), (0, 0, 1.3)]))
    assert "bop_dos" not in pybop("dos", "C_Urban2012", "--structure", "carbon.xyz")


def test_map_of_a_trajectory(pybop):
    frames = [crystal(), iron(vacancy=True)]
    write("run.traj", frames)
    assert pybop("map", "run.traj")["atoms"] == 31
    for written, atoms in zip(read("run-map.extxyz", ":"), frames, strict=True):
        columns = np.column_stack([written.arrays["map_a1"], written.arrays["map_b2"]])
        assert columns == pytest.approx(map_descriptors(atoms), abs=1e-7)
    assert Path("run-map.png").is_file()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("map missing.xyz", "missing.xyz: no such file"),
        ("map broken.xyz", "broken.xyz: line 3: it ends before the last of 2 atoms"),
        ("map empty.xyz", "structure 0: it holds no atoms"),
        ("map one.xyz --output map.png", "cannot end in .png"),
        ("properties NbMoTaW", "choose --element from Nb, Mo, Ta, W"),
        ("properties W_Cak2014 --element Mo", "has no element Mo"),
        ("properties W_Cak2014 --element W --structure one.xyz", "not a file"),
        ("properties W_Cak2014 --structure one.xyz", "periodic in three directions"),
        ("properties W_Cak2014 --also phonon", "no property matches 'phonon'"),
        ("properties W_Cak2014 --set momnets=7", "did you mean 'moments'"),
        ("dislocation W_Cak2014 --burgers 111", "all of --burgers, --line and --plane"),
    ],
)
def test_refusal(pybop, arguments, message):
    Path("broken.xyz").write_text("2\n\nW 0 0\n")
    Path("empty.xyz").write_text("0\n\n")
    write("one.xyz", Atoms("W"))
    assert message in pybop(*arguments.split(), fails=True)


def test_check_reports_jumps(pybop):
    (pair,) = pybop("check", "W_Cak2014", "--only", "functions")["pairs"]
    (jump,) = pair["jumps"]
    assert (jump["key"], jump["distance"], pair["hole"]) == ("rep1", 5, None)
    inside, outside = (attach(Atoms("W2", [(0, 0, 0), (0, 0, r)])) for r in (5 - 1e-9, 5))
    step = inside.get_potential_energy() - outside.get_potential_energy()
    assert jump["size"] == pytest.approx(step)


def test_check_reports_a_hole(capsys):
    assert main(["check", "Cr_Lin2014", "--only", "functions"]) == 1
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
    ],
)
def test_build_plugin_names_what_is_missing(capsys, arguments, message):
    assert main(["build-plugin", *arguments]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "flag", "choices"),
    [
        ("run", "--task", TASKS),
        ("run", "--relax", FREEDOMS),
        ("dislocation", "--boundary", BOUNDARIES),
        ("map", "--shells", _CANONICAL),
        ("check", "--only", ("functions", *PARTS)),
    ],
)
def test_choices_are_those_of_the_library(command, flag, choices, capsys):
    """The command spells them out, so that it starts without importing the science."""
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"{flag} {{{','.join(choices)}}}" in capsys.readouterr().out


def test_command_offers_all_moments_that_a_model_may_have():
    assert _arguments.MOST_MOMENTS == MAX_MOMENTS


def test_flags_of_another_task_are_pointed_out(pybop, caplog):
    bulk("W").write("cell.extxyz")
    pybop("run", "W_v2_light", "cell.extxyz", "--temperature", 300, "--fmax", 0.1)
    assert "not acted on: --fmax, --temperature" in caplog.messages


def test_density_of_states_skips_the_moments_that_a_terminator_refuses(pybop):
    report = pybop("dos", "W_Cak2014", "--set", "terminator=weighted", "--moments", 5)
    assert [energy is None for energy in report["bop_energy"].values()] == [False, True, False]
