"""`mode fast`: one sweep a step in dynamics, and full convergence everywhere else."""

import numpy as np
import pytest
from ase import units
from ase.build import bcc110
from ase.md.bussi import Bussi
from ase.md.verlet import VelocityVerlet
from helpers import attach, crystal, heat, liquid, with_bond

from pybop.model import load_model

STEP = 2 * units.fs


def advance(atoms, steps):
    """The sweeps and the total energy of each step."""
    records = []
    for _ in VelocityVerlet(atoms, STEP).irun(steps):
        records.append((atoms.calc.get_convergence()["sweeps"], atoms.get_total_energy()))
    return np.array(records).T


def force_error(atoms):
    errors = atoms.get_forces() - attach(atoms, atoms.calc.model).get_forces()
    return np.sqrt(np.mean(errors**2))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["W_Cak2014", "Ta_Cak2014", "Re_Jenke2018"])
def test_hot_crystal_with_a_vacancy(name):
    symbol = name.split("_")[0]
    atoms = crystal(symbol, (3, 2, 2) if symbol == "Re" else 3, rattle=0.01, vacancy=True)
    # Cak's step at r2cut would hide any drift in so short a run.
    model = with_bond(load_model(name), d2cut=0.5)
    atoms = attach(heat(atoms, 2000), model, mode="fast")
    advance(atoms, 30)
    sweeps, energies = advance(atoms, 100)
    assert sweeps.mean() < 1.1
    assert force_error(atoms) < 2e-3
    assert np.ptp(energies) / len(atoms) < 2e-4


def test_levels_do_not_jump_at_kinks_of_the_band_estimate():
    """In hot tantalum about one atom a step crosses a kink, and each jump drains energy."""
    atoms = attach(heat(crystal("Ta", 3, rattle=0.01), 2000), "Ta_Cak2014", mode="fast")
    advance(atoms, 20)
    residuals = [atoms.calc._details["residuals"] for _ in VelocityVerlet(atoms, STEP).irun(30)]
    assert np.diff(residuals, 2, axis=0).std() < 1.3e-3  # 2.1e-3 if they follow the sharp kinks


@pytest.mark.slow
@pytest.mark.parametrize("phase", ["liquid", "surface"])
def test_liquid_and_surface(phase):
    slab = bcc110("W", (2, 4, 4), a=3.166, vacuum=8)
    atoms = attach(heat(liquid() if phase == "liquid" else slab, 4000), mode="fast")
    _, energies = advance(atoms, 40)
    assert force_error(atoms) < 1e-2
    assert np.ptp(energies) / len(atoms) < 3e-3


@pytest.fixture
def running():
    atoms = attach(heat(crystal(rattle=0.04), 800), mode="fast")
    assert advance(atoms, 10)[0, -1] == 1
    return atoms


def jump(atoms):
    atoms.positions[3] += (0.3, 0, 0.1)


def step_back(atoms):
    atoms.positions -= atoms.get_velocities() * STEP


def strain(atoms):
    atoms.set_cell(atoms.cell * 1.02, scale_atoms=True)


def renumber(atoms):
    atoms.positions = atoms.positions[::-1]


@pytest.mark.parametrize(
    "disturb",
    [jump, step_back, strain, renumber, lambda a: a.pop(), lambda a: a.calc.results.clear()],
    ids=["jump", "step back", "strain", "renumber", "vanish", "repeat"],
)
def test_anything_but_a_time_step_is_converged(running, disturb):
    disturb(running)
    assert force_error(running) < 1e-6
    assert advance(running, 10)[0, -1] == 1


def test_levels_that_stray_are_corrected_and_keep_their_history(running):
    running.calc._memory[:4, 1] += 0.05
    assert 1 < advance(running, 1)[0, -1] < 4
    # A correction ends at residuals of 0.006 electrons in the root mean square at most. They put a
    # force off by the sum of r d(level)/dx, and in this crystal those slopes come to 0.4 eV/A.
    assert force_error(running) < 2e-3
    assert advance(running, 12)[0, -4:].max() == 1


@pytest.mark.parametrize("threads", ["1", "2"])
@pytest.mark.parametrize(("kick", "most_sweeps"), [(0.02, 1.4), (0.3, 4)])
def test_one_stray_atom_is_corrected_locally(kick, most_sweeps, threads, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    atoms = attach(heat(crystal("W", 6, rattle=0.04), 300), "W_v1", mode="fast", moments=5)
    advance(atoms, 8)
    atoms.calc._memory[7, 1:13] += kick
    assert 1 < advance(atoms, 1)[0, -1] < most_sweeps
    exact = attach(atoms, atoms.calc.model)
    # Uncorrected, the smaller kick alone would put a force off by 0.03 eV/A.
    assert abs(atoms.get_forces() - exact.get_forces()).max() < 0.01
    assert atoms.get_potential_energy() == pytest.approx(exact.get_potential_energy(), abs=5e-3)


def test_varying_time_step_keeps_the_history():
    atoms = attach(heat(crystal(rattle=0.04), 800), mode="fast")
    sweeps = []
    for femtoseconds in [1] * 7 + [2, 2, 0.5, 0.7, 1.5, 2.5, 2, 1] * 2:
        VelocityVerlet(atoms, femtoseconds * units.fs).run(1)
        sweeps.append(atoms.calc.get_convergence()["sweeps"])
    assert max(sweeps[7:]) == 1
    assert force_error(atoms) < 2e-3


@pytest.mark.slow
def test_liquid_niobium_takes_one_sweep():
    """The hardest liquid: without the push from the band widths, its levels lag too far."""
    atoms = attach(heat(liquid("Nb", 4), 3400), "Nb_v1", mode="fast", scftol=1e-3)
    dynamics = Bussi(atoms, 2.5 * units.fs, 3400, 25 * units.fs, rng=np.random.default_rng(0))
    dynamics.run(60)
    sweeps = [atoms.calc.get_convergence()["sweeps"] for _ in dynamics.irun(40)]
    assert np.mean(sweeps) < 1.2
    assert force_error(atoms) < 2e-3


def test_exact_mode_needs_few_sweeps_in_dynamics():
    atoms = attach(heat(crystal("W", 3, rattle=0.04), 800))
    sweeps, _ = advance(atoms, 15)
    assert sweeps[-5:].mean() <= 6
    assert force_error(atoms) < 2e-6


def test_common_step_of_all_levels_leaves_the_fermi_level_in_place():
    """Its error acts on the forces, and one that follows the motion heats a liquid."""
    forces = []
    for step in 0, 3e-4:
        atoms = attach(heat(crystal(rattle=0.04), 800), "W_v1", mode="fast")
        advance(atoms, 10)
        atoms.calc._memory[:, 13] += step  # what the last residuals asked for
        assert advance(atoms, 1)[0, -1] == 1
        forces.append(atoms.get_forces())
    assert abs(forces[1] - forces[0]).max() < 2e-5
