"""Collinear spin in both hosts."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms, units
from ase.calculators.calculator import CalculationFailed, SCFError
from ase.md.verlet import VelocityVerlet
from helpers import assert_derivatives, attach, heat, iron, sheared, with_bond
from iron_cells import hard_cell
from lammps_session import LammpsError, assert_equal, column

from pybop import BOP
from pybop.electronic import LocalElectrons
from pybop.model import ModelError, load_model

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


@pytest.mark.parametrize("window", [0, 0.02])
@pytest.mark.parametrize("keys", [{}, {"chargeneutrality": True}, {"terminator": "weighted"}])
def test_derivatives_with_a_taut_tether(window, keys):
    keys = {"scftol": 1e-10, "bandwidth": "smooth", "nexpmoments": 40, **keys}
    atoms = attach(sheared(iron((2, 1, 1))), IRON, stonerwindow=window, **keys)
    atoms.pbc = False  # a full spin pulls hardest
    slack = BOP(IRON, stonerwindow=9, **keys).get_potential_energy(atoms)
    assert atoms.get_potential_energy() > slack + 0.01
    assert_derivatives(atoms, directions=1)


def test_window_cannot_be_negative():
    with pytest.raises(ModelError, match=r"stonerwindow: -1\S* is negative"):
        BOP(IRON, stonerwindow=-1)


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(first, marks=pytest.mark.long) for first in range(25, 200, 25))]
)
@pytest.mark.parametrize("name", [IRON, "Fe_v2_spin"])
@pytest.mark.filterwarnings("ignore::pybop.MagnetismWarning", "ignore::pybop.ExtrapolationWarning")
def test_hard_cells_converge(name, first):
    for seed in range(first, first + 25):
        # This one is a dimer of opposed spins, which has a test of its own.
        keys = {"bandwidth": "beerpettifor"} if (name, seed) == (IRON, 69) else {}
        atoms = attach(hard_cell(seed), name, **keys)
        assert atoms.calc.get_convergence(atoms)["residual"] <= 1e-6
        assert -9 < atoms.get_potential_energy() / len(atoms) < 0


def test_opposed_dimer_is_beyond_the_published_band_estimate():
    with pytest.raises(CalculationFailed, match="bandwidth = beerpettifor"):
        attach(hard_cell(69), IRON).get_potential_energy()


def test_search_runs_away_without_the_tether():
    cluster = iron((2, 2, 1), rattle=0.03)
    cluster.pbc = False
    with pytest.raises(SCFError, match="a higher one will not help"):
        BOP(IRON, stonerwindow=1e3).get_potential_energy(cluster)
    assert BOP(IRON).get_magnetic_moments(cluster) == pytest.approx(3.1, abs=0.3)


def test_search_that_is_nearly_done_says_so():
    with pytest.raises(SCFError, match="nearly done"):
        attach(iron(), IRON, scfsteps=40, scftol=1e-16).get_potential_energy()


def test_seven_atoms_reach_the_minimum_of_a_dense_program():
    model = load_model(IRON, nexpmoments=40, bandwidth="smooth")
    model = replace(
        with_bond(model, repulsions=()), elements=[replace(model.elements[0], stoner=0.5)]
    )
    x, y = [0, 2.3, 1.2, 1.1, 1.2, -0.9, 3.2], [0, 0.1, 2.0, 0.7, 0.6, 1.9, 1.9]
    z = [0, -0.1, 0.1, 1.9, -1.9, 1.0, 1.1]
    atoms = Atoms("Fe7", np.transpose([x, y, z]), magmoms=[2.5] * 5 + [-2.5, 2.5])
    assert BOP(model).get_potential_energy(atoms) == pytest.approx(-26.919153391, abs=1e-8)


@pytest.mark.parametrize("name", [IRON, "Fe_v2_spin"])
@pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")
def test_parting_atom_keeps_its_moment_and_a_smooth_energy(name):
    calculator, distances = BOP(name), np.arange(3, 4, 0.01)
    dimers = [Atoms("Fe2", [(0, 0, 0), (0, 0, r)], magmoms=[2.5, 2.5]) for r in distances]
    energies = np.array([calculator.get_potential_energy(atoms) for atoms in dimers])
    assert np.diff(energies).min() > -1e-3 and np.diff(energies).max() < 0.06
    (element,) = calculator.model.elements
    hund, lone = 10 - element.electrons, Atoms("Fe", magmoms=[-2.5])
    assert calculator.get_magnetic_moment(dimers[-1]) == pytest.approx(2 * hund)
    assert calculator.get_magnetic_moment(lone) == pytest.approx(-hund)
    assert calculator.get_potential_energy(lone) == pytest.approx(-element.stoner * hund**2 / 4)


@pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")
@pytest.mark.parametrize("distance", [0.7, 1.05, 1.4, 1.8])
def test_close_pair_of_a_recoil_repels_as_without_spin(distance):
    perfect, atoms = iron(3, rattle=0), iron(3, rattle=0)
    atoms.set_distance(0, 1, distance, fix=1)

    def rise(name):
        return BOP(name).get_potential_energy(atoms) - BOP(name).get_potential_energy(perfect)

    with_spin = rise("Fe_v2_spin")
    for cell in perfect, atoms:
        cell.set_initial_magnetic_moments(None)
    assert with_spin == pytest.approx(rise("Fe_v2"), rel=0.2)


def test_derivatives_of_a_parting_atom():
    positions = [(0, 0, 0), (2.3, 0.1, 0), (1.1, 3.21, 0.2)]
    atoms = attach(
        Atoms("Fe3", positions, magmoms=[2.5] * 3), IRON, scftol=1e-10, bandwidth="smooth"
    )
    assert 0 < LocalElectrons(atoms, atoms.calc).b[2, 0, 0, 1] < 0.05
    assert_derivatives(atoms, tolerance=1e-6)


@pytest.mark.long
def test_hot_dynamics_goes_on_through_flipped_spins(lmp):
    lmp.load(iron(rattle=0))("mass 1 55.845\nvelocity all create 1200 11 mom yes loop geom")
    lmp.use(IRON, "magmom 2.5 nexpmoments 40")("""
        compute moments all bop/atom magmom
        compute least all reduce min c_moments
        fix least all vector 1 c_least
        timestep 0.001
        fix integrate all nve
        run 100
    """)
    assert lmp.value("min(f_least)") < 0 and lmp.value("temp") < 2000


def test_fast_mode():
    atoms = heat(attach(iron(3, vacancy=True), IRON, mode="fast", nexpmoments=40), 300)
    sweeps = [
        atoms.calc.get_convergence()["sweeps"] for _ in VelocityVerlet(atoms, units.fs).irun(40)
    ]
    assert np.median(sweeps) == 1
    errors = atoms.get_forces() - BOP(IRON, nexpmoments=40).get_forces(atoms)
    assert np.sqrt(np.mean(errors**2)) < 2e-3


def one_spin_flipped():
    atoms = iron()
    atoms.arrays["initial_magmoms"][2] *= -1
    return atoms


def test_flipped_spin_has_close_minima_on_the_kinks_of_five_moments():
    """Even in `mode exact`, so a fresh evaluation is no reference for a run with such a spin."""
    first = attach(one_spin_flipped(), IRON, moments=5, scftol=SCFTOL)
    second = attach(first, first.calc.model)
    second.set_initial_magnetic_moments(first.get_magnetic_moments())
    assert 1e-4 < abs(second.get_potential_energy() - first.get_potential_energy()) < 2e-3
    assert np.std(second.get_forces() - first.get_forces()) > 2e-3
    for atoms in first, second:
        assert atoms.calc.get_convergence()["residual"] <= SCFTOL


def test_fast_mode_round_a_flipped_spin_is_as_exact_as_its_residuals_allow():
    """Residuals r put a force off by the sum of r d(level)/dx over all levels. A time step is
    accepted at 0.006 electrons for each atom in the root mean square, so the error may be that
    times the length of d(levels)/dx. A flipped spin is soft, and doubles it to 0.9 eV/A."""
    model = load_model(IRON, moments=5, nexpmoments=40, bandwidth="smooth", scftol=SCFTOL)
    atoms, exact = attach(heat(one_spin_flipped(), 300), model, mode="fast"), BOP(model)
    errors = []
    for _ in VelocityVerlet(atoms, units.fs).irun(24):
        assert atoms.calc._details["released"] == 0  # so the forces hold no kicks
        resting = atoms.copy()
        del resting.arrays["momenta"]
        errors.append(np.std(atoms.get_forces() - exact.get_forces(resting)))

    def levels(moves):
        moved = resting.copy()
        moved.positions += moves
        half_splittings = model.elements[0].stoner * exact.get_magnetic_moments(moved) / 2
        return exact.get_levels(moved) + np.outer([1, -1], half_splittings)

    # A move along a random unit vector gives the mean square over all components of the force.
    directions = np.random.default_rng(0).choice([-1, 1], (4, len(atoms), 3))
    moves = 1e-3 * directions / np.sqrt(3 * len(atoms))
    length = np.sqrt(np.mean([np.sum(((levels(x) - levels(-x)) / 2e-3) ** 2) for x in moves]))
    assert max(errors) < 0.006 * length


def check(lmp, starting_moments, dynamics=False, **settings):
    frame = lmp.frames()[-1]
    fresh = lmp.fresh(frame, scftol=SCFTOL, **settings)
    fresh.set_initial_magnetic_moments(starting_moments)
    approximate = dynamics and lmp.mode == "fast"
    assert_equal(frame, fresh, approximate)
    moments = pytest.approx(fresh.get_magnetic_moments(), abs=0.03 if approximate else 1e-4)
    assert column(frame, "c_electrons[3]") == moments
    assert min(fresh.get_magnetic_moments() * np.sign(starting_moments)) > 1


def test_moments_by_type(lmp):
    """With few moments of the density of states, which keep the ghosts of two ranks few."""
    lmp.load(iron(), ["Fe", "Fe"])("set atom 1 type 2")
    lmp.use(IRON, f"magmom 2.5,-2.5 scftol {SCFTOL} moments 5").record()("run 0")
    check(lmp, [-2.5] + [2.5] * 15, moments=5)
    lmp("set atom 1 type 1\nrun 1")
    check(lmp, [2.5] * 16, dynamics=True, moments=5)


@pytest.mark.long
def test_moments_of_a_property_follow_their_atoms(lmp):
    """With nine moments, since five would give the flipped spin several minima."""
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


@pytest.mark.parametrize("keywords", ["magmom 0", "magmom d_start"])
def test_lammps_warns_without_moments(open_lammps, keywords):
    lmp = open_lammps().load(iron(1))("fix moments all property/atom d_start")
    assert "the result is non-magnetic" in lmp.use(IRON, keywords)("run 0").log


def test_missing_property_is_named(open_lammps):
    with pytest.raises(LammpsError, match="no fix property/atom defines d_start"):
        open_lammps().load(iron(1)).use(IRON, "magmom d_start")("run 0")


def test_grand_canonical_moves_warn_of_spin(open_lammps):
    lmp = open_lammps().load(iron()).use(IRON, "magmom 2.5")
    lmp("fix exchange all gcmc 1000 1 0 1 1 300 -4 0.1 full_energy\nrun 0")
    assert "fix gcmc does not keep detailed balance with spin" in lmp.log
