"""What a copy of a calculator keeps, in this process and in another."""

import copy
import multiprocessing
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from ase import units
from ase.build import bulk
from ase.md.verlet import VelocityVerlet
from helpers import attach, crystal, heat, iron

from pybop import BOP, ExtrapolationWarning
from pybop.calculator import _model_calculator, watching
from pybop.electronic import TightBinding
from pybop.model import load_model, write_models

IRON = "Fe_Madsen2011"


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.fixture(params=[copy.copy, copy.deepcopy, pickled])
def duplicate(request):
    return request.param


@pytest.mark.parametrize("used", [False, True])
def test_copies_are_independent(mode, used, duplicate):
    calculator, cells = BOP("W_Cak2014", mode=mode), [crystal("W", 1, seed=k) for k in range(3)]
    calculator.set(moments=7)
    if used:
        calculator.get_forces(cells[0])
    other = duplicate(calculator)
    assert other.todict() == calculator.todict()
    for each, atoms in zip((other, calculator), cells[1:], strict=True):
        fresh = BOP("W_Cak2014", moments=7).get_forces(atoms)
        assert each.get_forces(atoms) == pytest.approx(fresh, abs=1e-5)
    other.set(moments=5)
    assert calculator.parameters["moments"] == calculator.model.settings.moments == 7


def test_potential_is_not_read_again(duplicate, tmp_path):
    path, atoms = tmp_path / "two.bx", crystal("W", 1)
    lin = load_model("W_Lin2014")
    write_models(path, [load_model("W_Cak2014"), lin])
    calculator = BOP(path, model=lin.name)
    path.unlink()
    other = duplicate(calculator)
    assert other.todict() == {"potential": str(path), "model": lin.name, "mode": "auto"}
    other.set(moments=7)
    assert other.get_potential_energy(atoms) == BOP(lin, moments=7).get_potential_energy(atoms)


def test_results_come_along(duplicate, monkeypatch):
    atoms = attach(iron((2, 1, 1)), IRON)
    atoms.arrays["initial_magmoms"] = np.array([[0, 0, 2.5]] * 3 + [[0, 1.5, 2]])
    with watching(lambda assessment: None):
        atoms.get_forces()
    other, heard = duplicate(atoms.calc), []
    monkeypatch.delattr(BOP, "_calculate")
    with watching(heard.append):
        assert np.array_equal(other.get_stress(atoms), atoms.get_stress())
        assert other.get_energy_terms() == atoms.calc.get_energy_terms()
        torques = other.get_magnetic_torques()
        assert torques.any() and np.array_equal(torques, atoms.calc.get_magnetic_torques())
    assert heard[0].warnings and heard[0] == heard[1]


def test_warning_is_not_given_again(duplicate):
    calculator = BOP("W_v2_light")
    with pytest.warns(ExtrapolationWarning):
        calculator.get_potential_energy(bulk("W", a=2.4))
    with warnings.catch_warnings(action="error"):
        duplicate(calculator).get_potential_energy(bulk("W", a=2.41))


def fcc_iron(a):
    atoms = bulk("Fe", "fcc", a=a, cubic=True)
    atoms.set_initial_magnetic_moments([2.5] * 4)
    return atoms


@pytest.mark.filterwarnings("ignore::pybop.MagnetismWarning")
def test_followed_moments_come_along(duplicate):
    """At 3.56 A, the state that has lost its moments under pressure stays without them."""
    calculator = BOP(IRON, follow_moments=True)
    calculator.get_forces(fcc_iron(3.3))
    followed = duplicate(calculator).get_magnetic_moments(fcc_iron(3.56))
    assert followed == pytest.approx(calculator.get_magnetic_moments(fcc_iron(3.56)), abs=1e-4)
    assert followed.max() < BOP(IRON).get_magnetic_moments(fcc_iron(3.56)).min() - 0.5


def advance(atoms, steps=4):
    VelocityVerlet(atoms, units.fs).run(steps)
    return atoms


def test_dynamics_goes_on_in_its_magnetic_state(mode, duplicate):
    """With one spin turned over, which the initial moments know nothing of."""
    atoms = heat(iron(), 300)
    turned = atoms.copy()
    turned.arrays["initial_magmoms"][0] *= -1
    atoms.calc = BOP(IRON, mode=mode)
    atoms.calc.get_forces(turned)
    atoms.calc._start_moments = atoms.get_initial_magnetic_moments()
    other = advance(atoms, 8).copy()
    other.calc = duplicate(atoms.calc)
    moments = advance(other).get_magnetic_moments()
    assert moments[0] < -1 < 1 < moments[1:].min()
    # Each run of `mode fast` is within 2e-3 eV/A of the exact forces.
    errors = other.get_forces() - advance(atoms).get_forces()
    assert np.std(errors) < (4e-3 if mode == "fast" else 1e-5)


@pytest.mark.parametrize("keywords", [{}, {"solver": "fermi", "order": 200}])
def test_tight_binding_is_solved_again(duplicate, keywords):
    calculator = TightBinding("W_Cak2014", kpts=(2, 2, 2), **keywords)
    calculator.set(smearing=0.4)
    energy = calculator.get_potential_energy(crystal("W", 1))
    other = duplicate(calculator)
    assert other.results["energy"] == energy
    assert other.get_fermi_level() == calculator.get_fermi_level()
    assert other.todict() == calculator.todict()


def test_pickle_holds_no_workspace():
    calculator = TightBinding("W_Cak2014", kpts=(4, 4, 4))
    unused = len(pickle.dumps(calculator))
    calculator.get_forces(crystal("W", 1))
    assert len(pickle.dumps(calculator)) < unused + 2000


def test_pickle_of_another_version_is_refused(monkeypatch):
    stored = pickle.dumps(BOP("W_Cak2014"))
    monkeypatch.setattr(_model_calculator, "_version", lambda: "99.0")
    with pytest.raises(pickle.UnpicklingError, match="another version of pybop"):
        pickle.loads(stored)


def energy_of(atoms):
    return atoms.get_potential_energy()


@pytest.mark.parametrize("method", ["fork", "spawn"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_worker_process_after_threads_have_run(method, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    used, unused = attach(crystal("W", 3)), attach(crystal("W", 3, seed=2))
    used.get_forces()
    used.rattle(0.01)
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        energies = list(pool.map(energy_of, [used, unused], timeout=100))
    assert energies == pytest.approx([energy_of(used), energy_of(unused)], abs=1e-9)
