"""A dislocation that glides in LAMMPS. EAM potentials keep most of these runs short."""

import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from ase.io import read
from helpers import BIN, eam
from matscipy.neighbours import neighbour_list

from pybop.materials import NoResult, SlipSystem, build_crystal, find_crystal, glide_dislocation
from pybop.materials._dislocation import glide
from pybop.materials._thermal import hot_crystal

TIMES = np.arange(301) / 10
B = 2.75
POTENTIALS = {"W": ("W_zhou", "alloy"), "Cu": ("Cu_mishin1", "alloy"), "Mg": ("Mg_mm", "fs")}


@cache
def host(symbol):
    if symbol == "NiAl":
        calculator = eam("NiAlH_jea", "Ni", "Al")
        return find_crystal(calculator, build_crystal("B2", ("Ni", "Al"), 12.0)), calculator
    name, style = POTENTIALS[symbol]
    calculator = eam(name, symbol, style=style)
    return find_crystal(calculator, symbol), calculator


@pytest.fixture(autouse=True)
def short_heating(monkeypatch):
    for name, value in {"WIDTH": 10.0, "SETTLING": 1.0, "SAMPLING": 3.0}.items():
        monkeypatch.setattr(hot_crystal, name, value)


def disturbed(atoms, reach, neighbours):
    """The places of the atoms between the lids that lack a perfect crystal's neighbours."""
    counts = np.bincount(neighbour_list("i", atoms, reach))
    heights = atoms.positions[:, 2]
    return atoms.positions[(counts != neighbours) & (abs(heights) < heights.max() - 4)]


@pytest.mark.slow
def test_edge_glides_and_is_where_its_record_says(tmp_path):
    # Hot, since only the drag of many phonons keeps the speed steady in so small a cell.
    keywords = {"stress": 1.0, "temperature": 900, "size": (50, 32, 7), "output": tmp_path}
    first = glide_dislocation(*host("W"), "edge", time=2, **keywords)
    assert "too short for an error bar; give it 12 ps" in first.failures["velocity"]
    found = glide_dislocation(*host("W"), "edge", time=24, **keywords)
    values, path = found.values, found.values["glide_path"]
    assert path["time"] == pytest.approx(np.arange(241) / 10)
    assert path["position"][:20] == first.values["glide_path"]["position"][:20]
    assert values["distance"] > values["length"]
    # In A^2: only the atoms' vibration, although so small a crystal drifts as a whole.
    assert glide.read_record(tmp_path / "glide.txt")[4].max() < 0.1
    late = 100 * (path["position"][-1] - path["position"][120]) / 12  # m/s
    assert values["velocity"] == pytest.approx(late, rel=0.2)
    # The units of the drag: 1 GPa times b.
    assert values["drag_coefficient"] * values["velocity"] == pytest.approx(
        1e9 * 2.75e-10, rel=0.01
    )

    phases = 2 * np.pi * disturbed(found.atoms, 3.85, 14)[:, 1] / values["length"]
    centre = np.mean(np.exp(1j * (phases - 2 * np.pi * values["distance"] / values["length"])))
    assert abs(centre) > 0.8 and abs(np.angle(centre)) < 0.3
    assert (tmp_path / "glide.png").exists()
    assert glide_dislocation(*host("W"), "edge", time=24, **keywords).values == values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("symbol", "kind", "reach", "neighbours", "width"),
    [
        ("W", "screw", 3.85, 14, 6),
        ("W", SlipSystem("1/2[111]", "11-1", "1-10"), 3.85, 14, 10),
        ("Cu", SlipSystem("1/2[-110]", "11-2", "111"), 3.1, 12, 30),
        ("Mg", "basal-edge", 3.85, 12, 30),
        ("NiAl", SlipSystem("[100]", "01-1", "011"), 3.45, 14, 10),
    ],
)
def test_written_input_builds_one_core_at_another_size(
    tmp_path, symbol, kind, reach, neighbours, width
):
    keywords = {"stress": 0.001, "temperature": 10, "write_only": True, "output": tmp_path}
    glide_dislocation(*host(symbol), kind, **keywords)
    assert not (tmp_path / "glide.txt").exists()
    sizes = {"length": 90, "height": 36, "line": 8, "time": 1}
    variables = [str(word) for item in sizes.items() for word in ("-var", *item)]
    command = [BIN / "mpiexec", "-n", "2", BIN / "lmp", "-in", "glide.lmp", *variables]
    subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, check=True)
    atoms = read(tmp_path / "run.dump", format="lammps-dump-text")
    assert atoms.cell[1, 1] == pytest.approx(90, abs=5)
    places = disturbed(atoms, reach, neighbours)
    assert len(places) and abs(places[:, 1]).max() < width and abs(places[:, 2]).max() < 6


@pytest.mark.slow
def test_written_input_resumes_its_own_run_and_refuses_another(tmp_path):
    def write(temperature):
        keywords = {"write_only": True, "output": tmp_path, "overwrite": True, "size": (30, 32, 7)}
        glide_dislocation(*host("W"), "edge", stress=0.5, temperature=temperature, **keywords)

    def run(**variables):
        """The last time of the record; none if the input refuses, and leaves the record alone."""
        words = [str(word) for item in variables.items() for word in ("-var", *item)]
        record = tmp_path / "run.txt"
        before = record.read_text() if record.exists() else ""
        command = [BIN / "lmp", "-in", "glide.lmp", *words]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert record.read_text().startswith(before)
        if done.returncode:
            assert "ERROR: run.* are of a run with other or unknown settings" in done.stdout
            return None
        return glide.read_record(record)[0, -1]

    write(300)
    assert run(time=1, stress=0.7) == run(time=1, stress=0.7) == 1
    assert run(time=2) is run(time=2, stress=0.7, length=40, resume=1) is None
    (tmp_path / "run.restart.part").write_text("cut short by a kill")
    assert run(time=2, stress=0.7) == 2
    assert run(time=3, resume=1) == 3
    write(400)
    assert run(time=4, resume=1) is None
    write(300)
    (tmp_path / "run.settings").unlink()  # pybop 0.2.0 wrote none
    assert run(time=4, stress=0.7) is None
    assert run(time=4, stress=0.7, resume=1) == 4


@pytest.mark.slow
def test_command_glides_with_a_bop_and_gives_no_hasty_number(pybop):
    arguments = "--kind", "edge", "--glide", -1, "--temperature", 300, "--size", 33, 32, 7
    report = pybop("dislocation", "W_v2_light", *arguments, "--time", 2, status=1)
    assert report["distance"] < -3 and "velocity" not in report
    assert report["provenance"]["potential"] == "W_v2_light"
    record = glide.read_record(Path("W_v2_light-W-edge--1GPa-300K/glide.txt"))
    assert record[3, 10:].mean() == pytest.approx(300, rel=0.2)

    # A resumed run holds the grade of all its parts, and one beyond the data gives no numbers.
    log = Path("W_v2_light-W-edge--1GPa-300K/glide.log")
    assert 0 < report["trust"]["highest_grade"] < 1
    assert pybop("dislocation", "W_v2_light", *arguments, "--time", 2, status=1) == report
    log.write_text(log.read_text().replace("extrapolation grade 0.", "extrapolation grade 2.", 1))
    report = pybop("dislocation", "W_v2_light", *arguments, "--time", 2, status=1)
    assert "outside the data" in report["failures"]["distance"] and "distance" not in report


def test_velocity_of_a_noisy_path():
    noise = np.random.default_rng(0).normal(0, 0.2, len(TIMES))
    found = glide.velocity_of(TIMES, 3 * (TIMES + 2 * np.exp(-TIMES / 2)) + noise, B, 0.3)
    assert found["velocity"] == pytest.approx(300, abs=found["velocity_error"])
    assert found["drag_coefficient"] == pytest.approx(2.75e-4, rel=0.02)
    assert found["velocity_error"] < 15


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        (0.1 * TIMES, "hardly moves"),
        (20.0 * (TIMES > 22), "moves too unevenly"),
        (3 * TIMES + 0.08 * TIMES**2, "still changing"),
    ],
)
def test_unsteady_path_has_no_velocity(positions, message):
    with pytest.raises(NoResult, match=message):
        glide.velocity_of(TIMES, positions, B, 0.3)


@pytest.mark.parametrize(
    ("in_plane", "rise", "message"), [(1, 3, "melts"), (0.4, 0.01, "has left its glide plane")]
)
def test_lost_core_or_crystal_has_no_velocity(in_plane, rise, message):
    record = np.array([TIMES, in_plane * TIMES, TIMES, 0 * TIMES, rise + 0 * TIMES])
    with pytest.raises(NoResult, match=message):
        glide._check_crystal(record, 16, B)


def test_record_of_a_killed_run(tmp_path):
    rows = ["# ps", "0 0 0 1 0", "0.1 5 5 1 0", "0.2 9#", "0.1 1 1 1 0", "0.2 2 2 1 0"]
    (tmp_path / "glide.txt").write_text("\n".join(rows))
    assert glide.read_record(tmp_path / "glide.txt")[1].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"stress": 500}, "the stress is in GPa"),
        ({"stress": 0}, "not 0"),
        ({"temperature": -1}, "must be above 0"),
        ({"time": np.nan}, "at least 1 ps"),
        ({"size": (100, 20, 10)}, "three lengths of at least"),
        ({"seed": 0}, "the seed must be"),
        ({"write_only": True}, "needs an output folder"),
    ],
)
def test_refusal(keywords, message):
    with pytest.raises(ValueError, match=message):
        glide_dislocation(*host("W"), **{"stress": 1, "temperature": 300} | keywords)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--glide", 1], "needs a --temperature"),
        (["--glide", 1, "--temperature", 300, "--kinks"], "--kinks does not go with --glide"),
        (["--temperature", 0], "--temperature goes with --glide"),
    ],
)
def test_options_that_do_not_go_together(pybop, arguments, message):
    assert message in pybop("dislocation", "W_v2", *arguments, fails=True)
