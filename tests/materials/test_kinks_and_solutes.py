"""The kinks of a screw, and the binding of solutes to a core."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import eam
from matscipy.neighbours import neighbour_list

from pybop import BOP
from pybop._output import Journal
from pybop.materials import NoResult, elastic_constants, find_crystal, study_dislocation
from pybop.materials._dislocation import kinks, line_tension, solutes
from pybop.materials._dislocation.cells import Cylinder, Quadrupole
from pybop.materials._dislocation.relaxed_core import RelaxedCore
from pybop.structures import Geometry
from pybop.structures._slip_geometry import KINDS


@cache
def screw(potential="W_v2_light"):
    crystal = find_crystal(calculator := BOP(potential), "W")
    return Geometry(crystal, KINDS["bcc"]["screw"], elastic_constants(crystal, calculator))


@cache
def straight(radius=8):
    return kinks._straight(screw(), BOP("W_v2_light", mode="fast"), radius)


def test_string_in_a_sine_has_the_known_kink():
    places, height, tension = np.linspace(0, 2.5, 21), 0.03, 2.0
    found = line_tension.string_kink(places, height * np.sin(np.pi * places / 2.5) ** 2, tension)
    assert found["pair_energy"] == pytest.approx(
        4 * 2.5 / np.pi * (2 * height * tension) ** 0.5, rel=1e-3
    )
    assert found["width"] == pytest.approx(2.5 * (tension / 2 / height) ** 0.5, rel=1e-3)


@pytest.mark.parametrize("radius", [8, 10])
def test_kinked_lines_are_whole_crystals(radius):
    core, counts = straight(radius), []
    # The columns of a core are compressed along the line, where they shift within a kink.
    closest = screw().period * (1 - abs(core.step(1)[0][:, 2]).max() / 12)
    for direction in 1, -1:
        line = kinks.KinkedLine(core, direction, 24)
        atoms = line.build(12.0)
        counts.append(len(atoms))
        assert atoms.get_volume() / len(atoms) == pytest.approx(screw().crystal.volume, rel=1e-4)
        assert neighbour_list("d", atoms, 2.9).min() > 0.98 * closest
        assert kinks._shape(line, atoms)["width"] == pytest.approx(12, rel=0.02)
    assert sum(counts) == 48 * len(core.atoms)


@pytest.mark.parametrize("radius", [7, 9, 14])
def test_no_force_drives_the_cores_of_a_kinked_cell(radius):
    cell = Quadrupole(screw(), None, radius, odd=True)
    (length, _), (offset, _) = cell.lattice.cell[:2, :2]
    assert (cell.cores[1][0][0], offset) == pytest.approx((length / 2, length / 2))


@pytest.mark.slow
def test_kinks_of_tungsten(pybop):
    cell = "--boundary", "quadrupole", "--radius", 10
    report = pybop("dislocation", "W_v2_light", *cell, "--kinks", "--kink-length", 22)
    assert report["kink_pair_energy_line_tension"] == pytest.approx(
        report["kink_pair_energy"], rel=0.3
    )
    assert 0 < abs(report["kink_pair_energy_change"]) < 0.2
    for kink in "forward", "backward":
        assert report["kink_widths"][kink] == pytest.approx(
            report["kink_width_line_tension"], rel=0.4
        )
    assert Path("W_v2_light-W-screw/kinks.png").exists()
    resumed = pybop("dislocation", "W_v2_light", *cell)
    assert resumed["kink_pair_energy"] == report["kink_pair_energy"]


@pytest.mark.long
def test_kink_energy_does_not_depend_on_the_length_of_its_line():
    def pair(layers):
        journal = Journal()
        found = [kinks._kink(straight(7), way, layers, 16, journal) for way in kinks._DIRECTIONS]
        return sum(kink["energy"] for kink in found)

    assert pair(16) == pytest.approx(pair(28), abs=0.01)


def test_line_without_one_whole_kink_gives_no_number():
    line = kinks.KinkedLine(straight(), 1, 12)
    with pytest.raises(NoResult, match="does not fit on a line of 33 A"):
        kinks._shape(line, line.build(25.0))
    atoms = line.build(8.0)
    middle = abs(atoms.positions[:, 2] - 8) < 3
    atoms.positions[middle] += straight().step(1)[0][atoms.arrays["column"][middle]]
    with pytest.raises(NoResult, match="more than one kink"):
        kinks._shape(line, atoms)


def test_core_that_is_not_the_lowest_has_no_kinks(monkeypatch):
    falling = iter(-np.sin(np.linspace(0, 4, 14)))
    monkeypatch.setattr(line_tension, "relax", lambda *_: (None, next(falling)))
    with pytest.raises(NoResult, match="the straight core is not the lowest"):
        line_tension.line_tension_kink(straight())


@pytest.mark.slow
def test_tantalum_binds_alike_at_like_sites(pybop, monkeypatch):
    monkeypatch.setattr(solutes, "SPACING", 5.0)
    monkeypatch.setattr(solutes, "REACH", 1.2)
    report = pybop("dislocation", "NbMoTaW_v2", "--element", "W", "--radius", 8, "--solute", "ta")
    sites = report["binding_map"]["Ta"]
    inner, outer = np.array(sites["energy"])[np.hypot(sites["x"], sites["y"]).argsort()].reshape(
        2, 3
    )
    assert np.ptp(inner) + np.ptp(outer) < 3e-3
    assert report["binding_energy"]["Ta"] == inner.max() > outer.max() > 0
    assert Path("NbMoTaW_v2-W-screw/binding_Ta.png").exists()


@pytest.mark.slow
def test_vacancy_binds_where_an_edge_compresses_the_crystal(monkeypatch):
    monkeypatch.setattr(solutes, "SPACING", 5.0)
    monkeypatch.setattr(solutes, "REACH", 1.6)
    calculator = eam("W_zhou", "W")
    crystal = find_crystal(calculator, "W")
    sites = study_dislocation(crystal, calculator, "edge", radius=12, solutes="Vacancy").values[
        "binding_map"
    ]["vacancy"]
    y, energies = np.array(sites["y"]), np.array(sites["energy"], dtype=float)
    assert np.nanmin(energies[y > 0]) > max(np.nanmax(energies[y < -2]), 0)


@pytest.mark.parametrize("name", ["Mo", "vacancy"])
@pytest.mark.filterwarnings("ignore::pybop.model.ModelWarning")
def test_like_sites_of_a_perfect_cylinder_cost_the_same(name):
    """With charge transfer, whose surface atoms must stay marked when one atom is changed."""
    cell = Cylinder(screw("NbMoTaW_v1"), BOP("NbMoTaW_v1", scftol=1e-4), 7, flexible=False)
    line = solutes._Line(RelaxedCore(cell, cell.lattice), cell.lattice, 1)
    first, second = (
        line.with_solute(name, site)[0] for site in cell.distances(np.zeros(2)).argsort()[:2]
    )
    assert first == pytest.approx(second, abs=0.01) and abs(first) > 0.5


def test_sites_that_move_the_core_have_no_number(monkeypatch):
    monkeypatch.setattr(solutes, "SPACING", 2.0)
    monkeypatch.setattr(solutes, "REACH", 0.6)
    monkeypatch.setattr(solutes, "_MOVED", 0.0)
    with pytest.raises(NoResult, match="the core moves away wherever the solute is put"):
        solutes.binding_map(straight(), "vacancy", Journal())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kind": "edge", "kinks": True}, "only on the 1/2<111> screw"),
        ({"kinks": True, "kink_length": 3}, "must be from 10"),
        ({"kink_length": 30}, "needs the kinks to be asked for"),
        ({"solutes": ["Tungsten"]}, "neither a chemical symbol nor 'vacancy'"),
        ({"solutes": ["W"]}, "the crystal's own element"),
        ({"solutes": ["Ta"]}, "has no element Ta"),
    ],
)
def test_refusal(keywords, message):
    with pytest.raises(ValueError, match=message):
        study_dislocation(screw().crystal, BOP("W_v2_light"), **keywords)
