"""What an evaluation takes over from the last: nothing outside dynamics, unless the user asks."""

import warnings

import numpy as np
import pytest
from ase import units
from ase.build import bulk
from ase.md.verlet import VelocityVerlet
from helpers import attach, heat, iron
from lammps_session import LammpsError

from pybop import BOP, MagnetismWarning
from pybop.electronic import TightBinding
from pybop.materials import find_crystal
from pybop.materials._thermal import phonons
from pybop.model import ModelError

IRON = "Fe_Madsen2011"
# Lattice constants of fcc: with no moment, stable with and without one, and with a high one.
SMALL, BISTABLE, LARGE = 3.30, 3.56, 3.70
pytestmark = pytest.mark.filterwarnings("ignore::pybop.MagnetismWarning")


def fcc(a, cubic=False):
    atoms = bulk("Fe", "fcc", a=a, cubic=cubic)
    atoms.set_initial_magnetic_moments([2.5] * len(atoms))
    return atoms


def test_curve_does_not_depend_on_its_order():
    calculator, cells = BOP(IRON), [fcc(a) for a in np.linspace(SMALL, LARGE, 21)]
    fresh = pytest.approx([BOP(IRON).get_potential_energy(atoms) for atoms in cells], abs=1e-9)
    assert [calculator.get_potential_energy(atoms) for atoms in cells] == fresh
    assert [calculator.get_potential_energy(atoms) for atoms in cells[::-1]][::-1] == fresh


def test_find_crystal_reaches_the_magnetic_minimum_of_fcc_without_a_warning():
    with warnings.catch_warnings(action="error"):
        assert find_crystal(BOP(IRON), "Fe", "fcc").volume == pytest.approx(12.1655, abs=2e-3)
        find_crystal(BOP("Fe_v2"), "Fe")


@pytest.mark.parametrize(
    "calculator", [BOP(IRON), TightBinding(IRON, kpts=(4, 4, 4), smearing=0.3)]
)
def test_collapse_warns_each_time(calculator):
    for _ in range(2):
        with pytest.warns(MagnetismWarning, match="collapsed"):
            calculator.get_potential_energy(fcc(3.1))
        with warnings.catch_warnings(action="error"):
            assert calculator.get_magnetic_moment(fcc(LARGE)) > 2


def test_followed_state_has_hysteresis():
    calculator, moments = BOP(IRON, follow_moments=True), {}
    for a in np.linspace(SMALL, LARGE, 41):
        moments[round(a, 2)] = calculator.get_magnetic_moment(fcc(a))
    assert moments[BISTABLE] < BOP(IRON).get_magnetic_moment(fcc(BISTABLE)) - 0.5
    assert moments[LARGE] > 3  # a state that has become unstable is left


def test_follow_moments_is_a_switch(open_lammps):
    with pytest.raises(ModelError, match="follow_moments"):
        BOP(IRON, follow_moments="perhaps")
    with pytest.raises(LammpsError, match="follow_moments"):
        open_lammps().load(iron(1)).use(IRON, "follow_moments perhaps")


def test_dynamics_follows_the_state():
    atoms = heat(attach(iron(), IRON), 300)
    sweeps = [
        atoms.calc.get_convergence()["sweeps"] for _ in VelocityVerlet(atoms, units.fs).irun(9)
    ]
    assert sweeps[-1] < 0.6 * BOP(IRON).get_convergence(atoms)["sweeps"]


def scaled(factor):
    return f"change_box all x scale {factor} y scale {factor} z scale {factor} remap\nrun 0"


@pytest.mark.parametrize("follows", [False, True])
def test_lammps_after_a_collapse(lmp, follows):
    keywords = f"magmom 2.5 follow_moments {'yes' if follows else 'no'}"
    lmp.load(fcc(SMALL, cubic=True)).use(IRON, keywords)("run 0")
    assert "the starting moments have collapsed" in lmp.log
    calculator = BOP(IRON, follow_moments=follows)
    for a in [SMALL] * follows + [BISTABLE]:
        energy = calculator.get_potential_energy(fcc(a))
    assert lmp(scaled(BISTABLE / SMALL)).value("pe") / 4 == pytest.approx(energy, abs=1e-7)


def test_tiny_finite_differences_at_the_default_tolerance(open_lammps):
    def matrix(keywords, step):
        lmp = open_lammps().load(iron((2, 1, 1)), before="atom_modify map yes")
        lmp.use(IRON, f"magmom 2.5 {keywords}")(f"dynamical_matrix all eskm {step} file matrix")
        return np.loadtxt(lmp.folder / "matrix")

    right = matrix("scftol 1e-11", 1e-4)
    assert abs(matrix("", 1e-6) - right).max() < 1e-3 * abs(right).max()


def test_phonons_see_the_lower_symmetry_of_a_magnetic_order(monkeypatch):
    monkeypatch.setattr(phonons, "_WIDTH", 1.0)
    unit, calculator = (
        fcc(LARGE, cubic=True),
        BOP(IRON, nexpmoments=40, bandwidth="smooth", scftol=1e-8),
    )
    unit.set_initial_magnetic_moments(np.where(unit.positions[:, 2] > 1, -2.5, 2.5))
    harmonic = phonons.Harmonic(unit, calculator)
    own = np.diag(harmonic._phonopy.force_constants[0, 0])
    for axis in 0, 2:
        moved = unit.copy()
        moved.positions[0, axis] += 0.01
        assert own[axis] == pytest.approx(-calculator.get_forces(moved)[0, axis] / 0.01, rel=1e-3)
    assert abs(own[0] - own[2]) > 0.1
