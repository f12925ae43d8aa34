"""Collinear spin in both hosts."""

import numpy as np
import pytest
from ase import units
from ase.md.verlet import VelocityVerlet
from helpers import assert_derivatives, attach, crystal, heat, iron, sheared
from lammps_session import LammpsError, assert_equal, column

from pybop import BOP

IRON = "Fe_Madsen2011"
# The levels round a flipped spin lie on kinks, where the energy is only as exact as scftol.
SCFTOL = 1e-9


@pytest.mark.parametrize(
    "settings",
    [{}, {"scfsteps": 0}, {"chargeneutrality": True}, {"method": "numerical", "kt": 0.1}],
    ids=["self-consistent", "fixed levels", "neutral", "numerical"],
)
def test_derivatives(settings):
    atoms = attach(sheared(iron((2, 1, 1))), IRON, scftol=1e-10, **settings)
    assert atoms.calc.get_energy_terms(atoms)["magnetic"] < -1
    assert_derivatives(atoms, directions=1)


def test_starting_moments_choose_the_state():
    atoms = attach(iron(1), IRON)
    energy, moments = atoms.get_potential_energy(), atoms.get_magnetic_moments()
    atoms.set_initial_magnetic_moments([-2, -2])
    assert atoms.get_potential_energy() == pytest.approx(energy, abs=1e-9)
    assert atoms.get_magnetic_moments() == pytest.approx(-moments, abs=1e-4)
    atoms.set_initial_magnetic_moments([2, -2])
    assert atoms.get_magnetic_moment() == pytest.approx(0, abs=1e-4)
    assert atoms.get_magnetic_moments()[0] > 1
    assert atoms.calc.get_convergence()["sweeps"] < 30


def test_no_moments_warn():
    with pytest.warns(UserWarning, match="the result is non-magnetic"):
        assert not attach(iron(1, moment=0), IRON).get_magnetic_moments().any()


def test_non_collinear_moments_are_refused():
    atoms = attach(crystal("Fe", 1), IRON)
    atoms.set_initial_magnetic_moments(None)
    atoms.set_initial_magnetic_moments([(0, 0, 2), (1, 0, 2)])
    with pytest.raises(ValueError, match="non-collinear"):
        atoms.get_potential_energy()


def test_fast_mode():
    atoms = heat(attach(iron(3, vacancy=True), IRON, mode="fast", nexpmoments=40), 300)
    sweeps = [
        atoms.calc.get_convergence()["sweeps"] for _ in VelocityVerlet(atoms, units.fs).irun(40)
    ]
    assert np.median(sweeps) == 1
    errors = atoms.get_forces() - BOP(IRON, nexpmoments=40).get_forces(atoms)
    assert np.sqrt(np.mean(errors**2)) < 2e-3


def check(lmp, starting_moments, dynamics=False):
    frame = lmp.frames()[-1]
    fresh = lmp.fresh(frame, scftol=SCFTOL)
    fresh.set_initial_magnetic_moments(starting_moments)
    approximate = dynamics and lmp.mode == "fast"
    assert_equal(frame, fresh, approximate)
    moments = pytest.approx(fresh.get_magnetic_moments(), abs=0.03 if approximate else 1e-4)
    assert column(frame, "c_electrons[3]") == moments


def test_moments_by_type(lmp):
    lmp.load(iron(), ["Fe", "Fe"])("set atom 1 type 2")
    lmp.use(IRON, f"magmom 2.5,-2.5 scftol {SCFTOL}").record()("run 0")
    check(lmp, [-2.5] + [2.5] * 15)
    lmp("set atom 1 type 1\nrun 1")
    check(lmp, [2.5] * 16, dynamics=True)


def test_moments_of_a_property_follow_their_atoms(lmp):
    steps = 8 if lmp.mode == "fast" else 2  # `mode fast` needs six to fill its history
    lmp.load(iron(), before="atom_modify sort 1 1.0")(f"""
        fix moments all property/atom d_start
        set group all d_start 2.5
        set atom 3 d_start -2.5
        velocity all set {1800 / steps} {480 / steps} 0 units box
        fix integrate all nve
    """)
    lmp.use(IRON, f"magmom d_start scftol {SCFTOL}").record()(f"run {steps}")
    check(lmp, [2.5, 2.5, -2.5] + [2.5] * 13, dynamics=True)
    lmp("set atom 3 d_start 2.5\nrun 1")
    check(lmp, [2.5] * 16, dynamics=True)


@pytest.mark.parametrize("keywords", ["", "magmom d_start"])
def test_lammps_warns_without_moments(open_lammps, keywords):
    lmp = open_lammps().load(iron(1))("fix moments all property/atom d_start")
    assert "the result is non-magnetic" in lmp.use(IRON, keywords)("run 0").log


def test_missing_property_is_named(open_lammps):
    with pytest.raises(LammpsError, match="no fix property/atom defines d_start"):
        open_lammps().load(iron(1)).use(IRON, "magmom d_start")("run 0")
