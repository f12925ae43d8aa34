"""The Coulomb energy between atoms, in both hosts and in tight binding."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.md.verlet import VelocityVerlet
from helpers import (
    alloy,
    alloy_model,
    assert_derivatives,
    attach,
    four_atoms,
    heat,
    iron,
    sheared,
    two_kinds,
)
from lammps_session import LammpsError

from pybop import BOP
from pybop._checks import Bench, charge_stiffnesses
from pybop.calculator import Coulomb
from pybop.electronic import EmbeddedRegion, TightBinding
from pybop.fit._loss.batch import Batch, range_of
from pybop.fit._loss.electrons import Electrons
from pybop.model import ModelError, gamma, load_model, read_model, write_models

GAMMA = {"jijversion": "gamma", "jijcut": 5}
HARD = replace(
    alloy_model().with_settings(bandwidth="smooth"),
    elements=[replace(e, jii=jii) for e, jii in zip(alloy_model().elements, (8, 10), strict=True)],
)


def test_crystal_matches_bopfox():
    """As quoted in sebschre/bop-jax. Forces and stress are those of a separate dense program."""
    atoms, model = two_kinds()
    atoms = attach(atoms, model, **GAMMA)
    assert atoms.get_potential_energy() == pytest.approx(-20.383983123, abs=2e-9)
    assert atoms.get_forces()[0] == pytest.approx([4.263938, -1.796356, 0.965247], abs=1e-6)
    assert atoms.get_stress()[0] == pytest.approx(0.818429, abs=1e-6)
    charges = atoms.get_charges()
    assert charges[0] == pytest.approx(0.154529, abs=1e-6)
    between = charges @ Coulomb(atoms.calc.model, atoms, 1).matrix @ charges / 2
    assert between == pytest.approx(-0.339290861, abs=1e-8)


def test_cluster_matches_a_dense_program():
    atoms, model = two_kinds()
    atoms.pbc = False
    exact = TightBinding(model, smearing=0.1, **GAMMA)
    assert exact.get_property("free_energy", atoms) == pytest.approx(-11.090835370, abs=2e-9)
    assert exact.get_charges(atoms)[0] == pytest.approx(-0.001869, abs=1e-6)


def test_lammps_matches_bopfox(lmp):
    atoms, model = two_kinds()
    write_models(lmp.folder / "two.bx", model.with_settings(**GAMMA))
    lmp.load(atoms).use(lmp.folder / "two.bx").record()("run 0").check()
    assert lmp.value("pe") == pytest.approx(-20.383983123, abs=1e-8)


def test_lammps_dynamics_at_the_default_range(lmp):
    write_models(lmp.folder / "hard.bx", HARD.with_settings(jijversion="gamma"))
    lmp.load(heat(alloy((3, 2, 2), rattle=0.04), 600)).use(lmp.folder / "hard.bx").record(9)
    lmp("fix 1 all nve\nrun 9").check(dynamics=True)


@pytest.mark.parametrize("solver", ["BOP", "fixed levels", "exact"])
@pytest.mark.parametrize("version", ["gamma", "ewald"])
@pytest.mark.parametrize("pbc", [True, False])
def test_derivatives(solver, version, pbc):
    atoms, keys = sheared(alloy((2, 1, 1))), {"jijversion": version, "scftol": 1e-10}
    atoms.pbc = pbc
    atoms.calc = BOP(HARD, scfsteps=0 if solver == "fixed levels" else 500, **keys)
    if solver == "exact":
        atoms.calc = TightBinding(HARD, kpts=(1, 1, 1), smearing=0.3, **keys)
    plain = type(atoms.calc)(**{**atoms.calc.parameters, "jijversion": "diagonal"})
    assert abs(plain.get_potential_energy(atoms) - atoms.get_potential_energy()) > 1e-3
    assert_derivatives(atoms, tolerance=1e-6, directions=1)


@pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")
def test_derivatives_with_spin_and_learned_terms():
    keys = {"jijversion": "gamma", "scftol": 1e-10}
    assert_derivatives(attach(sheared(iron((2, 1, 1))), "Fe_v2_spin", **keys), 1e-6, directions=1)


def test_fast_mode_conserves_energy():
    atoms = heat(attach(alloy(3, rattle=0.03), HARD, mode="fast", jijversion="gamma"), 500)
    energies = [atoms.get_total_energy() for _ in VelocityVerlet(atoms, units.fs).irun(30)]
    assert np.ptp(energies) / len(atoms) < 1e-4
    assert np.std(atoms.get_forces() - BOP(HARD, jijversion="gamma").get_forces(atoms)) < 2e-3


def test_clouds():
    r = np.array([1e-3, 30.0])
    assert gamma(r, 8, 8) == pytest.approx([8, 14.4 / 30], rel=1e-5)
    r = np.linspace(1, 6, 20)
    assert gamma(r, 8, 8.0099) == pytest.approx(gamma(r, 8, 8.0101), abs=1e-4)


def test_madelung_constant_of_caesium_chloride():
    atoms = bulk("WMo", "cesiumchloride", a=40)
    matrix, charges = Coulomb(HARD.with_settings(jijversion="ewald"), atoms, 1).matrix, [1, -1]
    energy = charges @ matrix @ charges / 2
    assert -energy * atoms.get_distance(0, 1) / 14.4 == pytest.approx(1.762675, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "stiffness"),
    [({"jijversion": "ewald"}, 0.70), ({"jijversion": "gamma"}, 0.55), (GAMMA, -1.15)],
)
def test_stiffness_of_a_wave_of_charge(keys, stiffness):
    model, atoms = HARD.subset(["W"]).with_settings(**keys), bulk("W", a=3.165, cubic=True)
    wave = np.array([1, -1])
    assert 8 + wave @ Coulomb(model, atoms, 1).matrix @ wave / 2 == pytest.approx(
        stiffness, abs=6e-3
    )
    # Another wave may be a little softer than this one.
    assert stiffness - 0.1 < charge_stiffnesses(Bench(model))["W"] < stiffness + 0.02


def test_check_reports_a_range_that_orders_charges(pybop):
    write_models("short.bx", HARD.subset(["W"]).with_settings(**GAMMA))
    report = pybop("check", "short.bx", "--only", "functions", status=1)
    assert "order by themselves" in report["faults"][0]["text"]
    report = pybop("check", "short.bx", "--only", "functions", "--set", "jijcut=16")
    assert report["charge_stiffness"]["W"] > 0


def test_neutral_atoms_have_no_such_energy():
    atoms, neutral = alloy(1), HARD.with_settings(chargeneutrality=True)
    assert BOP(neutral, **GAMMA).get_potential_energy(atoms) == BOP(neutral).get_potential_energy(
        atoms
    )


def test_file_keeps_the_keys(tmp_path):
    write_models(tmp_path / "a.bx", model := HARD.with_settings(**GAMMA))
    assert read_model(tmp_path / "a.bx") == model and "FORMAT: 2" in (tmp_path / "a.bx").read_text()


def test_fit_sees_the_whole_range():
    model, atoms = HARD.with_settings(jijversion="gamma"), alloy(1)
    batch = Batch([("cell", atoms)], model.symbols, range_of(model))
    energy = (Electrons(batch).solve(model).values + batch.repulsion(model))[0]
    assert energy == pytest.approx(BOP(model).get_potential_energy(atoms), abs=1e-8)
    with pytest.raises(ValueError, match="use 'gamma' here"):
        Electrons(batch).solve(model.with_settings(jijversion="ewald"))


@pytest.mark.parametrize(
    ("name", "keys", "complaint"),
    [
        ("W_v1", {"jijversion": "gamma", "jijcut": 17}, "outside the range 1 to 16 A"),
        ("W_v1", {"jijcut": 8}, "only 'jijversion = gamma'"),
        ("W_v2", {"jijversion": "gamma"}, "a local model has no charges"),
    ],
)
def test_bad_keys(name, keys, complaint):
    with pytest.raises(ModelError, match=complaint):
        load_model(name, **keys)


def test_what_a_sum_cannot_take(open_lammps):
    slab = Atoms(four_atoms(), pbc=[True, True, False])
    with pytest.raises(ValueError, match="periodic in all directions or none"):
        BOP(HARD, jijversion="ewald").get_potential_energy(slab)
    soft = replace(HARD, elements=[replace(e, jii=0.5) for e in HARD.elements])
    with pytest.raises(ValueError, match="Jii of at least"):
        BOP(soft, jijversion="ewald").get_potential_energy(four_atoms())
    with pytest.raises(ValueError, match="limit of 4000"):
        BOP(HARD, jijversion="ewald").get_potential_energy(bulk("W").repeat(16))
    with pytest.raises(ModelError, match="a region takes no Coulomb"):
        EmbeddedRegion(alloy(1), [0], BOP(HARD, **GAMMA))
    with pytest.raises(LammpsError, match="for ASE alone"):
        open_lammps().load(four_atoms()).use("W_v1", "jijversion ewald")


def test_default_jii_of_a_pure_crystal_ignores_the_spin_of_other_elements():
    plain = replace(HARD, elements=[replace(element, jii=None) for element in HARD.elements])
    plain = plain.with_settings(jijversion="gamma")
    elements = [e if e.symbol == "W" else replace(e, stoner=0.7) for e in plain.elements]
    magnetic = replace(plain, elements=elements)
    assert charge_stiffnesses(Bench(magnetic))["W"] == charge_stiffnesses(Bench(plain))["W"]
