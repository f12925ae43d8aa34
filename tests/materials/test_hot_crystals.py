"""Crystals at temperature. The EAM of copper is quick, and its melting point is published."""

from functools import cache

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.emt import EMT
from ase.calculators.lammpslib import LAMMPSlib
from helpers import eam
from scipy.signal import lfilter

from pybop import BOP
from pybop._output import Evidence, Journal
from pybop.kernel import COLLAPSE_WARNING, describe_extrapolation
from pybop.materials import (
    Crystal,
    NoResult,
    build_crystal,
    compute_properties,
    elastic_constants,
    find_crystal,
)
from pybop.materials._bulk.elasticity import constants_of
from pybop.materials._thermal import hot_crystal, melting
from pybop.materials._thermal.order import Supercell
from pybop.materials._tools import stages
from pybop.materials._tools.lammps_input import PairStyle
from pybop.materials._tools.lammps_log import evidence_in
from pybop.materials._tools.statistics import mean_of


@cache
def copper():
    calculator = eam("Cu_mishin1", "Cu")
    return find_crystal(calculator, "Cu"), calculator


@pytest.fixture
def small(monkeypatch):
    for name, value in {"WIDTH": 10.0, "SETTLING": 1.5, "SAMPLING": 6.0}.items():
        monkeypatch.setattr(hot_crystal, name, value)


@pytest.mark.parametrize("kept", [0, 0.5, 0.9])
def test_error_bar_covers_the_true_mean(kept):
    """Of series in which each sample keeps so much of the last."""
    noise = np.random.default_rng(1).normal(size=(400, 300))
    means = [mean_of(series[100:]) for series in lfilter([1], [1, -kept], noise)]
    assert np.mean([abs(mean.value) < mean.error for mean in means]) == pytest.approx(
        0.68, abs=0.08
    )


@pytest.mark.parametrize("tau", [4, 12, 35])
def test_error_bar_of_melting_holds_for_runs_that_look_calm(tau):
    """A cell of 1,000 atoms, whose temperature forgets its past in tau ps."""
    random, kept, spread = np.random.default_rng(2), np.exp(-1 / tau), 2000 / 3500**0.5
    kicks = random.normal(0, spread * np.sqrt(1 - kept**2), (1500, 280))
    runs = 2000 + lfilter([1], [1, -kept], kicks)[:, 200:] + random.normal(0, 10, (1500, 80))
    calm = [run for run in runs if mean_of(run).independent >= melting.LEAST_INDEPENDENT]
    found = [melting._result(run, [], 1000) for run in calm]
    covered = [abs(own["melting_point"] - 2000) < own["melting_point_error"] for own in found]
    # One standard error covers 68 %. Where both estimates are right, the larger covers more.
    assert 0.63 < np.mean(covered) < 0.85


@pytest.mark.slow
@pytest.mark.parametrize("turn", [0, 25])
def test_cold_dynamics_gives_the_static_constants(small, turn):
    crystal, calculator = copper()
    cell = crystal.cell.copy()
    cell.rotate(turn, (1, 2, 0), rotate_cell=True)
    crystal = Crystal(cell, "other", crystal.energy)
    found = hot_crystal.elastic_at(5, crystal, calculator, Journal())
    for name, value in constants_of(crystal, elastic_constants(crystal, calculator)).items():
        assert found[f"{name}_5K"] == pytest.approx(value, abs=2.5)
    assert found["a0_5K"] == pytest.approx(3.615, abs=1e-3)


@pytest.mark.slow
def test_cold_hexagonal_crystal_gives_the_static_constants_without_a_warning(small, caplog):
    calculator = eam("Cu_mishin1", "Cu")
    crystal = find_crystal(calculator, "Cu", "hcp")
    found = hot_crystal.elastic_at(5, crystal, calculator, Journal())
    for name, value in constants_of(crystal, elastic_constants(crystal, calculator)).items():
        assert found[f"{name}_5K"] == pytest.approx(value, abs=2.5)
    assert "WARNING" not in caplog.text


@pytest.mark.slow
def test_hot_tungsten_is_softer_and_resumes(pybop, small, monkeypatch):
    def interrupt_second(script, *arguments):
        runs.append(script)
        if len(runs) == 2:
            raise KeyboardInterrupt
        run_lammps(script, *arguments)

    runs, run_lammps = [], stages.run_lammps
    monkeypatch.setattr(stages, "run_lammps", interrupt_second)
    crystal = find_crystal(calculator := BOP("W_v2_light"), "W")
    with pytest.raises(KeyboardInterrupt):
        compute_properties(crystal, calculator, also="C11_2500K", output="hot")
    report = pybop("properties", "W_v2_light", "--also", "C44_2500K", "--output", "hot")
    assert len(runs) == 6  # of five stages, only the interrupted one ran twice
    assert 1.005 < report["a0_2500K"] / report["a0"] < 1.025  # 1.012 by experiment
    assert 0 < report["C11_2500K_error"] < (report["C11"] - report["C11_2500K"]) / 2
    assert report["marks"]["C11_2500K"] == "predicted"
    assert 2 * report["trust"]["grades"]["C11"] < report["trust"]["grades"]["C11_2500K"] < 1
    assert pybop("properties", "W_v2_light", "--output", "hot") == report


def test_log_gives_the_highest_grade_and_each_warning_once(tmp_path):
    warning = "WARNING: Pair style bop/analytic: at step {}, {} (src/pair_setup.cpp:63)"
    summary = "Pair bop/analytic: 1.00 sweeps per step, largest extrapolation grade"
    lines = [
        *(warning.format(step, COLLAPSE_WARNING) for step in (3, 70)),
        warning.format(4, describe_extrapolation(7, 1.3, "compute bop/atom grade")),
        f"{summary} 1.3, 0.2 eV from spin flips given to the atoms",
        f"{summary} 0.4",
    ]
    (tmp_path / "log").write_text("\n".join(lines))
    assert evidence_in(tmp_path / "log") == Evidence(grade=1.3, warnings=(COLLAPSE_WARNING,))


def test_molten_crystal_has_no_constants(small):
    with pytest.raises(NoResult, match="melts or transforms at 2500 K: its Bragg peaks are lost"):
        hot_crystal.elastic_at(2500, *copper(), Journal())


def test_transformed_or_drifting_crystal_is_no_result():
    box = Supercell(build_crystal("hcp", "Ti"), (12, 12, 12))
    lengths = np.diag(box.atoms.cell)
    box.check(box.atoms, lengths * (1.02, 1.02, 1.03), 900)
    with pytest.raises(NoResult, match="its cell changes shape by 9 %"):
        box.check(box.atoms, lengths * (1, 1.09, 1), 900)
    with pytest.raises(NoResult, match="collapses or flies apart"):
        box.check(box.atoms, 5 * lengths, 900)
    with pytest.raises(NoResult, match="too short for an error bar: the stress changes"):
        hot_crystal._means(np.linspace((0, 0), (1, 2), 120), "stress")


def test_calculator_that_lammps_cannot_run():
    with pytest.raises(ValueError, match="needs a BOP, or a LAMMPSlib with atom_types"):
        compute_properties(copper()[0], EMT(), also="melting_point")
    broken = LAMMPSlib(lmpcmds=["pair_style unheard/of"], atom_types={"Cu": 1})
    dynamics = stages.Dynamics(PairStyle(broken, copper()[0].cell), Journal(), "trial", "trial", 1)
    with pytest.raises(NoResult, match="LAMMPS stopped: ERROR: Unrecognized pair style"):
        dynamics.run("first", "first", copper()[0].cell, "", 1)


def test_warning_of_lammps_is_passed_on_once(caplog):
    dynamics = stages.Dynamics(
        PairStyle(copper()[1], copper()[0].cell), Journal(), "trial", "trial", 1
    )
    dynamics.run("first", "first", copper()[0].cell, "run 0", 0.1)
    assert caplog.text.count("No fixes with time integration") == 1


def test_starting_moments_reach_lammps(tmp_path):
    cell = Atoms(build_crystal("bcc", "Fe"), magmoms=[2.3, -2.3])
    style = PairStyle(BOP("Fe_v2_spin"), cell)
    assert "mode fast magmom -2.3,2.3" in style.commands(tmp_path)
    assert (style.types(cell), style.timestep) == ([1, 0], 0.002)


@pytest.mark.long
def test_copper_melts_where_its_potential_is_known_to(monkeypatch, tmp_path):
    """The potential of Y. Mishin et al. (2001) is usually quoted as melting at 1325 K."""
    # The cell keeps its size: in a narrower one, a whole phase can vanish by chance.
    sizes = {"STAGE": 6.0, "LEAST_STAGES": 4, "LEAST_INDEPENDENT": 4}
    for name, value in sizes.items():
        monkeypatch.setattr(melting, name, value)
    found = compute_properties(*copper(), also="melting_point", output=tmp_path)
    assert found.values["melting_point"] == pytest.approx(1325, rel=0.06)
    assert 2 < found.values["melting_point_error"] < 60
    assert "Crystal and liquid side by side" in (tmp_path / "report.html").read_text()


class Scripted:
    """Stands in for the dynamics: a share of the cell is liquid, at a temperature that rises."""

    def __init__(self, liquid_share, flows=True):
        self.liquid_share, self.flows, self.stages = liquid_share, flows, 0
        self.expected = []

    def expect(self, picoseconds):
        self.expected.append(picoseconds)

    def run(self, key, title, atoms, commands, picoseconds):
        self.stages += 1
        moved = Supercell(copper()[0].cell, melting.WIDTHS).atoms
        liquid = moved.get_scaled_positions()[:, 2] > 1 - self.liquid_share
        random = np.random.default_rng(self.stages * self.flows)
        moved.positions[liquid, :2] += random.normal(0, 3, (liquid.sum(), 2))
        samples = round(10 * picoseconds)
        temperatures = 1000 + self.stages + np.arange(samples) / samples
        return stages.Stage(moved, temperatures, np.tile(np.diag(moved.cell), (samples, 1)), None)


@pytest.mark.parametrize(
    ("dynamics", "message"),
    [
        (Scripted(0.5), "too short for an error bar"),
        (Scripted(0.5, flows=False), "freezes into another solid"),
    ],
)
def test_doubtful_coexistence_is_no_melting_point(dynamics, message):
    box = Supercell(copper()[0].cell, melting.WIDTHS)
    with pytest.raises(NoResult, match=message):
        melting._coexist(dynamics, box, dynamics.run("", "", None, "", 1).atoms, 1)


@pytest.mark.parametrize(("liquid_share", "left"), [(0.5, [90, 80, 70]), (0.15, [90, 90, 90])])
def test_time_left_starts_again_when_a_cell_needs_more_heat(liquid_share, left):
    box, dynamics = Supercell(copper()[0].cell, melting.WIDTHS), Scripted(liquid_share)
    with pytest.raises(NoResult, match="too short"):
        melting._coexist(dynamics, box, dynamics.run("", "", None, "", 1).atoms, 1)
    assert dynamics.expected[:3] == left


@pytest.mark.parametrize("liquid_share", [0, 1])
def test_one_phase_alone_is_no_melting_point(monkeypatch, liquid_share):
    monkeypatch.setattr(melting, "Dynamics", lambda *_: Scripted(liquid_share))
    with pytest.raises(NoResult, match="did not stay side by side in 6 tries"):
        melting.melting_point(*copper(), Journal())


def test_search_closes_in_on_the_starts_that_keep_both_phases(monkeypatch):
    def coexist(dynamics, box, start, name):
        """As in a metal that melts at 1,100 K, and whose latent heat is small."""
        if abs(start[0] - 1100) < 40:
            return np.random.default_rng(0).normal(1100, 5, 80), [0.5]
        return np.array([1100.0]), [int(start[0] < 1100)]

    monkeypatch.setattr(melting, "_two_phases", lambda dynamics, box, start, name: [start])
    monkeypatch.setattr(melting, "_coexist", coexist)
    assert melting.melting_point(*copper(), Journal())["melting_point"] == pytest.approx(
        1100, abs=3
    )


def test_compound_has_no_melting_point():
    compound = Crystal(build_crystal("L10", ("Ti", "Al")), "other", 0.0)
    with pytest.raises(NoResult, match="need not melt at its own composition"):
        melting.melting_point(compound, BOP("TiAl"), Journal())


def test_crystal_without_moments_stays_so_in_lammps(tmp_path):
    cell = Atoms(build_crystal("bcc", "Fe"), magmoms=[0, 0])
    assert "magmom 0.0\n" in PairStyle(BOP("Fe_spin"), cell).commands(tmp_path)
