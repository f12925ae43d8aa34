"""The calculator says when a structure leaves a potential's stated compositions or pressures."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from ase import units
from ase.build import bcc110, bulk
from ase.md.verlet import VelocityVerlet
from helpers import attach, crystal, heat

from pybop import BOP, ExtrapolationWarning
from pybop.calculator import unwarned, watching
from pybop.electronic import TightBinding
from pybop.materials import build_crystal, find_crystal
from pybop.model import Scope, describe_departure, load_model, shipped_potentials
from pybop.structures import at_volume, strained


def told(*evaluations):
    """The texts of the warnings about the range."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        for evaluate in evaluations:
            evaluate()
    found = [w for w in caught if "stated range" in str(w.message)]
    assert all(w.category is ExtrapolationWarning for w in found)
    return [str(w.message) for w in found]


def tungsten(share_of_volume):
    return bulk("W", a=3.185 * share_of_volume ** (1 / 3))


@pytest.mark.parametrize(
    ("name", "counts", "outside"),
    [
        ("TiAl_v2", {"Ti": 1}, False),
        ("TiAl_v2", {"Ti": 7, "Al": 9}, False),  # an antisite
        ("TiAl_v1", {"Ti": 7, "Al": 9}, False),
        ("TiAl_v2", {"Ti": 300, "Al": 400}, False),  # a slab with aluminium on both faces
        ("TiAl_v2", {"Ti": 400, "Al": 600}, True),
        ("TiAl_v2", {"Ti": 1, "Al": 2}, True),
        ("TiAl_v2", {"Ti": 1, "Al": 3}, True),
        ("TiAl_v2", {"Al": 1}, True),
        ("TiAl_v1", {"Ti": 2}, True),
        ("TiAl_v2", {}, False),
        ("W_Cak2014", {"W": 2}, False),
    ],
)
def test_compositions(name, counts, outside):
    assert bool(describe_departure(load_model(name), counts)) == outside


def test_missing_element_is_no_defect():
    dilute = replace(load_model("TiAl_v2"), scope=Scope(compositions=(("Al", 0.01, 0.1),)))
    assert "0 % Al" in describe_departure(dilute, {"Ti": 200})


def test_pure_element_outside_the_range_is_told_of_once():
    calculator = BOP("TiAl")
    cells = build_crystal("L10", ("Ti", "Al")), bulk("Al"), bulk("Al", a=4.1)
    (text,) = told(*(lambda atoms=atoms: calculator.get_forces(atoms) for atoms in cells))
    assert "TiAl_v2: 100 % Al (stated: 0 to 55 %)" in text


def test_compression_and_tension_are_each_told_of_once():
    calculator = BOP(replace(load_model("W"), scope=Scope(pressures=(-5, 20))))
    shares = 1, 0.76, 0.75, 1, 1.1, 1.11
    texts = told(*(lambda s=s: calculator.get_potential_energy(tungsten(s)) for s in shares))
    pressures = [-calculator.get_stress(tungsten(s))[0] / units.GPa for s in (0.76, 1.1)]
    assert [text.split("pressure of ")[1].split()[0] for text in texts] == [
        f"{pressure:.1f}" for pressure in pressures
    ]


def test_shipped_range_of_pressure_is_watched():
    assert told(attach(tungsten(0.76), "W").get_potential_energy)


ELEMENTS = [n for n in shipped_potentials() if "_v2" in n and n not in ("NbMoTaW_v2", "TiAl_v2")]


@pytest.mark.parametrize("name", ELEMENTS)
def test_crystal_is_stable_wherever_no_warning_is_given(name):
    calculator = BOP(name)
    host = find_crystal(calculator, calculator.model.symbols[0])
    for step in 0.01, -0.01:
        for share in np.arange(1, 1 + 50 * step, step):
            atoms = at_volume(host.primitive, share * host.volume)
            with unwarned():
                at_rest = calculator.get_stress(atoms)
                elastic = [
                    calculator.get_stress(strained(atoms, k, 1e-3)) - at_rest for k in range(6)
                ]
            if describe_departure(calculator.model, pressure=-at_rest[:3].mean() / units.GPa):
                break
            assert np.linalg.eigvalsh(elastic + np.transpose(elastic))[0] > 0, share
        else:
            pytest.fail("the crystal never left the range")


def test_alloy_claims_no_more_than_its_elements():
    for alloy, symbols in ("NbMoTaW", ["Nb", "Mo", "Ta", "W"]), ("TiAl", ["Ti"]):
        least, most = load_model(alloy).scope.pressures
        for own in (load_model(symbol).scope.pressures for symbol in symbols):
            assert own[0] <= least and most <= own[1]


@pytest.mark.parametrize(("niobium", "is_outside"), [(0, False), (1, False), (8, True)])
def test_alloy_has_the_narrowest_pressures_of_its_elements(niobium, is_outside):
    scope = Scope(element_pressures=(("W", -20, 70), ("Nb", -4, 12), ("Mo", 0, 1)))
    atoms = crystal(repeat=3, rattle=0)
    atoms.set_cell(atoms.cell * 0.98, scale_atoms=True)  # some 25 GPa
    atoms.symbols[:niobium] = "Nb"
    texts = told(attach(atoms, replace(load_model("NbMoTaW_v2"), scope=scope)).get_stress)
    assert ["stated: -4 to 12 GPa" in str(text) for text in texts] == [True] * is_outside


def test_slab_and_heat_give_no_warning():
    hot = attach(heat(crystal("Nb", 3, rattle=0), 4000), "Nb")
    hot.set_cell(hot.cell * 1.02, scale_atoms=True)
    slab = attach(bcc110("W", (1, 1, 3), a=2.8, vacuum=0.5), "W")  # its cell means nothing
    assert not told(slab.get_forces, lambda: VelocityVerlet(hot, 2 * units.fs).run(100))


def test_exact_solution_is_judged_by_its_whole_pressure():
    model = replace(load_model("W_v1"), scope=Scope(pressures=(-20, 20)))
    exact = TightBinding(model, kpts=(8, 8, 8))
    assert not told(lambda: exact.get_stress(tungsten(1)))
    assert len(told(lambda: exact.get_stress(tungsten(0.76)))) == 1


def test_listener_hears_every_result_and_uses_up_no_warning():
    atoms, heard, inner = attach(tungsten(0.5), "W"), [], []
    with watching(heard.append), warnings.catch_warnings(action="error"):
        atoms.get_potential_energy()
        stress = atoms.get_stress()
        with watching(inner.append):
            attach(crystal("Fe", 1), "Fe_Madsen2011", magconfig="nm").get_forces()
    assert len(heard) == 2 and heard[0].grades.max() > 1
    assert heard[1].pressure == pytest.approx(-stress[0] / units.GPa)
    assert [(own.grades, own.warnings) for own in inner] == [(None, ())]
    assert len(told(atoms.get_potential_energy)) == 1
