"""Each remedy of the solver is reached by some structure, and leads to the levels' minimum there.

The forces are the slope of the energy only at a stationary point, so that is how it is checked.
"""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms, units
from ase.calculators.calculator import SCFError
from ase.md.verlet import VelocityVerlet
from helpers import alloy, alloy_model, assert_derivatives, attach, crystal, heat, iron


def fallbacks(atoms):
    atoms.get_forces()
    return atoms.calc._kernel.engine.fallbacks()


def with_level(level):
    model = alloy_model()
    return replace(model, elements=[model.elements[0], replace(model.elements[1], levels=[level])])


def dimer(distance):
    return Atoms("MoW", [(0, 0, 0), (0, 0, distance)])


def crooked_chain():
    atoms = Atoms("W5", [(0, 0, 2.5 * k) for k in range(5)])
    atoms.rattle(0.3, seed=2)
    return atoms


def crystal_with_a_far_atom():
    atoms = crystal(repeat=2)
    atoms.center(vacuum=8)
    top = atoms.positions[atoms.positions[:, 2].argmax()]
    return atoms + Atoms("W", [np.add(top, (0, 0, 4.0))])


def iron_with_a_flipped_spin():
    atoms = iron((2, 1, 1))
    atoms.set_initial_magnetic_moments([-2.5] + [2.5] * 3)
    return atoms


TRIMER = Atoms("MoW2", [(0, 0, 0), (1.5, -2.9, 1.2), (-0.2, -3.1, -1.4)])
CASES = {
    "double_precision_batches": (crystal_with_a_far_atom(), "W_Cak2014", {}),
    "backtracks": (dimer(3), alloy_model(), {"bandwidth": "gershgorin"}),
    "abandoned_searches": (dimer(3), with_level(-3), {}),
    "band_retreats": (TRIMER, alloy_model(), {"bandwidth": "gershgorin"}),
    "opposed_spin_repeats": (iron_with_a_flipped_spin(), "Fe_Madsen2011", {}),
    "rescues": (dimer(4.1), alloy_model(), {}),
    "neutrality_updates": (alloy((2, 1, 1)), alloy_model(), {"chargeneutrality": True}),
    "kink_updates": (crooked_chain(), "W_Cak2014", {}),
    "aligned_starts": (dimer(3.8), alloy_model(), {}),
}

# In dynamics: how many levels are put off, by how many eV, and the rms force error that is left.
# Residuals r put a force off by the sum of r d(level)/dx, and here those slopes have a length of
# 0.4 eV/A. A corrected step keeps the usual bound of `mode fast`. A rejected one is solved like the
# steps that fill the history, to 0.002 electrons, which allows 0.4 eV/A times that.
KICKS = {
    "local_corrections": (1, 0.02, 2e-3),
    "whole_corrections": (100, 0.02, 2e-3),
    "rejected_time_steps": (100, 2, 8e-4),
}


@pytest.mark.parametrize("remedy", CASES)
def test_remedy_leads_to_a_minimum(remedy):
    structure, model, settings = CASES[remedy]
    atoms = attach(structure, model, scftol=1e-9, **settings)
    assert fallbacks(atoms)[remedy] > 0
    assert_derivatives(atoms, tolerance=2e-5, directions=1)


def test_crystal_needs_no_remedy_and_every_remedy_has_a_test():
    counts = fallbacks(attach(crystal()))
    assert not any(counts.values())
    assert set(counts) == {*CASES, *KICKS, "fresh_starts"}


def test_remembered_levels_that_diverge_are_forgotten():
    atoms = attach(crystal(repeat=(2, 1, 1)), bandwidth="gershgorin")
    expected = atoms.get_forces()
    atoms.calc._memory[0, 1] += 30
    atoms.calc.results.clear()
    assert fallbacks(atoms)["fresh_starts"] == 1
    assert atoms.get_forces() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("remedy", KICKS)
def test_time_step_with_stray_levels_is_mended(remedy):
    atoms = attach(heat(crystal("W", 5, rattle=0.04), 300), mode="fast", moments=5)
    dynamics = VelocityVerlet(atoms, 2 * units.fs)
    dynamics.run(8)
    assert not fallbacks(atoms)[remedy]
    count, kick, bound = KICKS[remedy]
    atoms.calc._memory[:count, 1] += kick
    dynamics.run(1)
    assert fallbacks(atoms)[remedy]
    assert np.std(atoms.get_forces() - attach(atoms, moments=5).get_forces()) < bound


def test_sweeps_that_run_out_are_an_error():
    with pytest.raises(SCFError, match=r"residual is \S+ electrons at atom \d+"):
        attach(alloy(), alloy_model(), scfsteps=3).get_forces()
