"""Non-collinear spin in both solvers and both hosts, and the weighted terminator."""

import numpy as np
import pytest
from ase import Atoms, units
from ase.calculators.calculator import CalculationFailed
from ase.md.verlet import VelocityVerlet
from helpers import (
    PLAIN,
    assert_derivatives,
    attach,
    canonical_model,
    four_atoms,
    heat,
    iron,
    sheared,
    slope,
)
from lammps_session import LammpsError, assert_equal, column
from scipy.spatial.transform import Rotation

from pybop import BOP, MagnetismWarning
from pybop.electronic import TightBinding
from pybop.materials import find_crystal
from pybop.model import ModelError

IRON = "Fe_Madsen2011"
SMOOTH = {"nexpmoments": 40, "bandwidth": "smooth", "scftol": 1e-10}
SMOOTH_KEYWORDS = "nexpmoments 40 bandwidth smooth scftol 1e-9"
MAGNETIC = canonical_model(3.3, 0.5, 7, {"jii": 3, "stoner": 0.95}, **PLAIN)
HBAR = 4.135667403e-3 / (2 * np.pi)  # eV ps, as LAMMPS has it
SOLVERS = {
    "BOP": lambda: BOP(IRON, **SMOOTH),
    "seven moments": lambda: BOP(IRON, moments=7, **SMOOTH),
    "even moments": lambda: BOP(IRON, moments=6, **SMOOTH),
    "weighted": lambda: BOP(IRON, terminator="weighted", **SMOOTH),
    "learned": lambda: BOP("Fe_v2_spin", scftol=1e-10),
    "exact": lambda: TightBinding(IRON, kpts=(2, 3, 3), smearing=0.2, scftol=1e-10),
}
pytestmark = pytest.mark.filterwarnings(
    "ignore::pybop.MagnetismWarning", "ignore::pybop.ExtrapolationWarning"
)


def with_vectors(atoms, vectors):
    atoms = atoms.copy()
    atoms.arrays["initial_magmoms"] = np.array(vectors, dtype=float)
    return atoms


def canted(repeat=(2, 1, 1), tilt=0.5):
    atoms = sheared(iron(repeat))
    vectors = [0.3, 0.2, 1] + tilt * np.random.default_rng(2).normal(size=(len(atoms), 3))
    return with_vectors(atoms, 2.5 * vectors / np.linalg.norm(vectors, axis=1)[:, None])


def four_spins(pbc=True):
    axes = np.array([(2, 0, 0), (2, 0, 2), (2, 1, 0), (-2, 0.5, 0)])
    vectors = 2 * axes / np.linalg.norm(axes, axis=1)[:, None]
    return Atoms(four_atoms(), pbc=pbc, magmoms=vectors)


def test_crystal_matches_bopfox():
    """As quoted in sebschre/bop-jax. The torque is that of a separate dense program."""
    atoms = attach(four_spins(), MAGNETIC)
    assert atoms.get_potential_energy() == pytest.approx(-19.533669900, abs=2e-9)
    assert atoms.get_forces()[0] == pytest.approx([3.420542, -1.314991, 0.863272], abs=1e-6)
    assert atoms.get_magnetic_moments()[0] == pytest.approx([2.308853, 0, 0], abs=1e-6)
    assert atoms.calc.get_magnetic_torques()[0] == pytest.approx([0, -0.072255, 0.077542], abs=1e-6)


def test_cluster_matches_a_dense_program():
    atoms, exact = four_spins(pbc=False), TightBinding(MAGNETIC, smearing=0.1)
    assert exact.get_property("free_energy", atoms) == pytest.approx(-14.142533755, abs=2e-9)
    assert exact.get_magnetic_moments(atoms)[0] == pytest.approx([2.831963, 0, 0], abs=1e-6)
    assert exact.get_magnetic_torques()[0] == pytest.approx([0, -0.104443, 0.157393], abs=1e-6)


def test_weighted_terminator_matches_bopfox():
    model = canonical_model(3.3, 0.5, 4.8, {"jii": 8}, **PLAIN)
    calculator = BOP(model, terminator="weighted", nexpmoments=30, scfsteps=0)
    energy = calculator.get_potential_energy(four_atoms())
    assert energy / 4 == pytest.approx(-5.970349170165, abs=1e-11)


@pytest.mark.parametrize("keys", [{"moments": 8}, {"method": "numerical", "kt": 0.1}])
def test_weighted_terminator_is_refused_where_it_is_undefined(keys):
    with pytest.raises(ModelError, match="'weighted' needs an odd number"):
        BOP(IRON, terminator="weighted", **keys)


@pytest.mark.parametrize("solver", SOLVERS)
def test_forces_stress_and_torques_are_derivatives(solver):
    atoms = canted()
    atoms.calc = calculator = SOLVERS[solver]()
    torques, turns = calculator.get_magnetic_torques(atoms), np.random.default_rng(1).random((4, 3))

    def energy(angle):
        vectors = Rotation.from_rotvec(angle * turns).apply(atoms.get_initial_magnetic_moments())
        return calculator.get_property("free_energy", with_vectors(atoms, vectors))

    assert abs(torques).max() > 0.01
    assert slope(energy) == pytest.approx(-np.sum(torques * turns), abs=1e-6)
    assert_derivatives(atoms, tolerance=1e-6, directions=1)


@pytest.mark.parametrize("solver", SOLVERS)
def test_axes_along_one_line_give_the_collinear_result(solver):
    moments, axis = np.array([2.5, 2.5, -2.5, 2.5]), np.array([2, -1, 2]) / 3
    collinear, turned = (with_vectors(canted(), m) for m in (moments, np.outer(moments, axis)))
    collinear.calc, turned.calc = SOLVERS[solver](), SOLVERS[solver]()
    assert turned.get_forces() == pytest.approx(collinear.get_forces(), abs=1e-6)
    expected = np.outer(collinear.get_magnetic_moments(), axis)
    assert turned.get_magnetic_moments() == pytest.approx(expected, abs=1e-6)
    for atoms in collinear, turned:
        assert atoms.calc.get_magnetic_torques() == pytest.approx(np.zeros((4, 3)), abs=1e-7)


@pytest.mark.parametrize("solver", ["BOP", "exact"])
def test_atom_without_a_moment_takes_its_neighbours_axis(solver):
    atoms = with_vectors(canted(), [(0, 0, 0), *[(2.5, 0, 0)] * 3])
    along, *across = SOLVERS[solver]().get_magnetic_moments(atoms)[0]
    assert across == pytest.approx([0, 0], abs=1e-9) and abs(along) > 0.01


@pytest.mark.parametrize("solver", ["BOP", "exact"])
def test_relaxed_axes(solver):
    atoms, calculator = canted(), SOLVERS[solver]()
    before = calculator.get_property("free_energy", atoms)
    with pytest.raises(CalculationFailed, match="allow more steps"):
        calculator.relax_magnetic_axes(atoms, steps=1)
    with pytest.raises(ValueError, match="not positive"):
        calculator.relax_magnetic_axes(atoms, tolerance=0)
    assert calculator.get_property("free_energy", atoms) == pytest.approx(before)
    calculator.relax_magnetic_axes(atoms)
    assert np.linalg.norm(calculator.get_magnetic_torques(atoms), axis=1).max() <= 1e-3
    assert calculator.get_property("free_energy", atoms) < before - 0.01
    assert np.linalg.norm(atoms.get_initial_magnetic_moments(), axis=1) == pytest.approx(2.5)


def test_canting_warns():
    with pytest.warns(MagnetismWarning, match="use TightBinding"):
        BOP(IRON, **SMOOTH).get_potential_energy(canted())


def test_vectors_are_refused_where_spin_is_collinear():
    with pytest.raises(ValueError, match="non-collinear"):
        BOP(IRON, magconfig="cm").get_potential_energy(canted())
    with pytest.raises(ValueError, match="non-collinear"):
        find_crystal(BOP(IRON), canted())


def test_fast_mode_with_held_axes():
    atoms = heat(attach(canted(2, tilt=0.3), "Fe_v2_spin", mode="fast"), 200)
    VelocityVerlet(atoms, units.fs).run(20)
    exact = BOP("Fe_v2_spin")
    assert np.std(atoms.get_forces() - exact.get_forces(atoms)) < 2e-3
    assert np.std(atoms.calc.get_magnetic_torques() - exact.get_magnetic_torques()) < 2e-3


def with_spins(lmp, atoms):
    lmp.symbols, ((x, _, _), (xy, y, _), (xz, yz, z)) = ["Fe"], atoms.cell
    lmp(f"""
        units metal
        atom_style spin
        atom_modify map array
        region box prism 0 {x} 0 {y} 0 {z} {xy} {xz} {yz}
        create_box 1 box
        mass 1 55.845
    """)
    for k, atom in enumerate(atoms, start=1):
        lmp(f"create_atoms 1 single {' '.join(map(str, atom.position))} remap yes units box")
        lmp(f"set atom {k} spin/atom 2.5 {' '.join(map(str, atom.magmom))}")
    return lmp


def spins_and_fields(lmp):
    lmp("""
        compute spins all property/atom spx spy spz fmx fmy fmz
        dump spins all custom 1 spins.dump id c_spins[*]
        dump_modify spins format float %.17g sort id flush yes
        run 0
    """)
    return np.split(np.loadtxt(lmp.folder / "spins.dump", skiprows=9)[:, 1:], 2, axis=1)


def test_lammps_takes_axes_and_gives_torques(lmp):
    atoms = attach(canted((3, 2, 1)), IRON, **SMOOTH)
    axes, fields = spins_and_fields(with_spins(lmp, atoms).use(IRON, SMOOTH_KEYWORDS).record())
    assert "non-collinear spin" in lmp.log and "use TightBinding" in lmp.log
    frame = lmp.frames()[-1]
    assert_equal(frame, atoms)
    assert column(frame, "c_electrons[3]")[:, None] * axes == pytest.approx(
        atoms.get_magnetic_moments(), abs=1e-5
    )
    torques = atoms.calc.get_magnetic_torques()
    assert HBAR * fields == pytest.approx(np.cross(torques, axes) + axes, abs=1e-5)


@pytest.mark.parametrize("style", ["spin", "spin/cg", "spin/lbfgs"])
def test_spin_minimisers(open_lammps, style):
    atoms, calculator = canted(), BOP("Fe_v2_spin")
    lmp = with_spins(open_lammps(), atoms).use("Fe_v2_spin")
    lmp(f"min_style {style}\nminimize 0 1e-3 300 300")
    relaxed = with_vectors(atoms, 2.5 * spins_and_fields(lmp)[0])
    assert abs(calculator.get_magnetic_torques(relaxed)).max() < 2e-3
    assert calculator.get_potential_energy(relaxed) < calculator.get_potential_energy(atoms) - 0.01


def test_spin_dynamics_is_refused(open_lammps):
    lmp = with_spins(open_lammps(), canted()).use(IRON)
    with pytest.raises(LammpsError, match="cannot go with fix nve/spin"):
        lmp("fix spins all nve/spin lattice frozen\nrun 1")


def test_magconfig_ncm_needs_the_atom_style(open_lammps):
    with pytest.raises(LammpsError, match="atom_style spin"):
        open_lammps().load(iron(1)).use(IRON, "magconfig ncm")


def test_magmom_keeps_spin_collinear_and_says_so(open_lammps):
    lmp = with_spins(open_lammps(), canted()).use(IRON, f"magmom 2.5 {SMOOTH_KEYWORDS}")("run 0")
    assert "own spins are ignored" in lmp.log
    collinear = BOP(IRON, **SMOOTH).get_potential_energy(with_vectors(canted(), [2.5] * 4))
    assert lmp.value("pe") == pytest.approx(collinear, abs=1e-7)
