"""The calculator in ASE's workflows."""

import os
import pickle
import resource
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.calculator import CalculationFailed, PropertyNotImplementedError, SCFError
from ase.constraints import FixAtoms
from ase.filters import FrechetCellFilter
from ase.io import read, write
from ase.md.langevin import Langevin
from ase.mep import NEB
from ase.optimize import BFGS, FIRE, LBFGS, BFGSLineSearch
from helpers import alloy, alloy_model, attach, canonical_model, crystal, heat, sheared, with_bond
from phonopy import Phonopy
from phonopy.structure.atoms import PhonopyAtoms

from pybop import BOP
from pybop.model import Function, ModelError, load_model


def assert_fresh(atoms, potential="W_Cak2014", **keywords):
    fresh = attach(atoms, potential, scftol=1e-8, **keywords)
    assert atoms.get_potential_energy() == pytest.approx(fresh.get_potential_energy(), abs=1e-8)
    assert atoms.get_forces() == pytest.approx(fresh.get_forces(), abs=1e-5)


@pytest.mark.parametrize("optimiser", [BFGS, LBFGS, FIRE, BFGSLineSearch])
def test_optimiser_with_constraint_and_trajectory(optimiser, mode, tmp_path):
    atoms = attach(heat(crystal("W", (2, 1, 1), rattle=0.05), 300), mode=mode)
    atoms.set_constraint(FixAtoms([0]))
    start = atoms.positions[0].copy()
    with optimiser(atoms, logfile=None, trajectory=str(tmp_path / "a.traj")) as run:
        assert run.run(1e-3, steps=200)
    assert np.array_equal(atoms.positions[0], start)
    assert atoms.get_potential_energy() / 4 == pytest.approx(-8.900009, abs=1e-6)
    assert np.array_equal(read(tmp_path / "a.traj").get_forces(), atoms.get_forces())
    assert_fresh(atoms)


def test_cell_filter(mode):
    atoms = attach(sheared(crystal("W", 1, rattle=0.03)), mode=mode)
    assert BFGS(FrechetCellFilter(atoms), logfile=None).run(1e-4, steps=100)
    assert atoms.cell.cellpar() == pytest.approx([3.166] * 3 + [90] * 3, abs=2e-3)


def test_neb_with_one_calculator_for_all_images(mode):
    first = crystal("W", 2, rattle=0.01, vacancy=True)
    last = first.copy()
    last.positions[0] = 0
    band = NEB(
        [first, first.copy(), first.copy(), last],
        allow_shared_calculator=True,
        method="improvedtangent",
    )
    band.interpolate()
    calculator = BOP("W_Cak2014", mode=mode)
    for image in band.images:
        image.calc = calculator
    assert FIRE(band, logfile=None).run(0.3, steps=50)
    for image in band.images:
        assert_fresh(image)
    assert band.images[1].get_potential_energy() > first.get_potential_energy() + 0.3


def test_thermostatted_dynamics_with_a_constraint(mode):
    atoms = attach(heat(crystal(rattle=0.04), 600), mode=mode)
    atoms.set_constraint(FixAtoms([0]))
    rng = np.random.default_rng(0)
    Langevin(atoms, 2 * units.fs, temperature_K=600, friction=0.01, rng=rng, fixcm=False).run(15)
    errors = atoms.get_forces() - attach(atoms).get_forces()
    assert np.sqrt(np.mean(errors**2)) < (2e-3 if mode == "fast" else 1e-5)
    assert atoms.calc.get_convergence()["sweeps"] <= (1 if mode == "fast" else 8)


def test_phonopy(mode):
    cell = bulk("W", a=3.166)
    unit = PhonopyAtoms(symbols=["W"], cell=cell.cell.array, scaled_positions=[[0, 0, 0]])
    phonons = Phonopy(unit, 4 * np.eye(3, dtype=int), primitive_matrix=np.eye(3))
    phonons.generate_displacements(0.01)
    calculator = BOP("W_Cak2014", mode=mode)
    phonons.forces = [
        calculator.get_forces(Atoms(moved.symbols, moved.positions, cell=moved.cell, pbc=True))
        for moved in phonons.supercells_with_displacements
    ]
    phonons.produce_force_constants()
    phonons.run_qpoints([[0, 0, 0], [0.5, 0.5, -0.5]])
    centre, boundary = phonons.qpoints.frequencies
    assert centre == pytest.approx(0, abs=0.01)

    # At H the two atoms of the cubic cell move against each other.
    frozen = attach(bulk("W", a=3.166, cubic=True))
    frozen.positions[0, 0] += 0.01
    stiffness = -2 * frozen.get_forces()[0, 0] / 0.01
    terahertz = np.sqrt(stiffness / frozen.get_masses()[0]) * units.s / (2e12 * np.pi)
    assert boundary == pytest.approx(terahertz, rel=2e-3)


def test_one_calculator_serves_changing_structures(mode):
    calculator = BOP(alloy_model(), mode=mode)
    opened = alloy((2, 1, 1))
    opened.pbc = True, False, True
    small = crystal("W", (2, 1, 1))
    for atoms in small, crystal("Mo", (2, 1, 1)), alloy((2, 1, 1)), opened, alloy(), small[::-1]:
        atoms.calc = calculator
        assert_fresh(atoms, alloy_model())


def test_pair_list_follows_moves_and_strains():
    atoms, rng = attach(crystal("W", (2, 1, 1))), np.random.default_rng(0)
    for _ in range(8):
        atoms.positions += rng.normal(size=(4, 3)) * 0.03 + (0.4, 0, 0)
        atoms.set_cell(atoms.cell @ [[0.985, 0, 0], [0.02, 1, 0], [0, 0, 0.99]], scale_atoms=True)
        assert_fresh(atoms)


def test_changing_a_parameter_drops_the_results():
    atoms = attach(crystal("W", (2, 1, 1)))
    atoms.get_forces()
    assert atoms.calc.set(moments=7) == {"moments": 7}
    assert_fresh(atoms, moments=7)
    atoms.calc.set(potential="W_Lin2014")
    assert_fresh(atoms, "W_Lin2014", moments=7)
    for refused in {"moments": 50}, {"mode": "quick"}, {"potential": "none"}, {"scftoll": 1}:
        with pytest.raises(ModelError):
            atoms.calc.set(**refused)
    assert_fresh(atoms, "W_Lin2014", moments=7)


def test_input_atoms_are_not_modified(mode):
    atoms = heat(sheared(crystal("W", (2, 1, 1))), 300)
    atoms.positions += 30
    before = pickle.dumps(atoms)
    BOP("W_Cak2014", mode=mode).get_stress(atoms)
    assert pickle.dumps(atoms) == before


def test_results_reach_extended_xyz(tmp_path):
    atoms = attach(alloy((2, 1, 1)), alloy_model())
    atoms.get_forces()
    write(tmp_path / "a.extxyz", atoms)
    assert read(tmp_path / "a.extxyz").get_charges() == pytest.approx(atoms.get_charges(), abs=1e-7)


def test_ctrl_c_interrupts_the_kernel():
    # This tolerance is never met, so only the signal can end the evaluation.
    atoms = attach(crystal("W", 3), scftol=1e-300, scfsteps=10**6)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        atoms.get_potential_energy()
    assert not atoms.calc.results


@pytest.mark.parametrize("name", ["W_Cak2014", "W_v2"])
def test_no_atoms(name):
    assert attach(Atoms(), name).get_potential_energy() == 0
    with pytest.raises(ValueError, match="has no atoms"):
        BOP("W_Cak2014").calculate()


@pytest.mark.parametrize(
    ("atoms", "error", "message"),
    [
        (Atoms("WC", [(0, 0, 0), (0, 0, 2)]), ModelError, "has no element C"),
        (
            Atoms("W3", [(0, 0, 0), (0, 0, 3), (0, 0, 3)]),
            CalculationFailed,
            "atoms 1 and 2 are too",
        ),
        (Atoms("W2", [(0, 0, 0), (0, 0, np.nan)]), ValueError, "position of atom 1 is not finite"),
        (Atoms("W", pbc=True), ValueError, "periodic cell vectors are zero or parallel"),
        (Atoms("W2", [(0, 0, 0), (0, 1e15, 0)]), ValueError, "atom 1 is over 1e.08 A from"),
        (Atoms("W", cell=[np.inf, 3, 3], pbc=True), ValueError, "cell is not finite"),
        (Atoms("W", magmoms=[np.nan]), ValueError, "moments are not finite"),
        (bulk("W", a=0.3166, cubic=True).repeat(9), ValueError, "are lengths in Angstrom"),
        (bulk("W", a=1.1), CalculationFailed, "too many neighbours around atom 0"),
    ],
)
def test_bad_structure(atoms, error, message):
    calculator = BOP("W_Cak2014")
    with pytest.raises(error, match=message):
        calculator.get_potential_energy(atoms)
    good = crystal("W", 1)
    good.calc = calculator
    assert_fresh(good)


def test_cluster_beyond_the_limit():
    with pytest.raises(CalculationFailed, match=r"too many neighbours.*limit of 10\d000"):
        attach(bulk("W", a=3.166), canonical_model(9, moments=20)).get_potential_energy()


def test_stress_needs_a_cell():
    with pytest.raises(PropertyNotImplementedError, match="needs a cell"):
        attach(Atoms("W2", [(0, 0, 0), (0, 0, 2.5)])).get_stress()


def test_failed_self_consistency_gives_its_residual():
    with pytest.raises(SCFError, match=r"residual is [\d.e-]+ electrons at atom \d+, above scftol"):
        attach(crystal(), scfsteps=3).get_potential_energy()


def test_band_that_misses_the_spectrum():
    with pytest.raises(CalculationFailed, match=r"expansion diverges at atom \d"):
        attach(crystal("W", 1), bandwidth="azero").get_potential_energy()


def test_overflow_is_an_error():
    steep = {1: Function("env_Yukawa", (22, 1, 2, 1e9, 2, 1.5, 0, 5))}
    model = with_bond(load_model("W_Cak2014"), repulsions=steep)
    with pytest.raises(CalculationFailed, match="atoms 0 and 1 is not finite"):
        attach(Atoms("W2", [(0, 0, 0), (0, 0, 0.5)]), model).get_potential_energy()


def test_alloy_whose_pairs_disagree_on_an_atom():
    model = alloy_model()
    other = {1: Function("env_Yukawa", (22, 1, 3, 110, 2, 1.5, 0, 5))}
    bonds = [*model.bonds[:2], replace(model.bonds[2], repulsions=other)]
    with pytest.raises(ModelError, match="the bonds of W disagree"):
        attach(alloy(1), replace(model, bonds=bonds)).get_potential_energy()


def test_one_calculator_in_two_threads_is_refused():
    atoms = attach(crystal("W", 4), scfsteps=12, scftol=1e-300)
    with ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(atoms.calc.calculate, atoms) for _ in range(2)]
    assert {type(job.exception()) for job in jobs} == {RuntimeError, SCFError}


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_does_not_grow():
    def resident_megabytes():
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6

    structures = [alloy((size, 1, 1)) for size in (1, 3, 2)] + [crystal("W", 1), crystal("Mo", 1)]
    calculator = BOP(alloy_model(), moments=4, nexpmoments=20, scftol=1e-2)
    for count in range(10_500):
        if count == 500:
            start = resident_megabytes()
        calculator.get_forces(structures[count % len(structures)])
    assert resident_megabytes() - start < 5


def test_refused_structure_leaves_the_calculator_usable():
    calculator, atoms = BOP("W_Cak2014"), crystal()
    energy = calculator.get_potential_energy(atoms)
    with pytest.raises(ValueError, match="has no element Cu"):
        calculator.get_potential_energy(bulk("Cu"))
    assert calculator.get_potential_energy(atoms) == pytest.approx(energy, abs=1e-8)
